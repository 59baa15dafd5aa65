"""A steering actuator in its place on the vehicle: a model, ours or the user's, with a sensor, play and faults."""

from __future__ import annotations

import abc
import math
from collections import deque
from typing import Protocol

from controller.vehicle.clamp import clamp
from controller.vehicle.description import Actuator


class ActuatorModel(Protocol):
    def advance(self, command: float, seconds: float, speed: float) -> float:
        """Returns the angle, or for `kappa_0` the curvature, after that time. `speed` is the tractor's."""


class RealActuator(abc.ABC):
    """A model that is hardware, and so runs on the wall clock."""

    angle: float
    due: float  # when it must next be served, on the monotonic clock
    trouble: str  # why it is no longer commanded

    @abc.abstractmethod
    def stand_by(self) -> None:
        """Reads it without commanding it."""

    @abc.abstractmethod
    def advance(self, command: float, seconds: float, speed: float) -> float: ...


class Servo:
    """`shaft` is what its sensor sees and its loop closes on; `wheel` is what steers the vehicle.

    It is its own model unless it is given one: a delay, then a lag under a rate limit, a deadband and end stops.
    """

    def __init__(
        self,
        actuator: Actuator,
        bias: float,
        backlash: float,
        slowness: float,
        deadband: float = 0.0,
        model: ActuatorModel | None = None,
    ) -> None:
        self.limit, self.rate = actuator.limit, actuator.rate
        self._delay, self._lag = actuator.delay * slowness if model is None else 0.0, actuator.lag * slowness
        self._bias, self._play = bias + actuator.offset, backlash / 2
        self._deadband = deadband
        self._lowest, self._highest = -self.limit, self.limit
        self.model: ActuatorModel = self if model is None else model
        self._model_zero = 0.0 if model is None else self._bias  # a user's model knows nothing of the sensor's bias
        self.stuck_at: float | None = None  # a fault: where it heads whatever it is told
        self.pace = 1.0  # a fault: the share of its speed that it keeps
        self._pending: deque[tuple[float, float]] = deque()
        self._holding = False
        self.stand_at(0.0)

    def stand_at(self, angle: float) -> None:
        self.wheel = angle
        self.shaft = self.target = angle + self._bias

    def command(self, now: float, value: float) -> None:
        self._holding = False
        if value != (self._pending[-1][1] if self._pending else self.target):
            self._pending.append((now + self._delay, value))

    def release(self) -> None:
        """It is to stay where it is. The place is taken once, or a model with an offset would walk away."""
        if not self._holding or self.stuck_at is not None:
            self._pending.clear()
            self.target, self._holding = self.shaft, True

    def confine(self, reach: float) -> None:
        """From now on the shaft can turn only this far from where it is, as standing tyres resist."""
        self._lowest, self._highest = max(self.shaft - reach, -self.limit), min(self.shaft + reach, self.limit)

    def turn(self, start: float, end: float, speed: float) -> float:
        """Returns the wheel's mean angle over that time."""
        area, now, pending = 0.0, start, self._pending
        while now < end:
            while pending and pending[0][0] <= now:
                self.target = pending.popleft()[1]
            until = pending[0][0] if pending and pending[0][0] < end else end
            before, zero = self.wheel, self._model_zero
            command = self.target if self.stuck_at is None else self.stuck_at
            if command != self.shaft or self.model is not self:  # ours stays where it has arrived
                self.shaft = self.model.advance(command - zero, (until - now) * self.pace, speed) + zero
                centre = self.shaft - self._bias
                self.wheel = clamp(before, centre - self._play, centre + self._play) if self._play else centre
            area, now = area + (before + self.wheel) / 2 * (until - now), until
        return area / (end - start)

    def advance(self, command: float, seconds: float, speed: float) -> float:
        gap = command - self.shaft
        if self._deadband:
            gap -= clamp(gap, -self._deadband, self._deadband)
        if self._lag:
            gap *= -math.expm1(-seconds / self._lag)
        reach = self.rate * seconds
        return clamp(self.shaft + clamp(gap, -reach, reach), self._lowest, self._highest)
