"""One reading from one topic: its newest value, its age, and why there is none."""

from __future__ import annotations

import functools
import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from controller.errors import InputError
from controller.ros.frames import Frames, planar, rotation_of, seconds_of
from controller.ros.quality import Localiser, covariance_of
from controller.ros.settings import LONGEST_AGE, NumberSource, PoseSource, Source
from controller.vehicle.clamp import clamp
from controller.vehicle.kinematics import wrap

MOST_AHEAD = 0.15  # s that a stamp may be ahead; some simulators publish /clock only ten times a second
LEAST_STEP = 1e-9  # rad; less is rounding
SPEED_WINDOW = 0.15  # s of poses from which a speed is taken, if no topic has one


class Sample(NamedTuple):
    time: float  # by its stamp
    born: float  # the same, but no later than it arrived
    values: tuple[float, ...]
    repeated: bool  # to the last digit


class Input:
    latched = False  # whether a message from before the node's start counts

    def __init__(self, source: Source) -> None:
        self.source = source
        self.sample: Sample | None = None
        self.refusal = ""  # why the last message was of no use
        self.obstacle = ""  # what the ROS graph says is wrong with the topic

    def receive(self, message: Any, now: float) -> None:
        """A message that cannot be used is dropped, so the last good one grows old."""
        try:
            time = self._time_of(message, now)
            if self.sample and time < self.sample.time and self.is_fresh(now):
                return
            values = self._read(message, time, now)
            self._check(values)
        except InputError as refusal:
            self.refusal = str(refusal)
            return
        repeated = self.sample is not None and self.sample.values == values
        self.sample, self.refusal = Sample(time, min(time, now), values, repeated), ""

    def _read(self, message: Any, time: float, now: float) -> tuple[float, ...]:
        raise NotImplementedError

    def _check(self, values: tuple[float, ...]) -> None:
        if not math.isfinite(sum(values)):
            raise InputError("a value is not finite")

    def _time_of(self, message: Any, now: float) -> float:
        stamp = getattr(getattr(message, "header", message), "stamp", None)
        if stamp is None or not self.source.stamped:
            return now
        time, key = seconds_of(stamp), self.source.key
        if -MOST_AHEAD <= now - time <= self.source.max_age:
            return time
        if time == 0:
            raise InputError(f"its stamp is zero; stamp it, or set {key}.stamped to false")
        if 0 < now - time < LONGEST_AGE:
            raise InputError(f"it arrives {now - time:.2f} s after its stamp, and {key}.max_age is less")
        side = "behind" if time < now else "ahead of"
        raise InputError(f"its stamp is {abs(now - time):.2f} s {side} this clock; check the clocks and use_sim_time")

    def is_fresh(self, now: float) -> bool:
        return self.sample is not None and -LONGEST_AGE < now - self.sample.born <= self.source.max_age

    def problem(self, now: float) -> str:
        if self.is_fresh(now):
            return ""
        silence = f"silent for more than {self.source.max_age:g} s" if self.sample else "nothing has come"
        return f"{self.source.key} on '{self.source.topic}': {self.obstacle or self.refusal or silence}"


class NumberInput(Input):
    source: NumberSource
    column = "position"  # of a JointState
    usual_fields: tuple[str, ...] = ("data",)

    def _readings(self, message: Any) -> list[float]:
        source = self.source
        if hasattr(message, "effort") and not source.field:
            return [self._joint(message, name) for name in source.joints]
        for field in [source.field] if source.field else self.usual_fields:
            try:
                return [float(functools.reduce(_member, field.split("."), message))]
            except (AttributeError, LookupError, TypeError, ValueError):
                continue
        raise InputError(f"it has no number at '{source.field or 'data'}'; set {source.key}.field")

    def _joint(self, message: Any, name: str) -> float:
        names, values = list(message.name), getattr(message, self.column)
        if name not in names:
            raise InputError(f"it has no joint '{name}', only {', '.join(names)}; set {self.source.key}.name")
        if len(values) != len(names):
            raise InputError(f"it has {len(names)} names, but {len(values)} values of {self.column}")
        return float(values[names.index(name)])


def _member(holder: Any, name: str) -> Any:
    return holder[int(name)] if name.isdigit() else getattr(holder, name)


class AngleInput(NumberInput):
    def _read(self, message: Any, time: float, now: float) -> tuple[float, ...]:
        angles = [wrap(self.source.value_of(reading)) for reading in self._readings(message)]
        if len(angles) == 1:
            return (angles[0],)
        # The cotangent of the middle wheel is the mean of the two. Toe-in spoils that only about straight ahead.
        left, right = map(math.tan, angles)
        return (math.atan(2 * left * right / (left + right)) if left * right > 0 else sum(angles) / 2,)


class JointInput(AngleInput):
    _resolution = math.inf  # the least step that it has made

    def _read(self, message: Any, time: float, now: float) -> tuple[float, ...]:
        values = super()._read(message, time, now)
        if self.sample and (step := abs(values[0] - self.sample.values[0])) > LEAST_STEP:
            self._resolution = min(self._resolution, step)
        return values

    def carried(self, rate: float, now: float) -> float:
        """By whole counts of an encoder. The service would take finer steps for a noise that then ceases.

        A reading that repeats is left as it is, so that the service can tell that it has frozen.
        """
        assert self.sample
        change = 0.0 if self.sample.repeated else clamp(rate * (now - self.sample.time), -1.0, 1.0)
        return (
            self.sample.values[0] + change - (math.remainder(change, self._resolution) if self._resolution < 1 else 0)
        )


class SpeedInput(NumberInput):
    column = "velocity"
    usual_fields = ("data", "twist.twist.linear.x", "twist.linear.x", "linear.x")

    def _read(self, message: Any, time: float, now: float) -> tuple[float, ...]:
        readings = self._readings(message)
        return (self.source.value_of(sum(readings) / len(readings)),)


class PoseInput(Input):
    """Its values are the rear axle's x, y and heading in the site's frame."""

    source: PoseSource

    def __init__(self, source: PoseSource, frames: Frames, localiser: Localiser, gives_speed: bool) -> None:
        super().__init__(source)
        self._frames, self._localiser, self._gives_speed = frames, localiser, gives_speed
        self.child_frame = ""  # of an Odometry: the frame on the vehicle that `mounting` places
        self.speed = 0.0  # of that axle, along its body
        self.degraded = ""  # what is poor in the covariance
        self.driving = False  # the brakes are off
        self._track: deque[tuple[float, float, float]] = deque()  # time, x and y
        self.mounting = rotation_of(0.0, 0.0, source.yaw)
        self.mounting[:3, 3] = source.offset
        self._to_axle = np.linalg.inv(self.mounting)

    def _read(self, message: Any, time: float, now: float) -> tuple[float, ...]:
        held = getattr(message, "pose", None)
        pose = getattr(held, "pose", held)
        if pose is None or not hasattr(pose, "orientation") or not hasattr(message, "header"):
            raise InputError("it must be an Odometry, a PoseStamped or a PoseWithCovarianceStamped")
        axle = planar(self._frames.place(pose, message.header.frame_id, now) @ self._to_axle)
        if self._gives_speed:
            speed = self._from_twist(message.twist.twist) if hasattr(message, "twist") else self._from_track(axle, time)
            if not math.isfinite(speed):
                raise InputError("its twist is not finite")
            self.speed = speed
        self.child_frame = getattr(message, "child_frame_id", "")
        is_corrected = message.header.frame_id.lstrip("/") != self._frames.frame
        self.degraded = self._localiser.judge(covariance_of(message), is_corrected)
        return axle

    def _from_twist(self, twist: Any) -> float:
        """An Odometry's twist is that of the reported point, in its own frame."""
        rotation, offset = self.mounting[:3, :3], self.mounting[:3, 3]
        linear, angular = (rotation @ [part.x, part.y, part.z] for part in (twist.linear, twist.angular))
        return float(linear[0] - (angular[1] * offset[2] - angular[2] * offset[1]))

    def _from_track(self, axle: tuple[float, float, float], time: float) -> float:
        # A frozen pose would otherwise read as a vehicle that stands, and nothing would contradict it.
        if self.driving and self.speed and self.sample and self.sample.values == axle:
            raise InputError("the pose has frozen while the vehicle drives")
        x, y, heading = axle
        if self._track and not 0 <= time - self._track[-1][0] <= LONGEST_AGE:
            self._track.clear()
        self._track.append((time, x, y))
        while len(self._track) > 2 and time - self._track[1][0] >= SPEED_WINDOW:
            self._track.popleft()
        then, old_x, old_y = self._track[0]
        shift = (x - old_x) * math.cos(heading) + (y - old_y) * math.sin(heading)
        return shift / (time - then) if time > then else 0.0
