"""Hands records and log lines to the recorder's process through a pipe that is never waited on."""

from __future__ import annotations

import contextlib
import logging
import os
import select
import subprocess
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import msgpack

from controller.recording.backlog import (
    CYCLE,
    END,
    FRAME,
    HEADER,
    IN_FORCE,
    LOG,
    PATH,
    PRINTED_LOG,
    SITE,
    VEHICLE,
    Backlog,
    Frame,
)
from controller.recording.log_lines import LogLines
from controller.recording.recorder_process import IMPORT_ROOT as IMPORT_ROOT
from controller.recording.recorder_process import PIPE_SIZE as PIPE_SIZE
from controller.recording.recorder_process import Starter
from controller.recording.schema import CycleRecord
from controller.recording.terminal_thread import TerminalThread

log = logging.getLogger(__name__)
MAX_BACKLOG = 2000  # frames
WRITE_SIZE = 1 << 17  # bytes
WRITES_AT_ONCE = 8
CLOSING_TIME = 5.0  # s to hand over the backlog, and again for the recorder to end
TERMINAL_PATIENCE = 0.5  # s
STDERR = 2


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


class RecorderPipe(logging.Handler):
    """While it is entered, it also takes over the process's logging. A recorder that dies is started again."""

    def __init__(self, file: Path | None, limit_mb: float | None, now: Callable[[], float] = time.monotonic) -> None:
        """`now` is the cycles' clock, which stamps the log lines too."""
        super().__init__()
        self._starter = Starter(file, limit_mb)
        self._now, self._recording = now, file is not None
        self.failure = ""  # the last; it stays, since the recording has a gap
        self._backlog = Backlog(MAX_BACKLOG)
        self._unsent: list[memoryview] = []  # of the frame that is on its way
        self._in_force: dict[bytes, Frame] = {}  # the header, path, site and vehicle as last sent
        self._opening: deque[Frame] = deque()  # those of them that a new recorder is still to get
        self._cycles = self._dropped_here = self._dropped_there = 0
        # Idle unless the recorder fails. Started now, so that it does not inherit the loop's priority.
        self._terminal = TerminalThread(STDERR)
        self._own_lines = LogLines(self._terminal)
        self._attach(self._starter.start())

    def _attach(self, recorder: subprocess.Popen[bytes]) -> None:
        assert recorder.stdin and recorder.stdout
        self._recorder, self._out, self._in = recorder, recorder.stdin, recorder.stdout
        self._running = True

    def __enter__(self) -> RecorderPipe:
        self._handlers, logging.root.handlers = logging.root.handlers, [self]
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        logging.root.handlers = self._handlers
        self.finish(in_good_order=error_type is None)

    def finish(self, in_good_order: bool = True) -> None:
        if in_good_order:  # without this frame, the recording says that its end is missing
            self._backlog.offer(Frame(END, msgpack.packb(self._cycles)))
        self._write()
        self._starter.close()
        self._write()  # a recorder that has only now been started gets the cycles that wait
        until = time.monotonic() + CLOSING_TIME
        while (self._backlog or self._unsent) and time.monotonic() < until and self._running:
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
        """Without those that a recorder took with it when it died."""
        with contextlib.suppress(BlockingIOError):
            while not self._in.closed and (counts := os.read(self._in.fileno(), 8000)):
                self._dropped_there = int.from_bytes(counts[-8:], "little")
        return self._dropped_here + self._dropped_there

    def start(self, header: dict[str, object], path: bytes) -> None:
        if self._recording:
            self._backlog.offer(Frame(HEADER, msgpack.packb(header, unicode_errors="replace")))
            self._backlog.offer(Frame(PATH.lower(), path))

    def path(self, packed: bytes | memoryview) -> None:
        if self._recording:
            self._backlog.offer(Frame(PATH, packed))

    def site(self, source_json: bytes) -> None:
        if self._recording:
            self._backlog.offer(Frame(SITE, source_json))

    def vehicle(self, source_json: bytes) -> None:
        if self._recording:
            self._backlog.offer(Frame(VEHICLE, source_json))

    def cycle(self, record: CycleRecord) -> None:
        self._cycles += 1
        if self._recording and not self._backlog.offer(Frame(CYCLE, msgpack.packb(record, unicode_errors="replace"))):
            self._dropped_here += 1
            if self._running and self._dropped_here % MAX_BACKLOG == 1:
                self._own_lines.write(time.monotonic(), logging.WARNING, "the recorder is too slow; dropping records")
        self._write()

    def emit(self, record: logging.LogRecord) -> None:
        self._write()  # so that no line goes to a recorder that has died
        self._log(record.levelno, record.getMessage())
        self._write()

    def _log(self, level: int, message: str) -> None:
        now = self._now()
        line = msgpack.packb([now, level, message], unicode_errors="replace")
        if not (self._backlog.offer(Frame(LOG if self._running else PRINTED_LOG, line)) and self._running):
            self._own_lines.write(now, level, message)

    def _next_frame(self) -> Frame:
        if self._opening:
            return self._opening.popleft()
        kind, payload = frame = self._backlog.take()
        if kind == HEADER:
            self._in_force[kind] = frame
        elif kind.lower() in IN_FORCE:
            self._in_force[kind.lower()] = Frame(kind.lower(), payload)
        return frame

    def _write(self) -> None:
        if self._running and (status := self._recorder.poll()):  # it ends with 0 only when it is told to
            self._lose(f"the recorder died ({cause_of_death(status)})")
        if not self._running and (recorder := self._starter.take()):
            self._take_over(recorder)
        with contextlib.suppress(BlockingIOError, BrokenPipeError):
            for _ in range(WRITES_AT_ONCE * self._running):
                if (self._opening or self._backlog) and not self._unsent:
                    kind, payload = self._next_frame()
                    self._unsent = [memoryview(FRAME.pack(kind, len(payload))), memoryview(payload)]
                if not self._unsent:
                    return
                start, rest = self._unsent
                written = os.writev(self._out.fileno(), [start, rest[:WRITE_SIZE]])
                whole = written == len(start) + len(rest)
                self._unsent = [] if whole else [start[written:], rest[max(written - len(start), 0) :]]

    def _lose(self, cause: str) -> None:
        self._dropped_here, self._dropped_there, self._unsent = self.dropped, 0, []
        self._out.close()
        self._in.close()
        self._fail(cause)
        self._starter.ask()

    def _take_over(self, recorder: subprocess.Popen[bytes]) -> None:
        self._attach(recorder)
        self._opening = deque(self._in_force.values())
        again = "was started again" + ", in a new file" * self._recording
        self.failure += f"; it {again}"
        self._log(logging.WARNING, f"the recorder {again}")

    def _fail(self, cause: str) -> None:
        self._running, self.failure = False, cause + ("; the recording is cut off" if self._recording else "")
        self._log(logging.ERROR, self.failure)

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
