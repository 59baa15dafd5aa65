"""An MCAP file's records from the front, as far as they are intact.

mcap's own stream reader checks neither an attachment's CRC nor the summary's, cannot say where a file breaks, and
spends a third of a long report's time on indexes and single fields. So the walk from record to record is done here.
"""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Attachment, Channel, Chunk, Metadata
from mcap.stream_reader import get_chunk_data_stream

from controller.errors import InputError
from controller.files.output_file import MCAP_MAGIC

MAX_RECORD = 250_000_000  # bytes
CRC_SIZE = 4
_START = struct.Struct("<BQ")  # a record's opcode and length
_MESSAGE_START = struct.Struct("<H20x")  # its channel; then its sequence number and two times
Record = Metadata | Attachment | tuple[str, bytes]  # a message is its topic and its data


class _WrongChecksum(ValueError):
    """Of all the data, or of the summary, so it does not show which record is damaged."""


def _read(stream: IO[bytes], size: int) -> bytes:
    if size > MAX_RECORD or len(data := stream.read(size)) < size:
        raise ValueError("the record is not all there")
    return data


def _fields(body: bytes) -> ReadDataStream:
    return ReadDataStream(io.BytesIO(body))


def _matches(body: bytes, crc: int) -> bool:
    """The body ends in a CRC, of which zero stands for none."""
    return int.from_bytes(body[-CRC_SIZE:], "little") in (crc, 0)


def _inside(body: bytes) -> Iterator[tuple[int, bytes]]:
    """The opcode and body of each record of a chunk, once its CRC has been checked."""
    chunk = Chunk.read(_fields(body))
    if chunk.compression == "zstd" and zstandard.frame_content_size(chunk.data) > MAX_RECORD:
        raise ValueError("the chunk is too long")
    stream, size = get_chunk_data_stream(chunk, validate_crc=True)
    data, end = stream.read(size), 0
    while end < size:
        opcode, length = _START.unpack_from(data, end)
        start, end = end + _START.size, end + _START.size + length
        yield opcode, data[start:end]


class CheckedRecords:
    """Damage ends the records, and `damage` then says where."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self.position = 0  # where the last intact record ends
        self.damage = ""

    def give_up(self) -> None:
        size = f" of {self.file.stat().st_size}" if self.file.is_file() else ""
        self.damage = f"{self.file.name} is cut off or damaged after byte {self.position}{size}"

    def __iter__(self) -> Iterator[Record]:
        topics: dict[int, str] = {}
        try:
            with self.file.open("rb") as stream:
                for opcode, body in self._intact(stream):
                    if opcode == Opcode.MESSAGE:
                        yield topics.get(_MESSAGE_START.unpack_from(body)[0], ""), body[_MESSAGE_START.size :]
                    elif opcode == Opcode.CHANNEL:
                        channel = Channel.read(_fields(body))
                        topics[channel.id] = channel.topic
                    elif opcode == Opcode.ATTACHMENT:
                        yield Attachment.read(_fields(body))
                    elif opcode == Opcode.METADATA:
                        yield Metadata.read(_fields(body))
        except OSError as error:
            raise InputError(f"{self.file}: {error.strerror}") from error
        except _WrongChecksum:
            self.damage = f"{self.file.name} is damaged somewhere before byte {self.position}, as its checksum shows"
        except (McapError, zstandard.ZstdError, struct.error, ValueError, OverflowError) as error:
            if isinstance(error, zstandard.ZstdError) and "not enough memory" in str(error):
                raise MemoryError from error
            self.give_up()

    def _intact(self, stream: IO[bytes]) -> Iterator[tuple[int, bytes]]:
        if _read(stream, len(MCAP_MAGIC)) != MCAP_MAGIC:
            raise ValueError("not MCAP")
        self.position, crc, in_summary = len(MCAP_MAGIC), zlib.crc32(MCAP_MAGIC), False
        while True:
            opcode, length = _START.unpack(start := _read(stream, _START.size))
            body = _read(stream, length)
            if not opcode or (opcode == Opcode.ATTACHMENT and not _matches(body, zlib.crc32(body[:-CRC_SIZE]))):
                raise ValueError("the record is damaged")  # a power cut can leave zeros
            records = list(_inside(body)) if opcode == Opcode.CHUNK else [(opcode, body)]
            self.position += len(start) + length
            if opcode == Opcode.DATA_END:
                if not _matches(body, crc):
                    raise _WrongChecksum
                crc, in_summary = 0, True
            elif opcode == Opcode.FOOTER:
                if not (in_summary and _matches(body, zlib.crc32(start + body[:-CRC_SIZE], crc))):
                    raise _WrongChecksum
                if _read(stream, len(MCAP_MAGIC)) != MCAP_MAGIC:
                    raise ValueError("the file's end is damaged")
                return
            else:
                crc = zlib.crc32(body, zlib.crc32(start, crc))
                yield from records
