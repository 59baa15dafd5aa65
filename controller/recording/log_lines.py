"""Log lines for a terminal or journald, at a bounded rate."""

from __future__ import annotations

import io
import logging
import os

BURST, WINDOW = 20, 10.0  # lines of each level, and seconds
_SYSLOG_PRIORITIES = {logging.ERROR: 3, logging.WARNING: 4}


class LogLines:
    """Each level has its own allowance, so that a flood of warnings cannot hide why the vehicle stopped."""

    def __init__(self, stream: io.TextIOBase) -> None:
        self._stream, self._journal = stream, "JOURNAL_STREAM" in os.environ
        self._windows: dict[int, tuple[float, int]] = {}

    def write(self, now: float, level: int, message: str) -> None:
        since, count = self._windows.get(level, (now, 0))
        if now - since > WINDOW:
            if count > BURST:
                self.print(level, f"{count - BURST} more lines like these were left out")
            since, count = now, 0
        self._windows[level] = since, count + 1
        if count < BURST:
            self.print(level, message)

    def print(self, level: int, message: str) -> None:
        """Whatever the allowance."""
        prefix = f"<{_SYSLOG_PRIORITIES.get(level, 6)}>" if self._journal else "drawbar: "
        if self._stream.isatty():
            prefix = "\r\x1b[K" + prefix  # a bench may have a progress bar on this line
        printable = "".join(char if char.isprintable() else " " for char in message.strip())
        self._stream.write(f"{prefix}{printable}\n")
