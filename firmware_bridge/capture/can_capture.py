"""Puts ISO-TP transfers together again as a bystander, and picks the link's out of a bus's other traffic.

The ISO-TP library listens on one known pair of identifiers; here they may be unknown, and each fault must be placed.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import can

from firmware_bridge.can_strays import starts_greeting
from firmware_bridge.capture.pieces import Piece
from firmware_bridge.messages import MAX_PACKET, Kind, kind_of
from firmware_bridge.seals import CRC_BYTES
from firmware_bridge.url import CanLink

SINGLE, FIRST, CONSECUTIVE, FLOW_CONTROL = range(4)  # the high half of a frame's first byte
MAX_TRANSFERS = 1000  # under way at once, on a bus whose other traffic looks like ISO-TP


@dataclass
class _Transfer:
    size: int
    data: bytes
    frames: int = 1


class Reassembler:
    """Without a link, it takes the default identifiers and any other on which a message turns up."""

    def __init__(self, link: CanLink | None) -> None:
        self._searching = link is None
        self._ours = {link.command_id, link.state_id} if link else {CanLink.command_id, CanLink.state_id}
        self._transfers: dict[tuple[str, int], _Transfer] = {}
        self.foreign = 0  # frames

    def pieces(self, frames: Iterable[can.Message | Piece]) -> Iterator[Piece]:
        for number, frame in enumerate(frames, 1):
            if isinstance(frame, Piece):
                yield frame
                continue
            time = frame.timestamp if math.isfinite(frame.timestamp) else None
            if frame.is_error_frame:
                yield Piece(f"frame {number}", time, b"", "an error frame: check the bit rate, wiring and termination")
                continue
            for packet, problem in self._take(frame):
                yield Piece(f"frame {number}, id {frame.arbitration_id:#x}", time, packet, problem)
        for (_, identifier), transfer in self._transfers.items():
            if identifier in self._ours:
                problem = f"the log ends {len(transfer.data)} bytes into a packet of {transfer.size}"
                yield Piece(f"the end, id {identifier:#x}", None, transfer.data, problem)

    def _take(self, frame: can.Message) -> list[tuple[bytes, str]]:
        identifier, data = frame.arbitration_id, bytes(frame.data)
        found = list(self._advance((str(frame.channel), identifier), data)) if data else []
        if self._searching and identifier not in self._ours:
            greets = starts_greeting(data, Kind.HELLO) or starts_greeting(data, Kind.WELCOME)
            if greets or any(not problem and kind_of(packet[:-CRC_BYTES]) is not None for packet, problem in found):
                self._ours.add(identifier)
        self.foreign += identifier not in self._ours
        return found if identifier in self._ours else []

    def _advance(self, sender: tuple[str, int], data: bytes) -> Iterator[tuple[bytes, str]]:
        kind, low = divmod(data[0], 16)
        if kind == FLOW_CONTROL:
            return
        transfer = self._transfers.pop(sender, None)
        if kind == CONSECUTIVE:
            if transfer:
                yield from self._extend(sender, transfer, low, data[1:])
            else:
                yield data, "an ISO-TP consecutive frame has no first frame"
            return
        if transfer:
            why = "no flow control came: the other side is off, or the identifiers are swapped"
            got = f"a packet of {transfer.size} bytes stops after {len(transfer.data)}"
            yield transfer.data, f"{got}; {why}" if transfer.frames == 1 else got
        if kind == SINGLE:
            size, body = (low, data[1:]) if low or len(data) < 2 else (data[1], data[2:])
            fits = 0 < size <= len(body)
            yield body[:size], "" if fits else f"an ISO-TP single frame claims {size} bytes and has {len(body)}"
        elif kind == FIRST and len(data) > 2 and len(data) - 2 < (size := low << 8 | data[1]) <= MAX_PACKET:
            if len(self._transfers) >= MAX_TRANSFERS:
                del self._transfers[next(iter(self._transfers))]
            self._transfers[sender] = _Transfer(size, data[2:])
        else:
            yield data, f"not the start of an ISO-TP message of up to {MAX_PACKET} bytes"

    def _extend(
        self, sender: tuple[str, int], transfer: _Transfer, sequence: int, data: bytes
    ) -> Iterator[tuple[bytes, str]]:
        if sequence != transfer.frames % 16:
            yield transfer.data, f"ISO-TP frame {sequence} came in place of {transfer.frames % 16}: lost or repeated"
            return
        transfer.data, transfer.frames = transfer.data + data, transfer.frames + 1
        if len(transfer.data) >= transfer.size:
            yield transfer.data[: transfer.size], ""
        else:
            self._transfers[sender] = transfer
