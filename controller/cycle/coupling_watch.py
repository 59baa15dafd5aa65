"""After a drop or a coupling, holds the readings against what was said. Distances are in m, for a full-size vehicle.

A trailer that was left behind shows in the first bend, when its joint does not swing. The guard stops for that, and is
only told whom to suspect. One that still follows shows in its pose, in a spare joint's reading or in a range.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence

from controller.safety.reasons import Fault, Reason
from controller.sensing.observations import Reading
from controller.site.description import Parked, plain_name
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain
from controller.vehicle.measurement import Range, Seen
from controller.vehicle.state import POSITION

MOVED_OFF = 0.3  # from where the change was made
SWUNG = 0.1  # rad, beyond a joint's noise and play
NOISE_BOUND = 8.0  # standard deviations between the lowest and the highest of many readings
SWING_MATCH = 0.3  # the share by which a joint's swing may differ from that of a towed trailer
FIRST_LOOK, SECOND_LOOK = (0.0, 0.5), (2.0, 3.0)  # of driving forwards; over so short a way the ray hardly swings
LEAST_OPENING = 0.75  # that a range must grow by between them
LEAST_RANGES = 5  # in each
_OF_A_MISSING_TRAILER = (Reason.FROZEN, Reason.MODEL_MISMATCH, Reason.WRONG_VEHICLE, Reason.POSE_JUMP)


class CouplingWatch:
    """Of a train that has not been changed."""

    state: list[float] | None = None  # in which the change left it
    fault: Fault | None = None

    @property
    def doubt(self) -> str:
        """How the drive has belied what was said, if it has."""
        return ""

    def observe(self, reading: Reading, seen: Sequence[Seen]) -> None:
        """Takes each believed reading, and sets `fault`."""

    def blame(self, fault: Fault) -> Fault:
        return fault

    def is_towing(self, trailer: Parked) -> bool:
        """Whether this one, which was said to be dropped, has been seen to follow."""
        return False

    def doubts_trailer(self, trailer: Parked) -> str:
        """Why the last trailer may not stand there."""
        return ""


def _is_at(reading: Reading, wrong: Sequence[float], right: Sequence[float]) -> bool:
    """Whether a pose that should be the last axle's is that of another axle."""
    here, apart = reading.message.pose[POSITION], math.dist(wrong[POSITION], right[POSITION])
    return not reading.message.of_tractor and math.dist(here, wrong[POSITION]) < apart / 4


class Following:
    """Whether a joint's reading swings as it would if the trailer were still towed."""

    def __init__(self, towing: Vehicle) -> None:
        self._chain, self._inputs = Chain.of(towing), len(towing.actuators)
        self._least = max(SWUNG, NOISE_BOUND * towing.noise.joint)
        self._start: tuple[float, float] | None = None  # the joint, and the tractor's distance
        self._swing = 0.0

    def swings(self, reading: Reading, joint: float) -> bool:
        first, distance = self._start or (joint, reading.distance)
        steering = [*reading.message.steering, 0.0][: self._inputs]
        rate = self._chain.motion([*reading.message.joints, first + self._swing], steering).joints[-1]
        self._start, self._swing = (first, reading.distance), self._swing + rate * (reading.distance - distance)
        if abs(self._swing) < self._least:
            return False
        swing, self._start, self._swing = self._swing, None, 0.0
        return abs(joint - first - swing) < SWING_MATCH * abs(swing)


class Dropped(CouplingWatch):
    def __init__(self, vehicle: Vehicle, state: list[float], trailer: Parked, following: Following) -> None:
        self.state, self.trailer, self.following = state, trailer, following
        self._scale, self._towing = vehicle.scale, False
        self._sensors = {sensor.name: sensor for sensor in vehicle.range_sensors if sensor.end == "tail"}
        self._ranges: dict[str, tuple[list[float], list[float]]] = {name: ([], []) for name in self._sensors}
        self._has_left = False

    def observe(self, reading: Reading, seen: Sequence[Seen]) -> None:
        way = reading.distance / self._scale
        self._has_left |= abs(way) > MOVED_OFF
        if self._ranges:
            self._range(way, seen)
        if not self._towing:
            assert self.state
            wrong = not self._has_left and _is_at(reading, self.trailer.pose, self.state)
            detail = f"'{self.trailer.name}' was said to be dropped, but the pose is still that of its axle"
            self.fault = Fault(Reason.WRONG_VEHICLE, detail) if wrong else None

    def _range(self, way: float, seen: Sequence[Seen]) -> None:
        for each in seen:
            if isinstance(each, Range) and each.sensor in self._ranges and not math.isnan(each.distance):
                for (start, end), kept in zip((FIRST_LOOK, SECOND_LOOK), self._ranges[each.sensor], strict=True):
                    if start < way <= end:
                        kept.append(max(each.distance, self._sensors[each.sensor].min_range))
        if way <= SECOND_LOOK[1]:
            return
        for name, looks in self._ranges.items():
            if min(map(len, looks)) >= LEAST_RANGES:
                near, far = map(statistics.median, looks)
                sees_gap_open = self._sensors[name].min_range < LEAST_OPENING * self._scale
                if sees_gap_open and far < near + LEAST_OPENING * self._scale and math.isfinite(near):
                    self.seen_to_follow(f"the range '{name}' stays at {far:.2f} m")
        self._ranges = {}

    @property
    def doubt(self) -> str:
        return f"'{self.trailer.name}' was said to be dropped, but it seemed to follow" if self._towing else ""

    def seen_to_follow(self, evidence: str) -> None:
        name, self._towing = self.trailer.name, True
        self.fault = Fault(
            Reason.WRONG_VEHICLE,
            f"'{name}' was said to be dropped, but it seems to follow: {evidence}; say that it is coupled, "
            "and drop it again",
        )

    def is_towing(self, trailer: Parked) -> bool:
        return self._towing and plain_name(trailer.name) == plain_name(self.trailer.name)


class Coupled(CouplingWatch):
    def __init__(self, vehicle: Vehicle, state: list[float] | None, trailer: Parked, ahead: Sequence[float]) -> None:
        """`ahead` is the pose of the axle that was the last. Without a `state`, the trailer was never dropped."""
        self.state, self._trailer, self._ahead, self._scale = state, trailer, ahead, vehicle.scale
        self._least = max(SWUNG, NOISE_BOUND * vehicle.noise.joint)
        self._lowest, self._highest = math.inf, -math.inf  # of its joint
        self._has_left = self._suspected = False

    @property
    def _has_swung(self) -> bool:
        return self._highest - self._lowest > self._least

    def observe(self, reading: Reading, seen: Sequence[Seen]) -> None:
        joint = reading.message.joints[-1]
        self._lowest, self._highest = min(self._lowest, joint), max(self._highest, joint)
        self._has_left |= abs(reading.distance) > MOVED_OFF * self._scale
        wrong = self.state and not self._has_left and _is_at(reading, self._ahead, self.state)
        detail = f"'{self._trailer.name}' was said to be coupled, but the pose is still that of the axle ahead of it"
        self.fault = Fault(Reason.WRONG_VEHICLE, detail) if wrong else None

    @property
    def doubt(self) -> str:
        return self._suspicion() if self._suspected and not self._has_swung else ""

    def _suspicion(self) -> str:
        return f"'{self._trailer.name}' may not be coupled, and may still stand where it was"

    def blame(self, fault: Fault) -> Fault:
        if self._has_swung or fault is self.fault or fault.reason not in _OF_A_MISSING_TRAILER:
            return fault
        self._suspected = True
        return Fault(fault.reason, f"{self._suspicion()}: {fault.detail}")

    def doubts_trailer(self, trailer: Parked) -> str:
        moved = math.dist(trailer.kingpin, self._trailer.kingpin) > MOVED_OFF * self._scale
        return self.doubt if moved else ""
