"""The emulated engine and brakes: late, limited in acceleration, unable to creep, and pulled by a slope."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from controller.vehicle.description import Limits
from firmware_bridge.messages import SPEED_UNITS, Command, Mode

DRIVE_RESERVE = 1.5  # the drive train can do this much more than the controller asks of it
LOAD_LEARNING = 1.0  # s; the time constant in which the speed loop takes up a slope
LEAST_SHARE = 0.1  # of its acceleration that the drive train keeps against any slope
WIRE_ROUNDING = 0.5 / SPEED_UNITS  # m/s


class Effort(NamedTuple):
    speed: float  # m/s to reach
    braking: bool


class DriveTrain:
    """`speed` is that of the tractor's rear axle. The brakes hold a standing vehicle, so it never rolls back."""

    def __init__(self, limits: Limits, min_speed: float, delay: float) -> None:
        self._limits, self._min_speed, self._delay = limits, min_speed, delay
        self.speed = 0.0
        self.pedal = 1.0  # the share of the advised speed at which a person drives
        self.forced_speed: float | None = None  # a fault: what the drive train does while the brakes are off
        self.self_braking = False  # the trailer brakes by itself
        self._in_effect = Command(Mode.HOLD, 0.0, [])
        self._pending: deque[tuple[float, Command]] = deque()
        self._learned_pull = 0.0

    def command(self, now: float, command: Command) -> None:
        self._pending.append((now + self._delay, command))

    def hold_up(self) -> None:
        """Something solid is in the way."""
        self.speed = 0.0

    def advance(self, start: float, end: float, pull: float) -> float:
        """Returns the signed distance. `pull` is the slope's, in m/s² forwards."""
        distance, now = 0.0, start
        while now < end:
            while self._pending and self._pending[0][0] <= now:
                _, self._in_effect = self._pending.popleft()
            until = min(end, self._pending[0][0]) if self._pending else end
            distance += self._move(until - now, pull)
            now = until
        return distance

    def _effort(self) -> Effort:
        command = self._in_effect
        if command.mode < Mode.DRIVE or self.self_braking:
            return Effort(0.0, braking=True)
        if self.forced_speed is not None:
            return Effort(self.forced_speed, braking=False)
        if command.mode is Mode.MANUAL:
            wish = self.pedal * command.speed
            return Effort(math.copysign(max(abs(wish), self._min_speed), wish) if wish else 0.0, braking=False)
        if abs(command.speed) < self._min_speed - WIRE_ROUNDING:
            return Effort(0.0, braking=True)
        return Effort(command.speed, braking=False)

    def _move(self, seconds: float, pull: float) -> float:
        effort, before = self._effort(), self.speed
        if effort.braking:
            on_the_flat, self._learned_pull = self._limits.braking, 0.0
        else:
            on_the_flat = DRIVE_RESERVE * self._limits.acceleration
            self._learned_pull -= (pull - self._learned_pull) * math.expm1(-seconds / LOAD_LEARNING)
        if effort.speed == before:
            return before * seconds
        direction = math.copysign(1.0, effort.speed - before)
        acceleration = max(on_the_flat + direction * (pull - self._learned_pull), LEAST_SHARE * on_the_flat)
        ramp = min(abs(effort.speed - before) / acceleration, seconds)
        self.speed = effort.speed if ramp < seconds else before + direction * acceleration * ramp
        return (before + self.speed) / 2 * ramp + self.speed * (seconds - ramp)
