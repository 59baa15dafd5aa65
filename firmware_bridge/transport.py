"""What carries packets, and a wrapper that survives the port going away."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Protocol

from firmware_bridge.diagnosis import Objections
from firmware_bridge.errors import LinkDown, LinkError, LinkLost

FIRST_RETRY, LONGEST_RETRY = 0.1, 2.0


@dataclass
class Traffic:
    """Counts since the start."""

    damaged: int = 0  # frames that could not be read
    dropped: int = 0  # packets that could not be sent
    busy: float = 0.0  # seconds for which the wire was in use; on a serial line, towards this end
    objections: Objections = field(default_factory=dict)  # to what has arrived; whoever reads them clears them


class Transport(Protocol):
    """Neither method waits. Both raise `LinkLost` if the port has gone, and nothing else."""

    def send(self, packet: bytes, now: float) -> None: ...

    def receive(self, now: float) -> list[bytes]:
        """Also finishes sending, so call it whenever there may be input."""

    def fileno(self) -> int | None:
        """What to wait on, or None to be polled."""

    def close(self) -> None: ...


class Reopening:
    """Opens at once, so that a bad port is an error; after a loss, tries again at growing intervals.

    A `slow` opener is called again on a thread of its own. A `patient` caller also waits for an interface that is down.
    """

    def __init__(self, opener: Callable[[Traffic], Transport], slow: bool = False, patient: bool = False) -> None:
        self.traffic = Traffic()
        self.lost = ""  # the cause, while the port is away
        self._opener, self._slow = opener, slow
        self._transport: Transport | None = None
        self._opening: Future[Transport] | None = None
        self._retry_at, self._interval = 0.0, FIRST_RETRY
        try:
            self._transport = opener(self.traffic)
        except LinkDown as error:
            if not patient:
                raise
            self.lost = str(error)

    def _lose(self, error: LinkError, now: float) -> None:
        self.close()
        self.lost = str(error)
        self._retry_at, self._interval = now + self._interval, min(2 * self._interval, LONGEST_RETRY)

    def _reopen(self) -> Transport | None:
        """None while a slow opener is at work."""
        if not self._slow:
            return self._opener(self.traffic)
        if self._opening is None:
            pool = ThreadPoolExecutor(1, "reopening")
            self._opening = pool.submit(self._opener, self.traffic)
            pool.shutdown(wait=False)
        if not self._opening.done():
            return None
        opened, self._opening = self._opening, None
        return opened.result()

    def send(self, packet: bytes, now: float) -> None:
        try:
            if self._transport is None and now >= self._retry_at and (transport := self._reopen()):
                self._transport, self.lost, self._interval = transport, "", FIRST_RETRY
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
        opening, self._opening = self._opening, None
        if transport:
            _close_quietly(transport)
        if opening:
            opening.add_done_callback(lambda opened: None if opened.exception() else _close_quietly(opened.result()))


def _close_quietly(transport: Transport) -> None:
    with contextlib.suppress(LinkError, OSError):
        transport.close()
