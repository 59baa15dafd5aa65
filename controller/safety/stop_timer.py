"""Bounds the wait for a standstill, which a frozen speed reading or failed brakes would make endless."""

from __future__ import annotations

import math

from controller.safety.reasons import Fault, Reason
from controller.safety.stopping import Stopping
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Measurement
from controller.vehicle.state import POSITION

ALLOWANCE = 2.0  # s more than the slowest stop from full speed
ROLLING_TIME = 15.0  # s more, for a vehicle that is seen to roll on: unsteered, it would fold


class StopTimer:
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
