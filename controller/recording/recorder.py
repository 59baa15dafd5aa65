"""The process that waits on the disk and the terminal, so that the service never does.

Each has a thread, so that neither holds up the other. The process ends when its input does, so it also completes the
recording of a service that was killed.
"""

from __future__ import annotations

import contextlib
import functools
import logging
import os
import sys
import threading
import time
from pathlib import Path

import msgpack

from controller.recording.backlog import ATTACHMENTS, CYCLE, END, FRAME, HEADER, IN_FORCE, LOG, LOGS, Backlog, Frame
from controller.recording.log_lines import LogLines
from controller.recording.schema import CYCLE_TOPIC, LOG_TOPIC, CycleRecord, Ending
from controller.recording.terminal_thread import TerminalThread
from controller.recording.writer import RecordingWriter

SYNC_INTERVAL = 0.5  # s
RETRY_INTERVAL = 30.0  # s after a disk error
TERMINAL_PATIENCE = 1.0  # s, at the end
MAX_QUEUE = 6000  # frames


class Disk(threading.Thread):
    def __init__(self, file: Path, limit_bytes: float, lines: LogLines) -> None:
        super().__init__(daemon=True)
        self._file, self._limit, self._lines = file, limit_bytes, lines
        self._backlog, self._changed = Backlog(MAX_QUEUE), threading.Condition()
        self._writer: RecordingWriter | None = None
        self._overflowed = self._failed = self._unsynced = 0
        self._synced = self._retry_at = 0.0

    def offer(self, frame: Frame) -> None:
        with self._changed:
            taken = self._backlog.offer(frame)
            self._changed.notify()
        if frame.kind == CYCLE and not taken:
            self._overflowed += 1
            if self._overflowed % MAX_QUEUE == 1:
                self._warn(f"{self._file}: the disk is too slow; dropping records")

    @property
    def dropped(self) -> int:
        return self._overflowed + self._failed

    def _warn(self, line: str) -> None:
        self._lines.write(time.monotonic(), logging.WARNING, line)

    def run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: len(self._backlog))
                frame = self._backlog.take()
            try:
                self._store(frame)
            except OSError as error:
                self._failed, self._unsynced = self._failed + self._unsynced, 0
                self._retry_at = time.monotonic() + RETRY_INTERVAL
                self._warn(f"{self._file}: {error.strerror}; dropping records")
                if self._writer:
                    self._writer.abandon()
            if frame.kind == END:
                return

    def _store(self, frame: Frame) -> None:
        if frame.kind == HEADER:
            tell = functools.partial(self._lines.print, logging.INFO)
            self._writer = RecordingWriter(self._file, self._limit, msgpack.unpackb(frame.payload), tell)
        now, writer = time.monotonic(), self._writer
        if not writer:
            return
        if frame.kind in IN_FORCE:
            writer.put_in_force(IN_FORCE[frame.kind], bytes(frame.payload))
        elif frame.kind in ATTACHMENTS:
            writer.attach(ATTACHMENTS[frame.kind], bytes(frame.payload))
        elif frame.kind == END:
            cycles = msgpack.unpackb(frame.payload)
            writer.close(Ending.INTERRUPTED if cycles is None else Ending.FINISHED, cycles)
        elif frame.kind in LOGS and now >= self._retry_at:
            writer.add(LOG_TOPIC, dict(zip(("time", "level", "message"), msgpack.unpackb(frame.payload), strict=True)))
        elif frame.kind == CYCLE and now < self._retry_at:
            self._failed += 1
            writer.skip_cycle()
        elif frame.kind == CYCLE:
            self._unsynced += 1
            writer.add(CYCLE_TOPIC, CycleRecord._make(msgpack.unpackb(frame.payload)).as_message())
            if now - self._synced > SYNC_INTERVAL:
                writer.sync()
                self._synced, self._unsynced = now, 0


def _read_frame() -> Frame | None:
    start = sys.stdin.buffer.read(FRAME.size)
    if len(start) < FRAME.size:
        return None
    kind, size = FRAME.unpack(start)
    payload = sys.stdin.buffer.read(size)
    return Frame(kind, payload) if len(payload) == size else None


def main(file: str, limit_mb: str) -> None:
    os.set_blocking(sys.stdout.fileno(), False)
    terminal = TerminalThread(2)
    lines = LogLines(terminal)
    disk, reported = Disk(Path(file), 1e6 * float(limit_mb), lines), 0
    disk.start()

    def report_losses() -> None:
        nonlocal reported
        if (dropped := disk.dropped) != reported:
            with contextlib.suppress(OSError):
                os.write(sys.stdout.fileno(), dropped.to_bytes(8, "little"))
                reported = dropped

    while (frame := _read_frame()) and frame.kind != END:
        if not disk.is_alive():
            sys.exit(1)  # the service then says that nothing is being recorded
        if frame.kind == LOG:
            now, level, message = msgpack.unpackb(frame.payload)
            lines.write(now, level, message)
        if file:
            disk.offer(frame)
        report_losses()
    disk.offer(frame or Frame(END, msgpack.packb(None)))
    disk.join()
    report_losses()
    terminal.finish(TERMINAL_PATIENCE)


if __name__ == "__main__":
    main(*sys.argv[1:])
