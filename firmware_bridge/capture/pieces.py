"""What a capture is cut into."""

from __future__ import annotations

from typing import NamedTuple

from firmware_bridge.errors import LinkError


class UnreadableCapture(LinkError):
    """A file is no capture of any kind that can be read."""


class Piece(NamedTuple):
    """A packet, or what stands where one should be."""

    place: str
    time: float | None  # by the log's clock
    packet: bytes
    problem: str = ""
