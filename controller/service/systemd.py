"""systemd's notification protocol. Does nothing outside systemd, and never waits."""

from __future__ import annotations

import contextlib
import os
import socket

FEED_INTERVAL = 0.2


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._fed = float("-inf")

    def send(self, message: str) -> None:
        if self._address:
            with contextlib.suppress(OSError):
                self._socket.sendto(message.encode(), self._address)

    def cycle_done(self, now: float, status: str) -> None:
        if now - self._fed >= FEED_INTERVAL:
            ready = "READY=1\n" if self._fed == float("-inf") else ""
            self._fed = now
            self.send(f"{ready}WATCHDOG=1\nSTATUS={status}")
