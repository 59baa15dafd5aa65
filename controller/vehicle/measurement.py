"""What the vehicle reports."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain
from controller.vehicle.state import HEADING, X, Y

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


class Sighting(NamedTuple):
    """The place at the path's end, as seen from the vehicle. For a door that is the middle of its face."""

    time: float
    x: float  # forwards, from the middle of the last body's true rear or from the tractor's rear axle
    y: float  # to the left
    heading: float | None = None  # of a vehicle that is parked there
    of: str = "tail"  # or "tractor"
    position_noise: float = 0.03  # standard deviations
    heading_noise: float = 0.02


class Range(NamedTuple):
    time: float
    sensor: str  # its name in the vehicle file
    distance: float  # inf if nothing is within reach, -inf if something is too close to measure, NaN if it failed


Seen = Sighting | Range


def travel_between(earlier: Measurement, later: Measurement) -> float:
    """The tractor's signed distance, by the speed readings."""
    return (later.speed + earlier.speed) / 2 * max(later.time - earlier.time, 0.0)


def state_as_read(vehicle: Vehicle, m: Measurement) -> list[float]:
    """The last axle's pose and the joint angles."""
    pose = m.pose[X], m.pose[Y], m.pose[HEADING] - vehicle.sensors.heading_offset
    return Chain.of(vehicle).state_from(0 if m.of_tractor else len(m.joints), pose, m.joints)
