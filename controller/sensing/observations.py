"""What the filter and the monitor are given, and what they say of it."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from controller.sensing.noise import Noise
from controller.vehicle.kinematics import Motion
from controller.vehicle.measurement import Measurement
from controller.vehicle.state import FIRST_JOINT


class Observation(NamedTuple):
    """Each filter has a measurement equation of the name `kind`, but for a range, which only the monitor takes.

    A sighting is in the frame of its body's axle. A range has the distance as it is now, and as it was read.
    """

    kind: str
    body: int  # the segment that carries the sensor
    age: float  # s before its reading; `values` have been brought up to date
    values: Sequence[float]
    variances: Sequence[float]  # of the white noise
    sensor: int = 0  # of a range: its index in `Vehicle.range_sensors`


class Innovation(NamedTuple):
    """An observation less what was expected. It is recorded."""

    kind: str
    by: str  # "filter" or "monitor"
    values: Sequence[float]
    deviations: Sequence[float]  # the standard deviations that were expected of them
    rejected: bool


@dataclass(slots=True)
class Reading:
    """One message, with the declared offsets taken off. Travel is the tractor's, and signed."""

    message: Measurement
    time: float
    speed: float
    distance: float  # by the speed readings, since the first
    travel: float  # since the message before
    seconds: float
    values: list[float]  # as `Vehicle.state_names`, for the receiver's segment; the heading is unwrapped
    motion: Motion
    advance: float  # of the receiver, per metre of the tractor
    degraded: bool
    fresh: bool  # the pose is a new and sound fix; any other has been carried on by dead reckoning
    fixed_at: float  # when the position last changed
    fix: list[float]  # the pose before it was brought up to date, for a filter that knows its own slip
    behind: float  # the travel since then
    speed_at_fix: float
    pose: Observation
    joints: Observation
    noises: list[Noise]  # of the pose's values and the joints
    last_wheel_angle: float
    seen: Sequence[Observation] = ()  # sightings and ranges

    def moved(self, tractor: bool, travel: float) -> tuple[complex, float]:
        """The way of the tractor's axle or of the last one, in its own frame, and its turn, over a short travel."""
        if tractor:
            way, turn = complex(travel), travel * self.values[FIRST_JOINT + len(self.joints.values)]
        else:
            way, turn = cmath.rect(travel * self.motion.advance, self.last_wheel_angle), travel * self.motion.turn
        return way * cmath.rect(1.0, turn / 2), turn
