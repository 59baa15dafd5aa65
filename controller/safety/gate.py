"""The only way a command leaves. It knows the vehicle's limits and nothing else."""

from __future__ import annotations

import math
from collections.abc import Sequence

from controller.clamp import clamp
from controller.vehicle import Vehicle
from firmware_bridge.messages import Command, Mode


class Gate:
    def __init__(self, vehicle: Vehicle, period: float) -> None:
        self._actuators = [(i, a.limit, a.rate * period) for i, a in enumerate(vehicle.actuators)]
        self._top_speed = vehicle.limits.speed
        self._speed_step = vehicle.limits.acceleration * period
        self.last = Command(Mode.HOLD, 0.0, [0.0] * len(self._actuators))

    def _usable(self, steering: Sequence[float]) -> bool:
        return len(steering) == len(self._actuators) and math.isfinite(sum(steering))

    def hold(self, measured: Sequence[float]) -> Command:
        """Brakes and leaves the wheels alone. The next steering command starts from where they are."""
        steering = self.last.steering
        if self._usable(measured):
            steering = [clamp(measured[i], -limit, limit) for i, limit, _ in self._actuators]
        self.last = Command(Mode.HOLD, 0.0, steering)
        return self.last

    def admit(self, mode: Mode, speed: float, steering: Sequence[float]) -> Command:
        """The nearest command within every limit. Anything that is not a finite number brakes."""
        _, last_speed, last_steering = self.last
        if not (self._usable(steering) and math.isfinite(speed)):
            mode, steering = Mode.BRAKE, last_steering
        limited = []
        for i, limit, step in self._actuators:
            last = last_steering[i]
            limited.append(clamp(clamp(steering[i], -limit, limit), last - step, last + step))
        if mode < Mode.DRIVE or speed * last_speed < 0.0:
            speed = 0.0
        fastest = abs(last_speed) + self._speed_step
        speed = clamp(clamp(speed, -fastest, fastest), -self._top_speed, self._top_speed)
        self.last = Command(mode, speed, limited)
        return self.last
