"""A stream whose writer never waits for the terminal or the journal behind it."""

from __future__ import annotations

import contextlib
import io
import os
import queue
import select
import threading

MAX_WAITING = 1000  # lines


class TerminalThread(io.TextIOBase):
    """Writes to the descriptor itself: a thread stuck in `sys.stderr` would hold its lock while Python exits."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._is_terminal = descriptor, os.isatty(descriptor)
        self._lines: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._left_out = 0
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def isatty(self) -> bool:
        return self._is_terminal

    def write(self, text: str) -> int:
        if self._lines.qsize() >= MAX_WAITING:
            self._left_out += 1
            return len(text)
        if self._left_out:
            self._lines.put(f"drawbar: {self._left_out} lines were left out while nothing read them\n".encode())
            self._left_out = 0
        self._lines.put(text.encode(errors="replace"))
        return len(text)

    def finish(self, seconds: float) -> None:
        """Gives the waiting lines so long to get out."""
        self._lines.put(None)
        self._thread.join(seconds)

    def _run(self) -> None:
        while (line := self._lines.get()) is not None:
            with contextlib.suppress(OSError):  # the terminal has gone; the recording still gets the line
                while line:
                    select.select([], [self._descriptor], [])  # whoever shares it may have made it non-blocking
                    line = line[os.write(self._descriptor, line) :]
