"""The sensors that look outwards: the dock's detector, and range sensors. The service judges their silence."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from controller.errors import InputError
from controller.ros.frames import matrix_of, planar, rotation_of
from controller.ros.inputs import Input, Sample
from controller.ros.mounts import Mounts
from controller.ros.scan import Scan, strip_of
from controller.ros.settings import DockSource, Source
from controller.vehicle.description import RangeSensor, Vehicle
from firmware_bridge.ecu_end import EcuEnd

ROUNDING = 1e-5  # of a 32-bit float


class Lookout(Input):
    def __init__(self, source: Source, vehicle: Vehicle, mounts: Mounts) -> None:
        super().__init__(source)
        self._vehicle, self._mounts = vehicle, mounts
        self._told: float | None = None  # the stamp of the last one

    def _check(self, values: tuple[float, ...]) -> None:
        if any(map(math.isnan, values)):
            raise InputError("a value is not a number")

    def tell(self, end: EcuEnd, to_link_time: float) -> None:
        """Each reading once, even if its message is repeated."""
        if (sample := self.sample) and sample.time != self._told:
            self._told = sample.time
            self._tell(end, sample, to_link_time)

    def _tell(self, end: EcuEnd, sample: Sample, to_link_time: float) -> None:
        raise NotImplementedError


class DockInput(Lookout):
    """Nav2's docking server turns the detected pose until its x axis points into the dock, and then shifts it."""

    source: DockSource

    def _read(self, message: Any, time: float, now: float) -> tuple[float, ...]:
        pose, source = getattr(message, "pose", None), self.source
        if pose is None or not hasattr(pose, "orientation") or not hasattr(message, "header"):
            raise InputError("it must be a PoseStamped")
        mount = self._mounts.find(message.header.frame_id, self._vehicle, now)
        turned = mount.matrix @ matrix_of(pose.position, pose.orientation) @ rotation_of(*source.rotation)
        try:
            x, y, inwards = planar(turned)
        except InputError as error:
            raise InputError(f"turned by dock.rotation, {error}") from error
        place = complex(x, y) + complex(*source.translation) * cmath.rect(1.0, inwards)
        heading = math.remainder(inwards + math.pi * source.backwards, math.tau)
        return place.real, place.imag, heading, mount.of == "tail", min(mount.as_of or time, now)

    def _tell(self, end: EcuEnd, sample: Sample, to_link_time: float) -> None:
        x, y, heading, of_tail, time = sample.values
        noises = self.source.position_noise, self.source.heading_noise
        end.sighted(time + to_link_time, x, y, heading, "tail" if of_tail else "tractor", *noises)

    def problem(self, now: float) -> str:
        """A dock is out of sight most of the time."""
        return self.refusal and f"dock on '{self.source.topic}': {self.refusal}"


class RangeInput(Lookout):
    """From a Range or a LaserScan."""

    def __init__(
        self,
        source: Source,
        vehicle: Vehicle,
        mounts: Mounts,
        sensor: RangeSensor,
        sharing: Sequence[RangeSensor],
        joints: Callable[[], list[float]],
    ) -> None:
        super().__init__(source, vehicle, mounts)
        self._sensor, self._strip, self._joints = sensor, strip_of(sensor, sharing, vehicle), joints

    def _read(self, message: Any, time: float, now: float) -> tuple[float, ...]:
        if hasattr(message, "ranges"):
            mount = self._mounts.find(message.header.frame_id, self._vehicle, now)
            with np.errstate(invalid="ignore"):
                return (Scan(message, mount, self._vehicle, self._joints()).distance(self._sensor, self._strip),)
        if not hasattr(message, "range"):
            raise InputError("it must be a Range or a LaserScan")
        if message.max_range < self._sensor.max_range * (1 - ROUNDING):  # its "clear" would be believed too far
            raise InputError(f"it reaches {message.max_range:.3g} m, which is less than the vehicle file's max_range")
        if message.range >= message.max_range:  # many drivers send that for no echo
            return (math.inf,)
        return (-math.inf if message.range < message.min_range else message.range,)

    def _tell(self, end: EcuEnd, sample: Sample, to_link_time: float) -> None:
        number = self._vehicle.range_sensor_names.index(self._sensor.name)
        end.ranged(sample.born + to_link_time, number, sample.values[0])
