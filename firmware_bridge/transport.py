"""What carries packets, and a wrapper that survives the port going away."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from firmware_bridge.errors import LinkError, LinkLost

FIRST_RETRY, LONGEST_RETRY = 0.1, 2.0


@dataclass
class Traffic:
    """Counts since the start."""

    damaged: int = 0  # frames that could not be read
    dropped: int = 0  # packets that could not be sent
    busy: float = 0.0  # seconds for which the wire was in use; on a serial line, towards this end


class Transport(Protocol):
    """Neither method waits. Both raise `LinkLost` if the port has gone, and nothing else."""

    def send(self, packet: bytes, now: float) -> None: ...

    def receive(self, now: float) -> list[bytes]:
        """Also finishes sending, so call it whenever there may be input."""

    def fileno(self) -> int | None:
        """What to wait on, or None to be polled."""

    def close(self) -> None: ...


class Reopening:
    """Opens at once, so that a bad port is an error; after a loss, tries again at growing intervals."""

    def __init__(self, opener: Callable[[Traffic], Transport]) -> None:
        self.traffic = Traffic()
        self.lost = ""  # the cause, while the port is away
        self._opener = opener
        self._transport: Transport | None = opener(self.traffic)
        self._retry_at, self._interval = 0.0, FIRST_RETRY

    def _lose(self, error: LinkError, now: float) -> None:
        self.close()
        self.lost = self.lost or str(error)
        self._retry_at, self._interval = now + self._interval, min(2 * self._interval, LONGEST_RETRY)

    def send(self, packet: bytes, now: float) -> None:
        try:
            if self._transport is None and now >= self._retry_at:
                self._transport, self.lost, self._interval = self._opener(self.traffic), "", FIRST_RETRY
            if self._transport:
                self._transport.send(packet, now)
        except LinkError as error:
            self._lose(error, now)

    def receive(self, now: float) -> list[bytes]:
        try:
            return self._transport.receive(now) if self._transport else []
        except LinkLost as error:
            self._lose(error, now)
            return []

    def fileno(self) -> int | None:
        return self._transport.fileno() if self._transport else None

    def close(self) -> None:
        transport, self._transport = self._transport, None
        if transport:
            with contextlib.suppress(LinkError, OSError):
                transport.close()
