"""The only way a command leaves. It knows the vehicle's limits and nothing else."""

from __future__ import annotations

import math
from collections.abc import Sequence

from controller.vehicle.clamp import clamp
from controller.vehicle.description import Vehicle
from firmware_bridge.messages import Command, Mode


class Gate:
    def __init__(self, vehicle: Vehicle, period: float) -> None:
        self._actuators = vehicle.actuators
        self._period = period
        self._top_speed, self._reverse_speed = vehicle.limits.speed, vehicle.limits.reverse_speed
        self._min_speed = vehicle.limits.min_speed
        self._speed_step = vehicle.limits.acceleration * period
        self.last = Command(Mode.HOLD, 0.0, [0.0] * len(self._actuators))

    def _usable(self, steering: Sequence[float]) -> bool:
        return len(steering) == len(self._actuators) and math.isfinite(sum(steering))

    def hold(self, measured: Sequence[float]) -> Command:
        """Brakes and leaves the wheels alone. The next steering command starts from where they are."""
        steering = self.last.steering
        if self._usable(measured):
            steering = [
                clamp(measured[i], -actuator.limit, actuator.limit) for i, actuator in enumerate(self._actuators)
            ]
        self.last = Command(Mode.HOLD, 0.0, steering)
        return self.last

    def admit(self, mode: Mode, speed: float, steering: Sequence[float]) -> Command:
        """The nearest command within every limit. Anything that is not a finite number brakes."""
        last = self.last
        if not (self._usable(steering) and math.isfinite(speed)):
            mode, steering = Mode.BRAKE, last.steering
        limited = []
        for i, actuator in enumerate(self._actuators):
            within_stops = clamp(steering[i], -actuator.limit, actuator.limit)
            reach = actuator.rate * self._period
            limited.append(clamp(within_stops, last.steering[i] - reach, last.steering[i] + reach))
        if mode < Mode.DRIVE or speed * last.speed < 0.0:
            speed = 0.0
        fastest = max(abs(last.speed) + self._speed_step, self._min_speed)  # the drive train cannot go slower
        speed = clamp(clamp(speed, -fastest, fastest), -self._reverse_speed, self._top_speed)
        self.last = Command(mode, speed, limited)
        return self.last
