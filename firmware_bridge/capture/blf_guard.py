"""Refuses a BLF file on which python-can's reader would never end, or would fill the memory."""

from __future__ import annotations

import io
import struct
import zlib

_FILE_HEADER = struct.Struct("<4xI")  # its own size
_OBJECT_HEADER = struct.Struct("<4s4xII")  # signature, size, type
_CONTAINER_HEADER = struct.Struct("<H14x")  # compression
_SIGNATURE, _CONTAINER, _ZLIB = b"LOBJ", 10, 2
_MOST_PADDING = 4
MAX_CONTAINER = 1 << 24  # bytes; loggers write a hundredth of it


def require_finite(stream: io.BufferedReader) -> None:
    """Other damage is left for the reader to find."""
    if len(start := stream.read(_FILE_HEADER.size)) < _FILE_HEADER.size:
        return
    stream.seek(_FILE_HEADER.unpack(start)[0])
    rest = b""
    while len(header := stream.read(_OBJECT_HEADER.size)) == _OBJECT_HEADER.size:
        signature, size, kind = _OBJECT_HEADER.unpack(header)
        if signature != _SIGNATURE:
            return
        _require_size(size)
        body = stream.read(size - _OBJECT_HEADER.size)
        stream.read(size % 4)
        if kind == _CONTAINER and len(body) >= _CONTAINER_HEADER.size:
            data = body[_CONTAINER_HEADER.size :]
            if _CONTAINER_HEADER.unpack_from(body)[0] == _ZLIB:
                data = zlib.decompressobj().decompress(data, MAX_CONTAINER + 1)
            if len(data) > MAX_CONTAINER:
                raise ValueError(f"a BLF container holds over {MAX_CONTAINER} bytes")
            rest = _walk(rest + data)


def _require_size(size: int) -> None:
    if not _OBJECT_HEADER.size <= size <= MAX_CONTAINER:
        raise ValueError(f"a BLF object claims {size} bytes")


def _walk(data: bytes) -> bytes:
    """Returns the start of an object that goes on in the next container."""
    end = 0
    while (
        0
        <= (start := data.find(_SIGNATURE, end, end + _MOST_PADDING + len(_SIGNATURE)))
        <= len(data) - _OBJECT_HEADER.size
    ):
        _, size, _ = _OBJECT_HEADER.unpack_from(data, start)
        _require_size(size)
        if start + size > len(data):
            break
        end = start + size
    return data[end:][:MAX_CONTAINER]
