"""Time, and the loop's slots in it."""

from __future__ import annotations

import math
import select
import time
from typing import Protocol

from controller.vehicle.clamp import clamp

POLL_INTERVAL = 0.001  # for a link that cannot be waited on
LONGEST_MESSAGE_PERIOD = 0.05  # shorter than the time-outs by enough to ride out four lost messages
ARRIVAL, LATEST_RELEASE, SOLVE_DEADLINE = 0.1, 0.4, 0.8  # shares of a slot
LOCK_GAIN, MAX_TRIM = 0.1, 0.02


class Clock(Protocol):
    def now(self) -> float: ...

    def wait(self, until: float, descriptor: int | None) -> None:
        """Returns at that time, or earlier if there may be input."""


class RealClock:
    def now(self) -> float:
        return time.monotonic()

    def wait(self, until: float, descriptor: int | None) -> None:
        timeout = max(until - time.monotonic(), 0.0)
        if descriptor is None:
            time.sleep(min(timeout, POLL_INTERVAL))
        else:
            select.select([descriptor], [], [], timeout)


def message_period(period: float) -> float:
    """A whole number of messages goes each way in each control period."""
    return period / math.ceil(period / LONGEST_MESSAGE_PERIOD - 1e-9)


class Slots:
    """Back-to-back periods on absolute times. Each cycle must send its command before its slot ends."""

    def __init__(self, period: float, start: float) -> None:
        self.period, self.start = period, start
        self.message_period = message_period(period)

    @property
    def expected_arrival(self) -> float:
        return self.start + ARRIVAL * self.period

    @property
    def latest_release(self) -> float:
        """A cycle waits this long for its measurement."""
        return self.start + LATEST_RELEASE * self.period

    def solve_deadline(self, now: float) -> float:
        return max(self.start + SOLVE_DEADLINE * self.period, now + 0.1 * self.period)

    def advance(self, sent: float, arrival: float | None) -> int:
        """Moves to the next slot that has not begun, and returns how many were skipped.

        The slots' phase is trimmed so that measurements arrive early in them, where they are acted on at once.
        """
        skipped = max(int((sent - self.start) // self.period), 0)
        trim = 0.0
        if arrival is not None and not skipped:
            offset = math.remainder(arrival - self.expected_arrival, self.message_period)
            trim = clamp(LOCK_GAIN * offset, -MAX_TRIM * self.period, MAX_TRIM * self.period)
        self.start += (1 + skipped) * self.period + trim
        return skipped
