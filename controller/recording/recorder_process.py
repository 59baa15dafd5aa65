"""Starts the recorder's process, at first and again after it has died."""

from __future__ import annotations

import contextlib
import fcntl
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

from controller.errors import InputError
from controller.files.output_file import MCAP_MAGIC

PIPE_SIZE = 1 << 20  # bytes
FIRST_PAUSE, LONGEST_PAUSE = 1.0, 60.0  # s before a recorder that has died again is started
IMPORT_ROOT = Path(__file__).parents[2]  # children start here, where no `controller.py` of the user's shadows ours


def _require_place(file: Path) -> None:
    if file.is_dir() or not os.access(file if file.is_char_device() else file.parent, os.W_OK):
        raise InputError(f"{file}: cannot record there; it must be a file in a folder that can be written to")
    if file.is_file():
        with file.open("rb") as stream:
            start = stream.read(len(MCAP_MAGIC))
        # A power cut can leave part of a recording's start, or zeros, and the service must come up after one.
        if not MCAP_MAGIC.startswith(start.rstrip(b"\0")):
            raise InputError(f"{file}: exists and is not a recording; choose another name to record to")


class Starter:
    """Its thread is started with it, so that a later recorder does not inherit the loop's priority and CPU."""

    def __init__(self, file: Path | None, limit_mb: float | None) -> None:
        if file:
            _require_place(file)
        self._arguments = [str(file.absolute()) if file else "", str(limit_mb or 0)]
        self._pause = self._started_at = 0.0
        self._asked: queue.SimpleQueue[bool] = queue.SimpleQueue()
        self._started: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def start(self) -> subprocess.Popen[bytes]:
        """Neither of its pipes blocks."""
        self._started_at, command = time.monotonic(), [sys.executable, "-m", "controller.recording.recorder"]
        # The service's last moments are still to be recorded, so what ends the service must not end the recorder. Its
        # own session keeps Ctrl-C from it, and it inherits this mask, which keeps out systemd's stop and watchdog.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM, signal.SIGABRT])
        try:
            recorder = subprocess.Popen(
                command + self._arguments,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                cwd=IMPORT_ROOT,
                start_new_session=True,
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        assert recorder.stdin and recorder.stdout
        for pipe in (recorder.stdin, recorder.stdout):
            os.set_blocking(pipe.fileno(), False)
        with contextlib.suppress(OSError):
            fcntl.fcntl(recorder.stdin, fcntl.F_SETPIPE_SZ, PIPE_SIZE)
        return recorder

    def ask(self) -> None:
        self._asked.put(True)

    def take(self) -> subprocess.Popen[bytes] | None:
        """The one that was asked for, once it has been started."""
        return None if self._started.empty() else self._started.get()

    def close(self) -> None:
        """One that has been asked for is started at once."""
        self._closing.set()
        self._asked.put(False)
        self._thread.join()

    def _run(self) -> None:
        while self._asked.get():
            if time.monotonic() - self._started_at > LONGEST_PAUSE:
                self._pause = 0.0
            self._closing.wait(self._pause)  # it grows while they keep dying, since each leaves a file
            self._pause = min(2 * self._pause or FIRST_PAUSE, LONGEST_PAUSE)
            try:
                self._started.put(self.start())
            except OSError:  # such as a lack of memory, which may pass
                self.ask()
