"""A steering actuator: delay, then first-order lag under a rate limit, a deadband, end stops and backlash."""

from __future__ import annotations

import math
from collections import deque

from controller.vehicle.description import Actuator


class Servo:
    """`shaft` is what its sensor sees and its loop closes on; `wheel` is what steers the vehicle."""

    def __init__(
        self, actuator: Actuator, bias: float, backlash: float, slowness: float, deadband: float = 0.0
    ) -> None:
        self.limit, self.rate = actuator.limit, actuator.rate
        self._delay, self._lag = actuator.delay * slowness, actuator.lag * slowness
        self._bias, self._play = bias + actuator.offset, backlash / 2
        self._deadband = deadband
        self._lowest, self._highest = -self.limit, self.limit
        self.wheel = 0.0
        self.shaft = self.target = self._bias
        self.stuck_at: float | None = None  # a fault: where it heads whatever it is told
        self._pending: deque[tuple[float, float]] = deque()

    def command(self, now: float, value: float) -> None:
        if value != (self._pending[-1][1] if self._pending else self.target):
            self._pending.append((now + self._delay, value))

    def release(self) -> None:
        self._pending.clear()
        self.target = self.shaft

    def confine(self, reach: float) -> None:
        """From now on the shaft can turn only this far from where it is, as standing tyres resist."""
        self._lowest, self._highest = max(self.shaft - reach, -self.limit), min(self.shaft + reach, self.limit)

    def advance(self, start: float, end: float) -> float:
        """Returns the wheel's mean angle over that time."""
        area, now = 0.0, start
        while now < end:
            while self._pending and self._pending[0][0] <= now:
                self.target = self._pending.popleft()[1]
            until = min(end, self._pending[0][0]) if self._pending else end
            before = self.wheel
            self._move(until - now)
            area, now = area + (before + self.wheel) / 2 * (until - now), until
        return area / (end - start)

    def _move(self, seconds: float) -> None:
        gap = (self.target if self.stuck_at is None else self.stuck_at) - self.shaft
        gap -= min(max(gap, -self._deadband), self._deadband)
        if self._lag:
            gap *= -math.expm1(-seconds / self._lag)
        reach = self.rate * seconds
        self.shaft = min(max(self.shaft + min(max(gap, -reach), reach), self._lowest), self._highest)
        centre = self.shaft - self._bias
        self.wheel = min(max(self.wheel, centre - self._play), centre + self._play)
