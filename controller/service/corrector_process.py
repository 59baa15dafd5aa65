"""Has corrections planned by another process, which the loop never waits for, and keeps one running."""

from __future__ import annotations

import contextlib
import functools
import json
import multiprocessing
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import wait
from pathlib import Path

from acados_build.errors import BuildError
from controller.errors import InputError
from controller.planning.correction_problem import Correction, CorrectionProblem
from controller.recording.recorder_pipe import cause_of_death
from controller.service.packed_site import source_json
from controller.service.worker import new_worker
from controller.site.description import Site
from controller.vehicle.description import Vehicle

FIRST_PAUSE, LONGEST_PAUSE = 0.5, 30.0  # s before a new start; it doubles while starts fail
ATTEMPTS = 2  # at one problem, which may itself be what kills the process


def _load_planner(bundle: Path | None) -> None:
    from controller.planning import correction  # noqa: F401  (so that the first problem need not wait for imports)
    from controller.planning.native import load_planner

    load_planner(bundle)


def _plan(vehicle: Vehicle, site_json: bytes | None, problem: CorrectionProblem, bundle: Path | None) -> Correction:
    from controller.planning.correction import plan_correction
    from controller.site.site_file import parse_site

    site = parse_site(json.loads(site_json), "the site") if site_json else None
    return plan_correction(vehicle, site, problem, bundle)


class CorrectorProcess:
    """Make it before asking for real-time priority. Every later start is then made by a thread that has none."""

    def __init__(self, bundle: Path | None) -> None:
        self._bundle = bundle
        # A planner that cannot be built or loaded is found now, not when the vehicle needs it.
        self.trouble = self._start()
        if self.trouble:
            raise InputError(f"--recover: the planner {self.trouble}")
        self._task: Callable[[], Correction] | None = None
        self._future: Future[Correction] | None = None
        self._attempts = 0
        self._closing = threading.Event()
        self._keeper = threading.Thread(target=self._keep_running, name="corrector", daemon=True)
        self._keeper.start()

    def _start(self) -> str:
        """Returns why it cannot."""
        try:
            pool = new_worker()
            pid = pool.submit(os.getpid).result()
            (process,) = (child for child in multiprocessing.active_children() if child.pid == pid)
            if error := pool.submit(_load_planner, self._bundle).exception():
                pool.shutdown()
                raise error
        except (BuildError, BrokenProcessPool, OSError, ValueError) as error:
            return f"cannot start: {error}"
        self._pool, self._process = pool, process  # only now, or the loop's first task would start it
        return ""

    def _keep_running(self) -> None:
        while not self._closing.is_set():
            wait([self._process.sentinel])
            self._pool.shutdown()
            self.trouble, pause = f"died ({cause_of_death(self._process.exitcode or 0)})", FIRST_PAUSE
            while self.trouble and not self._closing.wait(pause):
                self.trouble, pause = self._start(), min(2 * pause, LONGEST_PAUSE)

    def ask(self, problem: CorrectionProblem, vehicle: Vehicle, site: Site | None) -> None:
        self._task = functools.partial(_plan, vehicle, source_json(site) if site else None, problem, self._bundle)
        self._future, self._attempts = None, 0

    def answer(self) -> Correction | None:
        """Never waits. A process that is started again gets the problem again."""
        assert self._task
        if self._future is None:
            with contextlib.suppress(RuntimeError):  # it has died, and is not yet running again
                self._future, self._attempts = self._pool.submit(self._task), self._attempts + 1
        if not (self._future and self._future.done()):
            return None
        if isinstance(error := self._future.exception(), BrokenProcessPool):
            self._future = None
            return (
                Correction(None, failure="the corrector died while it planned") if self._attempts >= ATTEMPTS else None
            )
        return Correction(None, failure=str(error) or repr(error)) if error else self._future.result()

    def close(self) -> None:
        self._closing.set()
        self._process.kill()
        self._keeper.join()
        self._process.kill()  # one that was being started
        self._pool.shutdown()
