"""The only way a command leaves. It knows the vehicle's limits and nothing else."""

from __future__ import annotations

import math
from collections.abc import Sequence

from controller.vehicle import Vehicle
from firmware_bridge.messages import Command, Mode


class Gate:
    def __init__(self, vehicle: Vehicle, period: float) -> None:
        self._limits = [actuator.limit for actuator in vehicle.actuators]
        self._steps = [actuator.rate * period for actuator in vehicle.actuators]
        self._top_speed = vehicle.limits.speed
        self._speed_step = vehicle.limits.acceleration * period
        self.last = Command(Mode.HOLD, 0.0, [0.0] * len(self._limits))

    def _usable(self, steering: Sequence[float]) -> bool:
        return len(steering) == len(self._limits) and math.isfinite(sum(steering))

    def _within_limits(self, steering: Sequence[float]) -> list[float]:
        return [min(max(steering[i], -limit), limit) for i, limit in enumerate(self._limits)]

    def hold(self, measured: Sequence[float]) -> Command:
        """Brakes and leaves the wheels alone. The next steering command starts from where they are."""
        steering = self._within_limits(measured) if self._usable(measured) else self.last.steering
        self.last = Command(Mode.HOLD, 0.0, steering)
        return self.last

    def admit(self, mode: Mode, speed: float, steering: Sequence[float]) -> Command:
        """The nearest command within every limit. Anything that is not a finite number brakes."""
        last = self.last
        if not (self._usable(steering) and math.isfinite(speed)):
            mode, steering = Mode.BRAKE, last.steering
        limited = self._within_limits(steering)
        for i, step in enumerate(self._steps):
            limited[i] = min(max(limited[i], last.steering[i] - step), last.steering[i] + step)
        if mode < Mode.DRIVE or speed * last.speed < 0:
            speed = 0.0
        size = min(abs(speed), abs(last.speed) + self._speed_step, self._top_speed)
        self.last = Command(mode, math.copysign(size, speed), limited)
        return self.last
