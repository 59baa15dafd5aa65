"""Cuts the bytes of a serial line into packets."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from cobs import cobs

from firmware_bridge.capture.pieces import Piece
from firmware_bridge.framing import MAX_FRAME


def serial_pieces(chunks: Iterable[bytes]) -> Iterator[Piece]:
    start, size, kept = 0, 0, b""  # of the frame in hand; no more is kept than a frame can have
    for chunk in chunks:
        for index, part in enumerate(chunk.split(b"\0")):
            if index:
                if size:
                    yield _piece(start, size, kept)
                start, size, kept = start + size + 1, 0, b""
            size, kept = size + len(part), (kept + part)[:MAX_FRAME]
    if size:
        yield Piece(f"byte {start}", None, kept, f"the capture ends {size} bytes into a frame")


def _piece(start: int, size: int, encoded: bytes) -> Piece:
    problem = f"{size} bytes lie between zeros, and a frame has at most {MAX_FRAME}; check the baud rate"
    if size <= MAX_FRAME:
        try:
            return Piece(f"byte {start}", None, cobs.decode(encoded))
        except cobs.DecodeError:
            problem = "not COBS: a frame is damaged, or the baud rate is wrong"
    return Piece(f"byte {start}", None, encoded, problem if start else "the capture begins inside a frame")
