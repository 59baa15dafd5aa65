"""The one stopping model: how far the vehicle may go, at worst, before it stands.

    distance = v * delay + v² / (2 * (braking - g * max_grade))

Distances are the tractor's, and speeds are magnitudes.
"""

from __future__ import annotations

import math

from controller.safety.reasons import Fault, Reason
from controller.vehicle.description import GRAVITY, Vehicle
from controller.vehicle.measurement import Measurement
from controller.vehicle.state import POSITION
from firmware_bridge.ecu_end import WATCHDOG

REACTION = 0.1  # s from a command to the brakes, besides the declared delay
SHORTEST_MOVE = 0.02  # m, for a full-size vehicle
CAUTIOUS_SPEED = 0.2  # m/s, for a full-size vehicle; it is not slowed below this, but stopped
SLOWING_SHARE = 0.8  # of the deceleration that is certain
SLOWING_LEAD = 0.3  # s by which slowing down begins early, so that the brakes are not needed
ALLOWANCE = 2.0  # s more than the slowest stop from full speed
ROLLING_TIME = 15.0  # s more, for a vehicle that is seen to roll on: unsteered, it would fold


class Stopping:
    def __init__(self, vehicle: Vehicle, period: float) -> None:
        limits = vehicle.limits
        self._limits, self._period, self._shortest = limits, period, SHORTEST_MOVE * vehicle.scale
        self._braking = limits.braking - GRAVITY * limits.max_grade
        self._slowing = SLOWING_SHARE * min(limits.acceleration, self._braking)
        # If the commands stop, it is the ECU's watchdog that brakes.
        self._delay = max(period + REACTION, WATCHDOG) + limits.brake_delay
        self.cautious_speed = max(CAUTIOUS_SPEED * vehicle.scale, limits.min_speed)

    def next_speed(self, measured: float, commanded: float, wanted: float) -> float:
        """The most that the vehicle may be doing once it has been told to drive for another cycle."""
        limits = self._limits
        passed_by_gate = min(wanted, commanded + limits.acceleration * self._period)
        return max(measured, commanded, passed_by_gate, limits.min_speed)

    def distance(self, speed: float) -> float:
        return self._distance(speed, self._delay, self._braking)

    def planned_distance(self, speed: float) -> float:
        """For the stop at the end of a leg, which needs no fault to be noticed."""
        return self._distance(speed, self._period + self._limits.brake_delay, self._braking)

    def least_distance(self, speed: float) -> float:
        """Braking now, on level ground."""
        return speed * self._limits.brake_delay + speed**2 / (2 * self._limits.braking)

    def gentle_distance(self, speed: float) -> float:
        """By slowing down, without the brakes."""
        return self._distance(speed, self._delay + SLOWING_LEAD, self._slowing)

    def speed_within(self, distance: float) -> float:
        """The inverse of `distance`."""
        return self._speed(distance, self._delay, self._braking)

    def gentle_speed(self, distance: float) -> float:
        """The inverse of `gentle_distance`."""
        return self._speed(distance, self._delay + SLOWING_LEAD, self._slowing)

    def seconds(self, speed: float) -> float:
        return self._limits.brake_delay + speed / self._braking

    def _distance(self, speed: float, delay: float, deceleration: float) -> float:
        return max(speed * delay + speed**2 / (2 * deceleration), self._shortest)

    def _speed(self, distance: float, delay: float, deceleration: float) -> float:
        lead = deceleration * delay
        return math.sqrt(lead**2 + 2 * deceleration * max(distance, 0.0)) - lead


class StopTimer:
    """Bounds the wait for a standstill, which a frozen speed reading or failed brakes would make endless."""

    def __init__(self, vehicle: Vehicle, stopping: Stopping) -> None:
        limits = vehicle.limits
        self._patience = ALLOWANCE + stopping.seconds(limits.speed)
        self._visible_move = limits.pose_jump
        self._began: float | None = None

    def check(self, now: float, stopping: bool, latest: Measurement) -> Fault | None:
        """Call every cycle. A fault means that the wait is over."""
        if not stopping:
            self._began = None
            return None
        position = latest.pose[POSITION]
        if self._began is None:
            self._began, self._moved_at, self._position = now, now, position
        if math.dist(position, self._position) > self._visible_move:
            self._moved_at, self._position = now, position
        if now - self._moved_at > self._patience or now - self._began > self._patience + ROLLING_TIME:
            reading = f"the speed still reads {latest.speed:.3f} m/s after {now - self._began:.0f} s of braking"
            return Fault(Reason.NOT_STOPPING, f"the vehicle does not seem to stand: {reading}")
        return None
