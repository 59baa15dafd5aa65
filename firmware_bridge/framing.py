"""COBS frames between zero bytes."""

from __future__ import annotations

from cobs import cobs

from firmware_bridge.messages import MAX_PACKET
from firmware_bridge.transport import Traffic

MAX_FRAME = MAX_PACKET + 2


def frame(packet: bytes) -> bytes:
    # The leading zero ends whatever half frame came before.
    return b"\0" + bytes(cobs.encode(packet)) + b"\0"


class Deframer:
    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        self._unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        *frames, rest = (self._unfinished + data).split(b"\0")
        self._unfinished = rest[: MAX_FRAME + 1]  # enough to know that it is too long
        packets = []
        for encoded in filter(None, frames):
            try:
                if len(encoded) <= MAX_FRAME:
                    packets.append(cobs.decode(encoded))
                    continue
            except cobs.DecodeError:
                pass
            self._traffic.damaged += 1
        return packets
