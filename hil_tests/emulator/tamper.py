"""Applies the packet faults to one direction of a link."""

from __future__ import annotations

import math
from collections import deque

import msgpack

from firmware_bridge.protection import key, seal, unseal
from hil_tests.emulator.injection import Faults

STAMP_FIELD, LAST_FIELD = 2, -1
SPACING = 0.012  # s between extra packets, as ISO-TP carries one at a time


class Tamper:
    def __init__(self, faults: Faults, towards: str) -> None:
        self._faults, self._towards = faults, towards
        self._queue: list[tuple[float, bytes]] = []
        self._history: deque[bytes] = deque(maxlen=40)
        self._swapped: bytes | None = None
        self._stamped = b"", 0  # the last packet whose stamp was left alone, and its key

    @property
    def next_due(self) -> float:
        return self._queue[0][0] if self._queue else math.inf

    def take(self, now: float) -> bytes | None:
        return self._queue.pop(0)[1] if self.next_due <= now else None

    def put(self, packet: bytes, session_key: int, now: float) -> None:
        if not self._faults.active and not self._queue and self._swapped is None:  # nearly every packet
            self._history.append(packet)
            self._queue.append((now, packet))
            self._stamped = packet, session_key
            return
        if not self._faults.on("stuck_message", self._towards):
            self._history.append(packet)
        packet = self._altered(self._history[-1] if self._history else packet, session_key)
        if self._strikes("loss"):
            return
        if self._swapped is None and self._strikes("reordering"):
            self._swapped = packet
            return
        delay = self._faults.on("delay", self._towards)
        extras = [
            self._swapped,
            self._strikes("repetition") and packet,
            self._strikes("insertion") and self._history[0],
        ]
        self._swapped = None
        for place, each in enumerate(each for each in (packet, *extras) if each):
            self._queue.append((now + (delay.size if delay else 0.0) + SPACING * place, each))
        self._queue.sort(key=lambda entry: entry[0])

    def _strikes(self, kind: str) -> bool:
        return self._faults.strikes(kind, self._towards)

    def _altered(self, packet: bytes, session_key: int) -> bytes:
        if payload := unseal(packet, session_key):
            fields = msgpack.unpackb(payload)
            if self._strikes("frozen_stamp"):
                earlier = unseal(*self._stamped)
                fields[STAMP_FIELD] = msgpack.unpackb(earlier)[STAMP_FIELD] if earlier else 0
            else:
                self._stamped = packet, session_key
            if self._strikes("nan"):
                fields[LAST_FIELD] = math.nan
            packet = seal(msgpack.packb(fields), session_key)
        if self._strikes("masquerade"):
            packet = seal(packet[:-4], key(0, 1, 2))
        if self._strikes("wrong_address"):
            packet = seal(packet[:-4], key(1))
        if self._strikes("corruption"):
            damaged = bytearray(packet)
            damaged[self._faults.random.randrange(len(packet))] ^= 1 << self._faults.random.randrange(8)
            packet = bytes(damaged)
        return packet
