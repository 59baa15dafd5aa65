"""What the drive train should be doing, from the commands that it was sent and the delay with which it obeys."""

from __future__ import annotations

import math
from typing import NamedTuple

from controller.sensing.trail import Trail
from controller.vehicle.clamp import clamp
from controller.vehicle.description import Limits
from firmware_bridge.messages import Command, Mode


class Outlook(NamedTuple):
    """Magnitudes, for the moment when a speed command sent now takes effect."""

    travel: float  # until then
    speed: float


class DriveTrain:
    """Speeds are signed. A driver's speed is not known, so it counts as zero."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._sent = Command(Mode.HOLD, 0.0, [])
        self._time = self._released_at = -math.inf  # when the brakes were last told to be off
        self._prompt_speed = 0.0  # if commands took effect at once
        self._trail = Trail(limits.brake_delay)

    def commanded(self, command: Command) -> None:
        self._sent = command

    def advance(self, now: float) -> None:
        if now <= self._time:
            return
        sent, limits = self._sent, self._limits
        if sent.mode >= Mode.DRIVE:
            self._released_at = now
        target = sent.speed if sent.mode is Mode.DRIVE else 0.0
        reach = (limits.acceleration if target else limits.braking) * (now - self._time)
        self._prompt_speed = clamp(target, self._prompt_speed - reach, self._prompt_speed + reach)
        self._time = now
        self._trail.add(now, self._prompt_speed)

    @property
    def speed(self) -> float:
        return self._trail.old_speed

    @property
    def braking(self) -> bool:
        """The brakes are on, and no command to drive is still on its way."""
        return self._time - self._released_at > self._limits.brake_delay

    @property
    def busy(self) -> bool:
        """Commands already sent will still move the vehicle."""
        return self._limits.brake_delay > 0 and not self.braking

    def outlook(self, measured: float) -> Outlook:
        """Only the change is taken from the commands, so a drive train that runs fast or slow is allowed for."""
        excess = measured - abs(self.speed)
        travel = abs(self._trail.travel) + excess * self._limits.brake_delay
        return Outlook(max(travel, 0.0), max(abs(self._prompt_speed) + excess, 0.0))
