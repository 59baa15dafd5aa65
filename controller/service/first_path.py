"""Completes a tractor's path that the service was started with, once the train's joint angles are known."""

from __future__ import annotations

import functools
import logging
from concurrent.futures import Future

from controller.cycle.control_cycle import Cycle
from controller.cycle.outcome import Refused
from controller.errors import InputError
from controller.paths.nominal import NominalPath
from controller.service.orders import Orders
from controller.service.slow_work import SlowWork

log = logging.getLogger(__name__)


class FirstPath:
    def __init__(self, cycle: Cycle, orders: Orders, slow_work: SlowWork) -> None:
        self._cycle, self._orders, self._slow_work = cycle, orders, slow_work
        self._guessed = cycle.path if cycle.path.refit else None
        self._completing: Future[NominalPath] | None = None

    def advance(self) -> bool:
        """Call after each step. Returns whether it is being completed, so that an arm must wait."""
        cycle, guessed = self._cycle, self._guessed
        if guessed is not cycle.path or cycle.progress or not (self._completing or cycle.hindrance() is None):
            return False
        if self._completing is None:
            complete = functools.partial(guessed.from_state, self._orders.train_state())
            self._completing = self._slow_work.submit(complete)
        if not self._completing.done():
            return True
        self._guessed = None
        try:
            if (path := self._completing.result()) is not guessed:
                self._orders.requests.carry_out({"do": "load"}, path)
        except (Refused, InputError) as error:
            self._orders.fail_job(self._orders.begin_job(f"'{guessed.name}'"), str(error))
            log.error("%s", error)
        return False
