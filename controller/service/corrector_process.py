"""Has corrections planned by another process, through pipes that the loop never waits on."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
from pathlib import Path

import msgpack

from controller.errors import InputError
from controller.paths.nominal import NominalPath
from controller.planning.correction_problem import Correction, CorrectionProblem
from controller.recording.recorder_pipe import IMPORT_ROOT
from controller.site.description import Site
from controller.vehicle.description import Vehicle

READ_SIZE = 1 << 20


class CorrectorProcess:
    """Start it before asking for real-time priority, which it would inherit."""

    def __init__(self, vehicle: Vehicle, site: Site | None, bundle: Path | None) -> None:
        # Its own session: Ctrl-C is for the service, which then ends it.
        self._process = subprocess.Popen(
            [sys.executable, "-m", "controller.service.corrector_main"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            cwd=IMPORT_ROOT,
            start_new_session=True,
        )
        assert self._process.stdin and self._process.stdout
        self._out, self._in = self._process.stdin, self._process.stdout
        self._replies = msgpack.Unpacker(self._in)
        self._unsent, self._unanswered = b"", 0
        self._out.write(msgpack.packb([vehicle.source, site and site.source, bundle and str(bundle.absolute())]))
        # A planner that cannot be built or loaded is found now, not when the vehicle needs it.
        if trouble := next(self._replies, "it ended at once"):
            self.close()
            raise InputError(f"--recover: the planner cannot start: {trouble}")
        self._replies = msgpack.Unpacker()
        for pipe in (self._out, self._in):
            os.set_blocking(pipe.fileno(), False)

    def ask(self, problem: CorrectionProblem) -> None:
        self._unsent += msgpack.packb(problem)
        self._unanswered += 1

    def answer(self) -> Correction | None:
        with contextlib.suppress(BlockingIOError, BrokenPipeError):
            self._unsent = self._unsent[os.write(self._out.fileno(), self._unsent) :]
        with contextlib.suppress(BlockingIOError):
            self._replies.feed(os.read(self._in.fileno(), READ_SIZE))
        for packed, leg, station, failure in self._replies:
            self._unanswered -= 1
            if not self._unanswered:  # earlier ones are to problems that were given up
                return Correction(NominalPath.from_bytes(packed) if packed else None, leg, station, failure)
        if self._process.poll() is not None:
            return Correction(None, failure="the planner's process has ended")
        return None

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._out.close()
        self._in.close()
