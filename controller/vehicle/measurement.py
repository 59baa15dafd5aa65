"""What the vehicle reports."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

STANDSTILL = 0.02  # m/s, for a full-size vehicle
SLOWEST_FIX = 0.5  # s between two position fixes; the messages in between repeat the last one


class Measurement(NamedTuple):
    time: float  # when it was sampled, on the clock that the controller is stepped with
    pose: Sequence[float]  # x, y and heading of the last trailer's axle
    joints: Sequence[float]  # beta_1 ... beta_N
    steering: Sequence[float]  # kappa_0, then gamma_i of each steered trailer
    speed: float  # of the tractor's rear axle; negative in reverse
    of_tractor: bool = False  # the pose is that of the tractor's rear axle instead
    flags: int = 0  # the ECU's alarms, as on the wire


def travel_between(earlier: Measurement, later: Measurement) -> float:
    """The tractor's signed distance, by the speed readings."""
    return (later.speed + earlier.speed) / 2 * max(later.time - earlier.time, 0.0)
