"""Checks that turn the wheels under BRAKE. Each returns what it saw, or raises `Failed`.

With the brakes on, the wheels are also the only witness of what the ECU does with a command.
"""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.vehicle.description import Actuator
from firmware_bridge.ecu_end import WATCHDOG
from firmware_bridge.protection import SESSION_TIMEOUT
from hil_tests.conformance.probe import PERIOD, Failed, Probe, Sample
from hil_tests.conformance.session_checks import takeover_time

STEP, WIDEST_STEP = 0.25, 0.6  # of an actuator's limit, to either side
TOLERANCE, AT_REST = 0.2, 0.05  # of a step
SLOWNESS, SLACK = 1.25, 0.6  # a factor and the seconds allowed beyond the vehicle file's figures
SETTLING_LAGS = 4
WATCHDOG_SWING = 1.2  # s that the wheels should need, so that the watchdog finds them on their way
WATCHDOG_SLACK = 0.1  # s


class Response(NamedTuple):
    """Every actuator's reading, from its centre, after a step of one of them to each side."""

    positive: list[float]
    negative: list[float]


class Wheels:
    def __init__(self, probe: Probe, actuators: Sequence[Actuator]) -> None:
        self.probe, self.actuators = probe, actuators
        self.centre = [actuator.offset for actuator in actuators]
        self.responsive: list[int] = []
        self._responses: dict[int, Response] = {}

    def step(self, index: int) -> float:
        return STEP * self.actuators[index].limit

    def turned(self, index: int, angle: float) -> list[float]:
        return [centre + (angle if i == index else 0.0) for i, centre in enumerate(self.centre)]

    def travel_time(self, index: int, distance: float) -> float:
        actuator = self.actuators[index]
        return SLOWNESS * (actuator.delay + SETTLING_LAGS * actuator.lag + abs(distance) / actuator.rate) + SLACK

    def reading(self, samples: list[Sample]) -> list[float]:
        """From the centre; the median of the last three, against noise."""
        last = [sample.state.steering for sample in samples[-3:]]
        return [statistics.median(each[i] for each in last) - centre for i, centre in enumerate(self.centre)]

    def witness(self) -> int:
        """The working actuator that takes longest from lock to lock."""
        if not self.responsive:
            raise Failed("not checked: it is seen by the wheels, and no actuator passed its response check")
        return max(self.responsive, key=lambda i: self.actuators[i].limit / self.actuators[i].rate)

    def start_at(self, steering: list[float]) -> None:
        """A new session, with the wheels at rest there if they obey."""
        probe, indices = self.probe, range(len(self.actuators))
        probe.connect()

        def there() -> bool:
            recent = probe.heard.samples[-3:]
            errors = [abs(each.state.steering[i] - steering[i]) / self.step(i) for each in recent for i in indices]
            return len(recent) == 3 and max(errors) < AT_REST

        present = probe.hold(2 * PERIOD)[-1].state.steering
        probe.keep(steering, max(self.travel_time(i, steering[i] - present[i]) for i in indices), until=there)

    def _response(self, index: int) -> Response:
        if index not in self._responses:
            step = self.step(index)
            self.start_at(self.centre)
            positive = self.reading(self.probe.keep(self.turned(index, step), self.travel_time(index, step)))
            negative = self.reading(self.probe.keep(self.turned(index, -step), self.travel_time(index, 2 * step)))
            self._responses[index] = Response(positive, negative)
        return self._responses[index]

    def _outcome(self, index: int) -> str:
        (positive, negative), step = self._response(index), self.step(index)
        return f"told {step:+.4f} then {-step:+.4f}, it read {positive[index]:+.4f} then {negative[index]:+.4f}"

    def sign(self, index: int) -> str:
        (positive, negative), step = self._response(index), self.step(index)
        for other, actuator in enumerate(self.actuators):
            if other != index and abs(positive[other] - negative[other]) > 2 * TOLERANCE * self.step(other):
                raise Failed(f"{actuator.name} moved when {self.actuators[index].name} was told to; check their order")
        swing = positive[index] - negative[index]
        if swing < TOLERANCE * step:
            raise Failed(
                f"{'the sign is reversed' if swing < -TOLERANCE * step else 'it does not move'}: {self._outcome(index)}"
            )
        return self._outcome(index)

    def response(self, index: int) -> str:
        (positive, negative), step = self._response(index), self.step(index)
        first, second = self.travel_time(index, step), self.travel_time(index, 2 * step)
        seen = f"{self._outcome(index)}, after {first:.1f} and {second:.1f} s"
        if max(abs(positive[index] - step), abs(negative[index] + step)) > TOLERANCE * step:
            raise Failed(f"{seen}; check its units, and its rate, delay and lag in the vehicle file")
        self.responsive.append(index)
        return seen

    def hold(self) -> str:
        index = self.witness()
        step = self.step(index)
        self.start_at(self.turned(index, step))
        before = self.reading(self.probe.heard.samples)[index]
        after = self.reading(self.probe.keep(self.turned(index, -step), self.travel_time(index, step), hold=True))[
            index
        ]
        if abs(after - before) > TOLERANCE * step:
            raise Failed(f"in HOLD, {self.actuators[index].name} went from {before:+.4f} to {after:+.4f}")
        return f"in HOLD, {self.actuators[index].name} stays where it is"

    def watchdog(self) -> str:
        """Swings the wheels twice: once with commands all the way, and once falling silent as they set off."""
        index, probe = self.witness(), self.probe
        actuator = self.actuators[index]
        timer = f"a silent session gave way after {1e3 * takeover_time(probe):.0f} ms"
        side = min(max(actuator.rate * WATCHDOG_SWING / 2, self.step(index)), WIDEST_STEP * actuator.limit)
        start, target = self.turned(index, -side), self.turned(index, side)

        self.start_at(start)
        began = probe.now()
        samples = probe.keep(target, min(self.travel_time(index, 2 * side), 2 * WATCHDOG_SWING))
        times, angles = [each.time - began for each in samples], [self.reading([each])[index] for each in samples]
        unmoved = [time for time, angle in zip(times, angles, strict=True) if angle < angles[0] + AT_REST * side]
        delay = max(actuator.delay, unmoved[-1] - PERIOD)  # as measured, if the vehicle file leaves it out
        latest_stop = PERIOD + WATCHDOG + WATCHDOG_SLACK + delay + actuator.lag
        furthest = float(np.interp(latest_stop, times, angles)) + TOLERANCE * self.step(index)
        if furthest > side - TOLERANCE * self.step(index):
            return f"{timer}. The change to HOLD was NOT seen: {actuator.name} ends any swing before it is due"

        self.start_at(start)
        probe.keep(target, 1.5 * PERIOD)  # two commands, in case one is lost
        probe.listen(SESSION_TIMEOUT + WATCHDOG)
        probe.connect()
        stopped = self.reading(probe.hold(4 * PERIOD))[index]
        seen = f"left alone on its way from {-side:+.4f} to {side:+.4f}, {actuator.name} stood at {stopped:+.4f}"
        if stopped > furthest:
            raise Failed(f"{seen}; with HOLD after {1e3 * WATCHDOG:.0f} ms it would not pass {furthest:+.4f}")
        return f"{timer}; {seen}"
