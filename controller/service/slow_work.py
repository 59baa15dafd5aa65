"""Prepares what a request needs on another thread, so that the loop goes on meanwhile."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

from controller.service.control_server import Later
from controller.service.control_socket import Reply

Prepared = TypeVar("Prepared")


class SlowWork:
    def __init__(self, patience: float | None = None) -> None:
        """The loop waits `patience` seconds for the thread, so that a small change counts from the very next cycle.

        With None it waits until the work is done, which suits a clock that is not the wall's.
        """
        self.patience = patience
        self._executor = ThreadPoolExecutor(1, "slow work")

    def thread_id(self) -> int:
        return self._executor.submit(threading.get_native_id).result()

    def submit(self, prepare: Callable[[], Prepared]) -> Future[Prepared]:
        """`prepare` must leave the cycle alone."""
        future = self._executor.submit(prepare)
        wait([future], self.patience)
        return future

    def then(self, prepare: Callable[[], Prepared], finish: Callable[[Prepared], Reply]) -> Later:
        """`finish` is called in the loop's thread, between two cycles."""
        future = self.submit(prepare)
        return lambda: finish(future.result()) if future.done() else None
