"""Runs solves on another thread, so that the loop can give up on one. acados itself has no time-out."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable

from controller.cycle.steering_control import Solve
from controller.laws.base import Plan, SolverInput


class SolveThread:
    def __init__(self, deadline: Callable[[float], float]) -> None:
        """`deadline` gives the monotonic time by which a solve that starts at the given time must end."""
        self._deadline = deadline
        self._jobs: queue.SimpleQueue[tuple[Solve, SolverInput]] = queue.SimpleQueue()
        self._results: queue.SimpleQueue[Plan | Exception] = queue.SimpleQueue()
        self._abandoned = False
        thread = threading.Thread(target=self._work, name="solver", daemon=True)
        thread.start()
        assert thread.native_id and thread.ident
        self.id, self._cpu_clock = thread.native_id, time.pthread_getcpuclockid(thread.ident)

    def cpu_time(self) -> float:
        """So far, a solve that is still under way included."""
        return time.clock_gettime(self._cpu_clock)

    def _work(self) -> None:
        while True:
            solve, solver_input = self._jobs.get()
            try:
                self._results.put(solve(solver_input))
            except Exception as error:
                self._results.put(error)

    def __call__(self, solve: Solve, solver_input: SolverInput) -> Plan | None:
        if self._abandoned:
            if self._results.empty():
                return None
            self._results.get()  # out of date
            self._abandoned = False
        self._jobs.put((solve, solver_input))
        now = time.monotonic()
        try:
            result = self._results.get(timeout=self._deadline(now) - now)
        except queue.Empty:
            self._abandoned = True
            return None
        if isinstance(result, Exception):
            raise result
        return result
