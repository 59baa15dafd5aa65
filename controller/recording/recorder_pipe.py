"""Hands records and log lines to the recorder's process through a pipe that is never waited on."""

from __future__ import annotations

import contextlib
import fcntl
import logging
import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import msgpack

from controller.errors import InputError
from controller.recording.backlog import CYCLE, END, FIRST_PATH, FRAME, HEADER, LOG, PATH, SITE, VEHICLE, Backlog, Frame
from controller.recording.log_lines import LogLines
from controller.recording.schema import CycleRecord
from controller.recording.terminal_thread import TerminalThread

log = logging.getLogger(__name__)
MAX_BACKLOG = 2000  # frames
PIPE_SIZE, WRITE_SIZE = 1 << 20, 1 << 17  # bytes
WRITES_AT_ONCE = 8
CLOSING_TIME = 5.0  # s to hand over the backlog, and again for the recorder to end
TERMINAL_PATIENCE = 0.5  # s
STDERR = 2
IMPORT_ROOT = Path(__file__).parents[2]  # children start here, where no `controller.py` of the user's shadows ours


class Sink(Protocol):
    @property
    def dropped(self) -> int: ...

    @property
    def failure(self) -> str: ...

    def cycle(self, record: CycleRecord) -> None: ...

    def path(self, packed: bytes | memoryview) -> None:
        """Comes before the cycle that holds its request: one path for each request in `PATH_REQUESTS`, in order."""

    def site(self, source_json: bytes) -> None:
        """Comes before the cycle that holds its request."""

    def vehicle(self, source_json: bytes) -> None:
        """Comes before the cycle that holds its request."""


def cause_of_death(status: int) -> str:
    return f"signal {-status}" if status < 0 else f"exit status {status}"


def _start_recorder(file: Path | None, limit_mb: float | None) -> subprocess.Popen[bytes]:
    arguments = [str(file.absolute()) if file else "", str(limit_mb or 0)]
    command = [sys.executable, "-m", "controller.recording.recorder", *arguments]
    # The service's last moments are still to be recorded, so what ends the service must not end the recorder. Its own
    # session keeps Ctrl-C from it, and it inherits this mask, which keeps out systemd's stop and watchdog.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM, signal.SIGABRT])
    try:
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=IMPORT_ROOT, start_new_session=True
        )
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


class RecorderPipe(logging.Handler):
    """While it is entered, it also takes over the process's logging."""

    def __init__(self, file: Path | None, limit_mb: float | None, now: Callable[[], float] = time.monotonic) -> None:
        """`now` is the cycles' clock, which stamps the log lines too."""
        super().__init__()
        self._now = now
        if file and (file.is_dir() or not os.access(file if file.is_char_device() else file.parent, os.W_OK)):
            raise InputError(f"{file}: cannot record there; it must be a file in a folder that can be written to")
        self.failure = ""
        self._recording = file is not None
        self._backlog = Backlog(MAX_BACKLOG)
        self._unsent: list[memoryview] = []  # of the frame that is on its way
        self._cycles = self._dropped_here = self._dropped_there = 0
        self._recorder = _start_recorder(file, limit_mb)
        # Idle unless the recorder fails. Started now, so that it does not inherit the loop's priority.
        self._terminal = TerminalThread(STDERR)
        self._own_lines = LogLines(self._terminal)
        assert self._recorder.stdin and self._recorder.stdout
        self._out, self._in = self._recorder.stdin, self._recorder.stdout
        for pipe in (self._out, self._in):
            os.set_blocking(pipe.fileno(), False)
        with contextlib.suppress(OSError):
            fcntl.fcntl(self._out, fcntl.F_SETPIPE_SZ, PIPE_SIZE)

    def __enter__(self) -> RecorderPipe:
        self._handlers, logging.root.handlers = logging.root.handlers, [self]
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        logging.root.handlers = self._handlers
        self.finish(in_good_order=error_type is None)

    def finish(self, in_good_order: bool = True) -> None:
        if in_good_order:  # without this frame, the recording says that its end is missing
            self._backlog.offer(Frame(END, msgpack.packb(self._cycles)))
        until = time.monotonic() + CLOSING_TIME
        while (self._backlog or self._unsent) and time.monotonic() < until and not self.failure:
            self._write()
            time.sleep(0.001)
        self._out.close()
        self._drop_backlog()
        try:
            self._recorder.wait(CLOSING_TIME)
        except subprocess.TimeoutExpired:
            self._recorder.kill()
            self._fail("the recorder did not finish in time")
        self._terminal.finish(TERMINAL_PATIENCE)
        if self.dropped and select.select([], [STDERR], [], TERMINAL_PATIENCE)[1]:
            log.warning("%d cycles are missing from the recording", self.dropped)
        self._in.close()

    @property
    def dropped(self) -> int:
        with contextlib.suppress(BlockingIOError):
            while not self._in.closed and (counts := os.read(self._in.fileno(), 8000)):
                self._dropped_there = int.from_bytes(counts[-8:], "little")
        return self._dropped_here + self._dropped_there

    def start(self, header: dict[str, object], path: bytes) -> None:
        if self._recording:
            self._offer(Frame(HEADER, msgpack.packb(header, unicode_errors="replace")))
            self._offer(Frame(FIRST_PATH, path))

    def path(self, packed: bytes | memoryview) -> None:
        if self._recording:
            self._offer(Frame(PATH, packed))

    def site(self, source_json: bytes) -> None:
        if self._recording:
            self._offer(Frame(SITE, source_json))

    def vehicle(self, source_json: bytes) -> None:
        if self._recording:
            self._offer(Frame(VEHICLE, source_json))

    def cycle(self, record: CycleRecord) -> None:
        self._cycles += 1
        if self._recording and not self._offer(Frame(CYCLE, msgpack.packb(record, unicode_errors="replace"))):
            self._dropped_here += 1
            if not self.failure and self._dropped_here % MAX_BACKLOG == 1:
                self._own_lines.write(time.monotonic(), logging.WARNING, "the recorder is too slow; dropping records")
        self._write()

    def emit(self, record: logging.LogRecord) -> None:
        now, message = self._now(), record.getMessage()
        if not self._offer(Frame(LOG, msgpack.packb([now, record.levelno, message], unicode_errors="replace"))):
            self._own_lines.write(now, record.levelno, message)
        self._write()

    def _offer(self, frame: Frame) -> bool:
        return not self.failure and self._backlog.offer(frame)

    def _write(self) -> None:
        if not self.failure and (status := self._recorder.poll()) is not None:
            self._fail(f"the recorder died ({cause_of_death(status)})")
        with contextlib.suppress(BlockingIOError, BrokenPipeError):
            for _ in range(WRITES_AT_ONCE):
                if self._backlog and not self._unsent:
                    kind, payload = self._backlog.take()
                    self._unsent = [memoryview(FRAME.pack(kind, len(payload))), memoryview(payload)]
                if not self._unsent:
                    return
                start, rest = self._unsent
                written = os.writev(self._out.fileno(), [start, rest[:WRITE_SIZE]])
                whole = written == len(start) + len(rest)
                self._unsent = [] if whole else [start[written:], rest[max(written - len(start), 0) :]]

    def _fail(self, cause: str) -> None:
        self.failure = cause + ("; the recording is cut off" if self._recording else "")
        self._own_lines.write(time.monotonic(), logging.ERROR, self.failure)
        self._drop_backlog()

    def _drop_backlog(self) -> None:
        """Its cycles are counted as lost, and its log lines printed from here."""
        self._unsent = []
        while self._backlog:
            kind, payload = self._backlog.take()
            if kind == CYCLE:
                self._dropped_here += 1
            elif kind == LOG:
                now, level, message = msgpack.unpackb(payload)
                self._own_lines.write(now, level, message)
