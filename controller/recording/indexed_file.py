"""An MCAP file with a full index, written in bounded memory.

mcap's own `Writer` keeps an index entry for every chunk in memory until the file ends, and a recording has two chunks
a second for days. This lays out mcap's records in the same way, but keeps the index in a temporary file.
"""

from __future__ import annotations

import contextlib
import json
import os
import tempfile
import zlib
from collections import defaultdict
from pathlib import Path
from typing import Any

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

MAGIC = b"\x89MCAP0\r\n"
MAX_CHUNK = 1 << 20  # bytes, before compression
INDEX_IN_MEMORY = 1 << 18  # bytes of each kind of index
CRC_SIZE = 4
SUMMARY = (
    Opcode.SCHEMA,
    Opcode.CHANNEL,
    Opcode.STATISTICS,
    Opcode.CHUNK_INDEX,
    Opcode.ATTACHMENT_INDEX,
    Opcode.METADATA_INDEX,
)


def packed_record(record: records.McapRecord) -> bytes:
    builder = RecordBuilder()
    record.write(builder)
    return bytes(builder.end())


class IndexedFile:
    """Stamps are nanoseconds since 1970."""

    def __init__(self, file: Path, library: str) -> None:
        self._stream, self._on_disk = file.open("wb"), file.is_file()
        folder = str(file.parent) if self._on_disk else None  # the usual temporary folder may be in memory
        self._summary = {kind: tempfile.SpooledTemporaryFile(INDEX_IN_MEMORY, dir=folder) for kind in SUMMARY}  # noqa: SIM115
        self._chunk = RecordBuilder()
        self._chunk_entries: dict[int, list[tuple[int, int]]] = defaultdict(list)  # stamp and offset, by channel
        self._offset = self._crc = 0
        self._counts = records.Statistics(
            attachment_count=0,
            channel_count=0,
            channel_message_counts=defaultdict(int),
            chunk_count=0,
            message_count=0,
            message_end_time=0,
            message_start_time=0,
            metadata_count=0,
            schema_count=0,
        )
        self._write(MAGIC + packed_record(records.Header(profile="", library=library)))

    @property
    def size(self) -> int:
        """Of what is written, with the index that is to follow it."""
        return self._offset + sum(group.tell() for group in self._summary.values())

    def _write(self, data: bytes) -> int:
        self._stream.write(data)
        self._offset, self._crc = self._offset + len(data), zlib.crc32(data, self._crc)
        return len(data)

    def _summarise(self, kind: Opcode, record: records.McapRecord) -> None:
        self._summary[kind].write(packed_record(record))

    def add_channel(self, topic: str, schema_name: str, schema: dict[str, Any]) -> int:
        """For JSON messages. Returns its number."""
        number = self._counts.channel_count = self._counts.schema_count = self._counts.channel_count + 1
        described = records.Schema(id=number, name=schema_name, encoding="jsonschema", data=json.dumps(schema).encode())
        channel = records.Channel(id=number, topic=topic, message_encoding="json", metadata={}, schema_id=number)
        self._write(packed_record(described) + packed_record(channel))
        self._summarise(Opcode.SCHEMA, described)
        self._summarise(Opcode.CHANNEL, channel)
        return number

    def add_metadata(self, name: str, values: dict[str, Any]) -> None:
        """Each value is stored as JSON."""
        self._end_chunk()
        offset = self._offset
        length = self._write(packed_record(records.Metadata(name, {key: json.dumps(v) for key, v in values.items()})))
        self._summarise(Opcode.METADATA_INDEX, records.MetadataIndex(offset=offset, length=length, name=name))
        self._counts.metadata_count += 1

    def add_attachment(self, name: str, stamp: int, data: bytes) -> None:
        """It lies after every message added so far."""
        self._end_chunk()
        offset, media_type = self._offset, "application/octet-stream"
        attachment = records.Attachment(create_time=0, log_time=stamp, name=name, media_type=media_type, data=data)
        length = self._write(packed_record(attachment))
        index = records.AttachmentIndex(
            offset=offset,
            length=length,
            log_time=stamp,
            create_time=0,
            data_size=len(data),
            name=name,
            media_type=media_type,
        )
        self._summarise(Opcode.ATTACHMENT_INDEX, index)
        self._counts.attachment_count += 1

    def add_message(self, channel: int, stamp: int, message: dict[str, Any]) -> None:
        data, counts = json.dumps(message, separators=(",", ":")).encode(), self._counts
        self._chunk_entries[channel].append((stamp, self._chunk.count))
        records.Message(channel_id=channel, log_time=stamp, data=data, publish_time=stamp, sequence=0).write(
            self._chunk
        )
        counts.message_start_time = min(counts.message_start_time, stamp) if counts.message_count else stamp
        counts.message_end_time = max(counts.message_end_time, stamp)
        counts.message_count += 1
        counts.channel_message_counts[channel] += 1
        if self._chunk.count > MAX_CHUNK:
            self._end_chunk()

    def _end_chunk(self) -> None:
        if not self._chunk_entries:
            return
        stamps = [stamp for entries in self._chunk_entries.values() for stamp, _ in entries]
        plain, start = self._chunk.end(), self._offset
        chunk = records.Chunk(
            compression="zstd",
            data=zstandard.compress(plain),
            message_start_time=min(stamps),
            message_end_time=max(stamps),
            uncompressed_crc=zlib.crc32(plain),
            uncompressed_size=len(plain),
        )
        length, offsets = self._write(packed_record(chunk)), {}
        for channel, entries in self._chunk_entries.items():
            offsets[channel] = self._offset
            self._write(packed_record(records.MessageIndex(channel, sorted(entries))))
        self._chunk_entries.clear()
        index = records.ChunkIndex(
            chunk_start_offset=start,
            chunk_length=length,
            compression=chunk.compression,
            compressed_size=len(chunk.data),
            uncompressed_size=chunk.uncompressed_size,
            message_start_time=chunk.message_start_time,
            message_end_time=chunk.message_end_time,
            message_index_offsets=offsets,
            message_index_length=self._offset - start - length,
        )
        self._summarise(Opcode.CHUNK_INDEX, index)
        self._counts.chunk_count += 1

    def sync(self) -> None:
        """What has been added so far now survives a power cut."""
        self._end_chunk()
        self._stream.flush()
        if self._on_disk:
            os.fsync(self._stream.fileno())

    def finish(self) -> None:
        """Writes the index and closes the file."""
        try:
            self._end_chunk()
            self._write(packed_record(records.DataEnd(self._crc)))
            self._write_summary()
            self.sync()
        finally:
            self.abandon()

    def _write_summary(self) -> None:
        self._summarise(Opcode.STATISTICS, self._counts)
        summary_start, self._crc, groups = self._offset, 0, []
        for kind, group in self._summary.items():
            if group.tell():
                groups.append(records.SummaryOffset(kind, group_start=self._offset, group_length=group.tell()))
                group.seek(0)
                while block := group.read(INDEX_IN_MEMORY):
                    self._write(block)
        footer = records.Footer(summary_start=summary_start, summary_offset_start=self._offset, summary_crc=0)
        self._write(
            b"".join(map(packed_record, groups)) + packed_record(footer)[:-CRC_SIZE]
        )  # the CRC covers the footer too
        self._write(self._crc.to_bytes(CRC_SIZE, "little") + MAGIC)

    def abandon(self) -> None:
        for stream in (self._stream, *self._summary.values()):
            with contextlib.suppress(OSError):
                stream.close()
