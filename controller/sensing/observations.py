"""What the filter and the monitor are given, and what they say of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from controller.sensing.noise import Noise
from controller.vehicle.kinematics import Motion
from controller.vehicle.measurement import Measurement


class Observation(NamedTuple):
    """Each filter has a measurement equation of the name `kind`."""

    kind: str
    body: int  # the segment that carries the sensor
    age: float  # s before its reading; `values` have been brought up to date
    values: Sequence[float]
    variances: Sequence[float]  # of the white noise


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
