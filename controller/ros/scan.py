"""Reduces a LaserScan to the distance of the nearest thing straight out from one end of the train."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from controller.errors import InputError
from controller.paths.nominal import Array, Mask, Track
from controller.ros.mounts import Mount
from controller.vehicle.description import RangeSensor, Vehicle
from controller.vehicle.kinematics import Chain

MASK, CLUSTER = 3.0, 4.0  # times the sensor's noise: round each body, and behind the nearest return
LEAST_SEEN = 0.8  # of the strip before the nearest thing; less is no evidence that it is clear
PROBES = 7  # each way, at which that is tested
LEAST_LEVEL = math.cos(0.2)


def strip_of(sensor: RangeSensor, sharing: Sequence[RangeSensor], vehicle: Vehicle) -> tuple[float, float]:
    """Its right and left edge. The sensors of one scan share out the width of their end."""
    half = (vehicle.last.body if sensor.end == "tail" else vehicle.body).width / 2
    middles = [(other.left + sensor.left) / 2 for other in sharing if other.end == sensor.end]
    right = max((middle for middle in middles if middle < sensor.left), default=min(-half, sensor.left))
    return right, min((middle for middle in middles if middle > sensor.left), default=max(half, sensor.left))


class Scan:
    """Its beams in the tractor's frame."""

    def __init__(self, message: Any, mount: Mount, vehicle: Vehicle, joints: Sequence[float]) -> None:
        matrix, chain = mount.matrix, Chain.of(vehicle)
        self._ranges = np.array(message.ranges, dtype=float)
        limits = message.angle_min + message.angle_increment + message.range_min
        if not (self._ranges.size and message.angle_increment and math.isfinite(limits)):
            raise InputError("the scan has no beams")
        if mount.as_of is not None or abs(matrix[2, 2]) < LEAST_LEVEL:
            raise InputError(f"frame '{message.header.frame_id}' must be level, and fixed on the vehicle")
        self._vehicle, self._reach = vehicle, message.range_max
        poses = chain.poses(chain.state_from(0, (0.0, 0.0, 0.0), joints))
        self._bodies = [(complex(x, y), cmath.rect(1.0, heading)) for x, y, heading in poses]
        origin, facing = self._end("tail") if mount.of == "tail" else self._bodies[0]
        self._origin = origin + facing * complex(matrix[0, 3], matrix[1, 3])
        handed = math.copysign(1.0, matrix[2, 2])  # a scanner may hang upside down
        self._step = handed * message.angle_increment
        self._first = cmath.phase(facing * complex(matrix[0, 0], matrix[1, 0])) + handed * message.angle_min

        ranges = np.where(self._ranges == -np.inf, message.range_min, self._ranges)
        self._valid = ranges >= message.range_min * (1 - 1e-6)  # neither NaN nor a driver's zero
        self._valid &= self._ranges != 0
        self._hit = self._valid & (ranges < message.range_max)
        angles = self._first + self._step * np.arange(len(ranges))
        self._points = self._origin + np.where(self._hit, ranges, 0.0) * np.exp(1j * angles)

    def _end(self, end: str) -> tuple[complex, complex]:
        """Its middle, and where its body faces."""
        axle, facing = self._bodies[-1 if end == "tail" else 0]
        return axle + facing * (-self._vehicle.last.body.rear if end == "tail" else self._vehicle.body.front), facing

    def _on_the_train(self, margin: float) -> Mask:
        own = np.zeros(len(self._points), dtype=bool)
        for segment, (axle, facing) in zip(self._vehicle.segments, self._bodies, strict=True):
            body, points = segment.body, (self._points - axle) / facing
            lengthways = (-body.rear - margin <= points.real) & (points.real <= body.front + margin)
            own |= lengthways & (np.abs(points.imag) <= body.width / 2 + margin)
        return np.asarray(own & self._hit)

    def _share_seen(self, probes: Track, own: Mask) -> float:
        """A place is seen if its beam works, reaches that far, and does not end on the train before it."""
        rays, count = probes - self._origin, len(self._points)
        turns = (np.angle(rays) - self._first) * math.copysign(1.0, self._step) + abs(self._step) / 2
        beams = (turns % math.tau / abs(self._step)).astype(int)
        in_view, beams = beams < count, np.minimum(beams, count - 1)
        hidden = own[beams] & (self._ranges[beams] < np.abs(rays))
        return float(np.mean(in_view & self._valid[beams] & ~hidden & (np.abs(rays) <= self._reach)))

    def distance(self, sensor: RangeSensor, strip: tuple[float, float]) -> float:
        """As in REP 117. Raises `InputError` if the scanner cannot see the strip."""
        (middle, facing), outwards = self._end(sensor.end), -1 if sensor.end == "tail" else 1
        points, own = (self._points - middle) / facing, self._on_the_train(MASK * sensor.noise)
        out: Array = outwards * points.real
        in_strip = self._hit & (out > 0) & (out <= sensor.max_range)
        in_strip &= (strip[0] <= points.imag) & (points.imag <= strip[1])
        things, nearest = out[in_strip & ~own], math.inf
        if things.size:  # the least of many noisy returns would read short
            nearest = float(np.median(things[things <= things.min() + CLUSTER * sensor.noise]))
        if nearest < sensor.min_range:
            return -math.inf
        shares = (np.arange(PROBES) + 0.5) / PROBES
        along = sensor.min_range + shares * (min(nearest, sensor.max_range) - sensor.min_range)
        probes = outwards * along[:, None] + 1j * (strip[0] + shares * (strip[1] - strip[0]))
        seen = self._share_seen(middle + facing * probes.ravel(), own)
        if seen >= LEAST_SEEN:
            return nearest
        if (in_strip & own).any():  # what hides the strip may be a wall that all but touches
            return -math.inf
        raise InputError(f"the scan sees only {seen:.0%} of the way from the {sensor.end}, up to its max_range")
