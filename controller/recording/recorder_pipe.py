"""Hands records and log lines to the recorder's process through a pipe that is never waited on."""

from __future__ import annotations

import contextlib
import fcntl
import logging
import os
import struct
import subprocess
import sys
import time
from collections import deque
from pathlib import Path
from typing import Protocol

import msgpack

from controller.errors import InputError
from controller.recording.schema import CycleRecord

FRAME = struct.Struct("<cI")  # kind and size
HEADER, PATH, CYCLE, LOG = b"H", b"P", b"C", b"L"
MAX_BACKLOG = 2000  # frames
PIPE_SIZE, WRITE_SIZE = 1 << 20, 1 << 17
CLOSING_TIME = 5.0
IMPORT_ROOT = Path(__file__).parents[2]  # children start here, where no `controller.py` of the user's shadows ours


class Sink(Protocol):
    @property
    def dropped(self) -> int: ...

    def cycle(self, record: CycleRecord) -> None: ...

    def path(self, packed: bytes | memoryview) -> None: ...


class RecorderPipe(logging.Handler):
    """While it is entered, it also takes over the process's logging."""

    def __init__(self, file: Path | None, limit_mb: float | None) -> None:
        super().__init__()
        if file and (file.is_dir() or not os.access(file if file.is_char_device() else file.parent, os.W_OK)):
            raise InputError(f"{file}: cannot record there; it must be a file in a folder that can be written to")
        self._recording = file is not None
        self._backlog: deque[memoryview] = deque()
        self._dropped_here = self._dropped_there = 0
        arguments = [str(file.absolute()) if file else "", str(limit_mb or 0)]
        command = [sys.executable, "-m", "controller.recording.recorder", *arguments]
        # Its own session: Ctrl-C must not end it before the vehicle has stopped.
        self._recorder = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=IMPORT_ROOT, start_new_session=True
        )
        assert self._recorder.stdin and self._recorder.stdout
        self._out, self._in = self._recorder.stdin, self._recorder.stdout
        for pipe in (self._out, self._in):
            os.set_blocking(pipe.fileno(), False)
        with contextlib.suppress(OSError):
            fcntl.fcntl(self._out, fcntl.F_SETPIPE_SZ, PIPE_SIZE)

    def __enter__(self) -> RecorderPipe:
        self._handlers, logging.root.handlers = logging.root.handlers, [self]
        return self

    def __exit__(self, *_: object) -> None:
        logging.root.handlers = self._handlers
        until = time.monotonic() + CLOSING_TIME
        while self._backlog and time.monotonic() < until and self._recorder.poll() is None:
            self._write()
            time.sleep(0.001)
        self._out.close()
        try:
            self._recorder.wait(CLOSING_TIME)
        except subprocess.TimeoutExpired:
            self._recorder.kill()
        if self.dropped:
            logging.getLogger(__name__).warning("%d cycles are missing from the recording", self.dropped)
        self._in.close()

    @property
    def dropped(self) -> int:
        with contextlib.suppress(BlockingIOError):
            while counts := os.read(self._in.fileno(), 8000):
                self._dropped_there = int.from_bytes(counts[-8:], "little")
        return self._dropped_here + self._dropped_there

    def start(self, header: dict[str, object], path: bytes) -> None:
        self._push(HEADER, msgpack.packb(header, unicode_errors="replace"))
        self.path(path)

    def path(self, packed: bytes | memoryview) -> None:
        if self._recording:
            self._backlog += memoryview(FRAME.pack(PATH, len(packed))), memoryview(packed)

    def cycle(self, record: CycleRecord) -> None:
        if self._recording and not self._push(CYCLE, msgpack.packb(record)):
            self._dropped_here += 1
        self._write()

    def emit(self, record: logging.LogRecord) -> None:
        self._push(
            LOG, msgpack.packb([time.monotonic(), record.levelno, record.getMessage()], unicode_errors="replace")
        )
        self._write()

    def _push(self, kind: bytes, payload: bytes) -> bool:
        room = len(self._backlog) < MAX_BACKLOG
        if room:
            self._backlog.append(memoryview(FRAME.pack(kind, len(payload)) + payload))
        return room

    def _write(self) -> None:
        with contextlib.suppress(BlockingIOError, BrokenPipeError):
            for _ in range(min(len(self._backlog), 8)):
                rest = self._backlog[0][os.write(self._out.fileno(), self._backlog[0][:WRITE_SIZE]) :]
                if rest:
                    self._backlog[0] = rest
                    return
                self._backlog.popleft()
