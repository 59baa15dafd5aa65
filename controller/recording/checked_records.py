"""An MCAP file's records from the front, as far as they are intact."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, cast

import zstandard
from mcap.data_stream import RecordBuilder
from mcap.exceptions import McapError
from mcap.records import Attachment, Channel, Chunk, DataEnd, Footer, McapRecord, Message, Metadata
from mcap.stream_reader import CRCValidationError, StreamReader, breakup_chunk

from controller.errors import InputError

MAX_RECORD = 250_000_000  # bytes
CRC_SIZE = 4
Record = Metadata | Attachment | Channel | Message


class _Source:
    """mcap's reader checks neither an attachment's CRC nor the summary's, and allocates whatever a length says."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._read, self.position = stream.read, 0
        self.last_read = b""
        self.summary_crc: int | None = None  # of what came after the data and before the last read

    def read(self, size: int) -> bytes:
        if size > MAX_RECORD:
            raise ValueError("too long")
        if self.summary_crc is not None:
            self.summary_crc = zlib.crc32(self.last_read, self.summary_crc)
        self.last_read = data = self._read(size)
        self.position += len(data)
        return data

    def begin_summary(self) -> None:
        self.summary_crc, self.last_read = 0, b""


def _crc_of(attachment: Attachment) -> bytes:
    builder = RecordBuilder()
    attachment.write(builder)
    return bytes(builder.end()[-CRC_SIZE:])


def _unpacked(chunk: Chunk) -> list[McapRecord]:
    if chunk.compression == "zstd" and zstandard.frame_content_size(chunk.data) > MAX_RECORD:
        raise ValueError("too long")
    return breakup_chunk(chunk, validate_crc=True)


class CheckedRecords:
    """Damage ends the records, and `damage` then says where. A CRC of zero stands for none."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self.position = 0  # where the last intact record ends
        self.damage = ""

    def give_up(self) -> None:
        size = f" of {self.file.stat().st_size}" if self.file.is_file() else ""
        self.damage = f"{self.file.name} is cut off or damaged after byte {self.position}{size}"

    def __iter__(self) -> Iterator[Record]:
        try:
            with self.file.open("rb") as stream:
                yield from self._checked(_Source(stream))
        except OSError as error:
            raise InputError(f"{self.file}: {error.strerror}") from error
        except (McapError, zstandard.ZstdError, struct.error, ValueError, OverflowError) as error:
            if isinstance(error, zstandard.ZstdError) and "not enough memory" in str(error):
                raise MemoryError from error
            self.give_up()
            if isinstance(error, CRCValidationError) and not isinstance(error.record, Chunk):
                self.damage = f"{self.file.name} is damaged before byte {self.position}, as its checksum shows"

    def _checked(self, source: _Source) -> Iterator[Record]:
        for record in StreamReader(cast(IO[bytes], source), emit_chunks=True, validate_crcs=True).records:
            inside = _unpacked(record) if isinstance(record, Chunk) else [record]
            if isinstance(record, Attachment) and source.last_read not in (_crc_of(record), bytes(CRC_SIZE)):
                raise ValueError("wrong CRC")
            if isinstance(record, Footer) and (
                source.summary_crc is None or record.summary_crc not in (source.summary_crc, 0)
            ):
                raise CRCValidationError(record.summary_crc, source.summary_crc or 0, record)
            if isinstance(record, DataEnd):
                source.begin_summary()
            self.position = source.position
            for each in inside:
                if isinstance(each, Record):
                    yield each
