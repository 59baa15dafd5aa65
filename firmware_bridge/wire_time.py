"""How long packets occupy a wire."""

from __future__ import annotations

import math

FD_LENGTHS = (8, 12, 16, 20, 24, 32, 48, 64)
STUFFING = 1.1  # typical; the worst case is 1.25


def serial_seconds(size: int, baud: int) -> float:
    return 10 * size / baud


def can_frame_seconds(size: int, extended: bool, bitrate: int, data_bitrate: int | None = None) -> float:
    """`data_bitrate` is given for a CAN FD frame."""
    overhead = 20 * extended
    if data_bitrate is None:
        return STUFFING * (47 + overhead + 8 * size) / bitrate
    return STUFFING * ((30 + overhead) / bitrate + (32 + 8 * size) / data_bitrate)


def iso_tp_frames(size: int, fd: bool) -> list[int]:
    """The sizes of the frames that carry a packet, flow control included."""
    if fd and size <= 62:
        return [next(length for length in FD_LENGTHS if length >= size + 2)]
    if size <= 7:
        return [8]
    full = 64 if fd else 8
    return [full, 8] + [full] * math.ceil((size - full + 2) / (full - 1))
