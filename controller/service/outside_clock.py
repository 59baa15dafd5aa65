"""A clock that a simulator moves, through the control socket. With it the service claims no deadline."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from controller.cycle.outcome import Refused
from controller.service.control_server import Later
from controller.service.control_socket import Reply

LONGEST_STEP = 5.0  # s; longer than any time-out of the link, so a larger jump would show nothing more
PATIENCE_WHEN_LEAVING = 0.5  # s of wall time


class OutsideClock:
    """The loop runs up to the time that was last granted, and never finds itself late.

    Only the steps of the simulator's time count, so it may start anywhere, and start again after a reset.
    """

    def __init__(self, serve: Callable[[], None], leaving: Callable[[], bool]) -> None:
        """`serve` waits briefly for the control socket and serves it. `leaving` says that the service is to end."""
        self._serve, self._leaving = serve, leaving
        self._now = self._granted = time.monotonic()
        self._told: float | None = None  # the simulator's time
        self._caught_up = False

    def now(self) -> float:
        return self._now

    def advance(self, told: float) -> Later:
        """The reply comes once everything that was due by that time has been done."""
        if not math.isfinite(told):
            raise Refused("time must be finite")
        if self._told is not None and told > self._told:
            self._granted += min(told - self._told, LONGEST_STEP)
            self._caught_up = False
        self._told = told

        def reply() -> Reply | None:
            return {"ok": True} if self._caught_up else None

        return reply

    def wait(self, until: float, descriptor: int | None) -> None:
        if self._now < self._granted:
            self._now = min(until, self._granted)
            return
        # It returns with the time unchanged, so that what the ECU sent meanwhile is read as of when it was sent.
        self._caught_up, since = True, time.monotonic()
        while self._now >= self._granted:
            self._serve()
            if self._leaving() and time.monotonic() - since > PATIENCE_WHEN_LEAVING:
                self._granted = math.inf  # a simulator that is paused or gone must not keep the service from ending
