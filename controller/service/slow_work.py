"""Prepares what a request needs on another thread, so that the loop goes on meanwhile."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from controller.service.control_socket import Later, Reply

Prepared = TypeVar("Prepared")


class SlowWork:
    def __init__(self, threaded: bool, patience: float = 0.0) -> None:
        """Without a thread the work is done at once, which suits a clock that is not the wall's.

        The loop waits `patience` seconds for the thread, so that a small change counts from the very next cycle.
        """
        self._patience = patience
        self._executor = ThreadPoolExecutor(1, "slow work") if threaded else None

    def thread_id(self) -> int:
        assert self._executor
        return self._executor.submit(threading.get_native_id).result()

    def then(self, prepare: Callable[[], Prepared], finish: Callable[[Prepared], Reply | Later]) -> Reply | Later:
        """`prepare` must leave the cycle alone. `finish` is called in the loop's thread, between two cycles."""
        if self._executor is None:
            return finish(prepare())
        future = self._executor.submit(prepare)
        wait([future], self._patience)
        return lambda: finish(future.result()) if future.done() else None
