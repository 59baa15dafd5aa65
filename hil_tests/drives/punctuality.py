"""Keeps the real-time emulator on time where the system allows, and owns up when it was not."""

from __future__ import annotations

import contextlib
import gc
import os
from collections.abc import Iterator
from typing import NamedTuple

from controller.safety.reasons import Reason

PRIORITY = 40  # below the service's default, so that the bench never makes it miss a deadline
LATE = 0.01  # s
SILENCING = 0.1  # s of lateness; with a message's own age and the wait for a cycle, this can trip a time-out
TIME_OUT = 0.35  # s before a stop in which a silence can have caused it
SILENCE_REASONS = (Reason.STALE.value, Reason.ECU_WATCHDOG.value)


@contextlib.contextmanager
def on_time() -> Iterator[None]:
    """Real-time priority for this thread, and short garbage collections.

    Collecting through all that has been imported silences the emulator for longer than the service allows.
    """
    policy, parameters = os.sched_getscheduler(0), os.sched_getparam(0)
    with contextlib.suppress(OSError):  # without it the bench still runs, and measures how late it is
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(PRIORITY))
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        # Only a privileged process may clear the flag again.
        for flag in (os.SCHED_RESET_ON_FORK, 0):
            with contextlib.suppress(OSError):
                os.sched_setscheduler(0, policy | flag, parameters)


class Stall(NamedTuple):
    due: float
    done: float


class Lateness:
    """Of the emulator's cycles: from when one was due until its work was done, on the monotonic clock."""

    def __init__(self) -> None:
        self._stalls: list[Stall] = []
        self._worst = self._last_done = 0.0

    def note(self, due: float, done: float) -> None:
        due, self._last_done = max(due, self._last_done), done  # a stall counts once
        self._worst = max(self._worst, done - due)
        if done - due > LATE:
            self._stalls.append(Stall(due, done))

    def summary(self) -> dict[str, float]:
        return {"late_cycles": len(self._stalls), "max_late_ms": round(1e3 * self._worst, 2)}

    def confession(self, reason: str, stopped_at: float, period: float) -> str:
        """A sentence, if the emulator's own silence explains a stop at that time."""
        start = stopped_at - TIME_OUT - period
        silent = sum(done - due for due, done in self._stalls if done > start and due < stopped_at)
        if reason not in SILENCE_REASONS or silent < SILENCING:
            return ""
        return f"the bench caused this stop: its emulator ran {1e3 * silent:.0f} ms late on a busy machine"
