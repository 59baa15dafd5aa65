"""Has corrections planned by another process, through pipes that the loop never waits on, and keeps one running."""

from __future__ import annotations

import contextlib
import fcntl
import os
import subprocess
import sys
import threading
from pathlib import Path

import msgpack

from controller.errors import InputError
from controller.paths.nominal import NominalPath
from controller.planning.correction_problem import Correction, CorrectionProblem
from controller.recording.recorder_pipe import IMPORT_ROOT, PIPE_SIZE, cause_of_death
from controller.service.packed_site import source_json
from controller.site.description import Site
from controller.vehicle.description import Vehicle

FIRST_PAUSE, LONGEST_PAUSE = 0.5, 30.0  # s before a new start; it doubles while starts fail
ATTEMPTS = 2  # at one problem, which may itself be what kills the process


class _Child:
    def __init__(self, bundle: Path | None) -> None:
        # Its own session: Ctrl-C is for the service, which then ends it.
        self.process = subprocess.Popen(
            [sys.executable, "-m", "controller.service.corrector_main", *([str(bundle.absolute())] if bundle else [])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            cwd=IMPORT_ROOT,
            start_new_session=True,
        )
        assert self.process.stdin and self.process.stdout
        self._out, self._in = self.process.stdin, self.process.stdout
        self._replies = msgpack.Unpacker()
        self._unsent, self._unanswered = memoryview(b""), 0

    def await_ready(self) -> str:
        """Returns why the planner cannot be built or loaded, if it cannot."""
        trouble: str = next(msgpack.Unpacker(self._in), "it ended at once")
        for pipe in (self._out, self._in):
            os.set_blocking(pipe.fileno(), False)
        with contextlib.suppress(OSError):
            fcntl.fcntl(self._out, fcntl.F_SETPIPE_SZ, PIPE_SIZE)
        return trouble

    def ask(self, question: bytes) -> None:
        self._unsent = memoryview(bytes(self._unsent) + question)
        self._unanswered += 1

    def answer(self) -> Correction | None:
        with contextlib.suppress(BlockingIOError, BrokenPipeError):
            self._unsent = self._unsent[os.write(self._out.fileno(), self._unsent) :]
        with contextlib.suppress(BlockingIOError):
            self._replies.feed(os.read(self._in.fileno(), PIPE_SIZE))
        for packed, leg, station, failure in self._replies:
            self._unanswered -= 1
            if not self._unanswered:  # earlier ones are to problems that were given up
                return Correction(NominalPath.from_bytes(packed) if packed else None, leg, station, failure)
        return None

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self._out.close()
        self._in.close()


class CorrectorProcess:
    """Make it before asking for real-time priority, which its thread, and so each process, would inherit."""

    def __init__(self, bundle: Path | None) -> None:
        self._bundle, self.trouble = bundle, ""
        self._child = _Child(bundle)
        # A planner that cannot be built or loaded is found now, not when the vehicle needs it.
        if trouble := self._child.await_ready():
            self._child.close()
            raise InputError(f"--recover: the planner cannot start: {trouble}")
        self._question, self._attempts = b"", 0
        self._asked: _Child | None = None  # the one that has the question
        self._closing = threading.Event()
        self._pipes = threading.Lock()  # held while the present child's pipes are used, or it is replaced
        self._keeper = threading.Thread(target=self._keep_running, name="corrector", daemon=True)
        self._keeper.start()

    def _keep_running(self) -> None:
        pause = FIRST_PAUSE
        while True:
            status = self._child.process.wait()
            self.trouble = self.trouble or f"died ({cause_of_death(status)})"
            if self._closing.wait(pause):
                return
            try:
                trouble = self._start_again()
            except OSError as error:
                trouble = error.strerror or str(error)
            self.trouble = trouble and f"cannot start: {trouble}"
            pause = min(2 * pause, LONGEST_PAUSE) if trouble else FIRST_PAUSE

    def _start_again(self) -> str:
        with self._pipes:
            if self._closing.is_set():
                return "the service is shutting down"
            dead, self._child = self._child, _Child(self._bundle)
            dead.close()
        return self._child.await_ready()

    def ask(self, problem: CorrectionProblem, vehicle: Vehicle, site: Site | None) -> None:
        self._question = msgpack.packb([vehicle.source, site and source_json(site), problem])
        self._asked, self._attempts = None, 0

    def answer(self) -> Correction | None:
        """Never waits. A process that is started again gets the question again."""
        if not self._pipes.acquire(blocking=False):
            return None
        try:
            if self.trouble:
                given_up = self._attempts >= ATTEMPTS
                return Correction(None, failure=f"the corrector {self.trouble}") if given_up else None
            if self._asked is not self._child:
                self._asked, self._attempts = self._child, self._attempts + 1
                self._child.ask(self._question)
            return self._child.answer()
        finally:
            self._pipes.release()

    def close(self) -> None:
        with self._pipes:
            self._closing.set()
            self._child.process.kill()
        self._keeper.join()
        self._child.close()
