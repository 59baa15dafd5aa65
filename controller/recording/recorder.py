"""The process that waits on the disk and the terminal, so that the service never does.

It ends when its input does, so it also completes the recording of a service that was killed.
"""

from __future__ import annotations

import contextlib
import logging
import os
import queue
import signal
import sys
import threading
import time
from pathlib import Path
from typing import Any

import msgpack

from controller.recording.log_lines import LogLines
from controller.recording.recorder_pipe import CYCLE, FRAME, HEADER, LOG, PATH
from controller.recording.schema import CYCLE_TOPIC, LOG_TOPIC, CycleRecord
from controller.recording.writer import RecordingWriter

SYNC_INTERVAL = 0.5
RETRY_INTERVAL = 30.0
MAX_QUEUE = 6000
END = b""


class Disk(threading.Thread):
    def __init__(self, file: Path, limit_bytes: float, lines: LogLines) -> None:
        super().__init__(daemon=True)
        self._file, self._limit, self._lines = file, limit_bytes, lines
        self._queue: queue.SimpleQueue[tuple[bytes, bytes]] = queue.SimpleQueue()
        self._writer: RecordingWriter | None = None
        self._overflowed = self._failed = self._unsynced = 0
        self._synced = self._retry_at = 0.0

    def offer(self, kind: bytes, payload: bytes) -> None:
        if kind not in (CYCLE, LOG) or self._queue.qsize() < MAX_QUEUE:
            self._queue.put((kind, payload))
        elif kind == CYCLE:
            self._overflowed += 1
            if self._overflowed % MAX_QUEUE == 1:
                self._lines.write(
                    time.monotonic(), logging.WARNING, f"{self._file}: the disk is too slow; dropping records"
                )

    @property
    def dropped(self) -> int:
        return self._overflowed + self._failed

    def run(self) -> None:
        while True:
            kind, payload = self._queue.get()
            try:
                self._store(kind, payload)
            except OSError as error:
                self._failed, self._unsynced = self._failed + self._unsynced, 0
                self._retry_at = time.monotonic() + RETRY_INTERVAL
                self._lines.write(
                    time.monotonic(), logging.WARNING, f"{self._file}: {error.strerror}; dropping records"
                )
                if self._writer:
                    self._writer.abandon()
            if kind == END:
                return

    def _store(self, kind: bytes, payload: bytes) -> None:
        now, writer = time.monotonic(), self._writer
        if kind == HEADER:
            self._writer = RecordingWriter(self._file, self._limit, msgpack.unpackb(payload))
        elif writer and kind == PATH:
            writer.set_path(payload)
        elif writer and kind == END:
            writer.close()
        elif now < self._retry_at:
            self._failed += kind == CYCLE
        elif writer and kind == LOG:
            writer.add(LOG_TOPIC, dict(zip(("time", "level", "message"), msgpack.unpackb(payload), strict=True)))
        elif writer:
            self._unsynced += 1
            writer.add(CYCLE_TOPIC, CycleRecord(*msgpack.unpackb(payload)).as_message())
            if now - self._synced > SYNC_INTERVAL:
                writer.sync()
                self._synced, self._unsynced = now, 0


def main(file: str, limit_mb: str) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # the stop that it asks of the service is still to be recorded
    os.set_blocking(sys.stdout.fileno(), False)
    source, lines = sys.stdin.buffer, LogLines(sys.stderr)
    disk, reported = Disk(Path(file), 1e6 * float(limit_mb), lines), 0
    disk.start()

    def report_losses() -> None:
        nonlocal reported
        if disk.dropped != reported:
            with contextlib.suppress(OSError):
                os.write(sys.stdout.fileno(), disk.dropped.to_bytes(8, "little"))
                reported = disk.dropped

    while len(start := source.read(FRAME.size)) == FRAME.size:
        kind, size = FRAME.unpack(start)
        if len(payload := source.read(size)) < size:
            break
        if kind == LOG:
            entry: Any = msgpack.unpackb(payload)
            lines.write(*entry)
        if file:
            disk.offer(kind, payload)
        report_losses()
    disk.offer(END, b"")
    disk.join()
    report_losses()


if __name__ == "__main__":
    main(*sys.argv[1:])
