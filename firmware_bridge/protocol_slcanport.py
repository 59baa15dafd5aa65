"""The serial port that python-can's slcan interface is given in place of its own, so that it never waits.

By itself it writes to a port without locking it, makes two system calls for each byte read, and waits for each frame
to leave. It opens its port by URL, and pyserial finds the handler of `slcanport://` by this module's name.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator

import serial

from firmware_bridge.tty_reader import TtyReader

MAX_QUEUED = 1024  # bytes
_on_offer: dict[str, SlcanPort] = {}
serial.protocol_handler_packages.append("firmware_bridge")


def serial_class_for_url(url: str) -> tuple[str, Callable[..., SlcanPort]]:
    """pyserial's hook."""
    return url, lambda *_, **__: _on_offer[url]


class SlcanPort:
    """The part of `serial.Serial` that the interface uses."""

    write_timeout: float | None = None

    def __init__(self, port: serial.Serial) -> None:
        self._port, self._data, self._position = port, b"", 0
        self._reader = TtyReader(port.fileno())
        self.fileno = self._reader.fileno

    @contextlib.contextmanager
    def offered(self) -> Iterator[str]:
        """Yields the channel by which python-can gets this port."""
        url = f"slcanport://{id(self)}"
        _on_offer[url] = self
        try:
            yield url
        finally:
            del _on_offer[url]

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

    def open(self) -> None:
        """It is open already."""

    def close(self) -> None:
        self._reader.close()
        self._port.close()

    def flush(self) -> None:
        pass

    def reset_input_buffer(self) -> None:
        """Called after a damaged line; the lines behind it are still good."""
