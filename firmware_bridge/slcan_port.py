"""Stands between python-can's slcan interface and its serial port, so that it never waits.

By itself it makes two system calls for each byte read, and waits for each frame to leave the port.
"""

from __future__ import annotations

import contextlib
import os
from typing import Any

from firmware_bridge.tty_reader import TtyReader

MAX_QUEUED = 1024  # bytes


class SlcanPort:
    """The part of `serial.Serial` that the interface uses."""

    write_timeout: float | None = None

    def __init__(self, port: Any) -> None:
        self._port, self._data, self._position = port, b"", 0
        self._reader = TtyReader(port.fileno())
        self.fileno = self._reader.fileno

    @property
    def buffered(self) -> int:
        return len(self._data) - self._position

    @property
    def in_waiting(self) -> int:
        if not self.buffered:
            self._data, self._position = self._reader.read(), 0
        return self.buffered

    def read(self, size: int) -> bytes:
        data = self._data[self._position : self._position + size]
        self._position += len(data)
        return data

    def write(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):
            if self._port.out_waiting <= MAX_QUEUED and os.write(self._port.fileno(), data) == len(data):
                return
        self._port.reset_output_buffer()
        raise OSError("the adapter is not taking frames")

    def close(self) -> None:
        self._reader.close()
        self._port.close()

    def flush(self) -> None:
        pass

    def reset_input_buffer(self) -> None:
        """Called after a damaged line; the lines behind it are still good."""
