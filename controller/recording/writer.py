"""Writes a recording, rotating its files under a size cap."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, cast

import zstandard
from mcap.writer import Writer

from controller.recording.numbered_files import may_delete, older_files, set_aside
from controller.recording.schema import (
    CYCLE_TOPIC,
    END_METADATA,
    KEPT_AS,
    LOG_TOPIC,
    METADATA,
    PATH_ATTACHMENT,
    RECORD_LIMIT,
    SCHEMAS,
    SITE_ATTACHMENT,
    SPLIT,
    ZSTD,
    Ending,
    log_time,
)
from controller.recording.software import describe_software

SEGMENTS = 4  # that share the cap, where there is room for so many copies of the header and the path
FEWEST_SEGMENTS = 2  # with fewer, starting a file would delete all that came before
INDEX_ENTRY_BYTES = 100  # in the file, for a chunk or an attachment
CLOSING_BYTES = 1500 + len(json.dumps(SCHEMAS))  # that finishing a file adds beside its index, at most
# mcap keeps the index in memory until the file ends. This many entries are 14 hours.
MAX_INDEX_ENTRIES = 100_000


class _Output:
    """One MCAP file. It counts its own bytes, since mcap asks for a position that a pipe does not have."""

    def __init__(self, file: Path, library: str) -> None:
        self.stream, self.on_disk = file.open("wb"), file.is_file()
        self.index_entries = self._position = 0
        self.mcap = Writer(cast(IO[bytes], self), enable_data_crcs=True)
        self.mcap.start(library=library)
        self._channels = {
            topic: self.mcap.register_channel(
                topic, "json", self.mcap.register_schema(name, "jsonschema", json.dumps(schema).encode())
            )
            for topic, (name, schema) in SCHEMAS.items()
        }

    def write(self, data: bytes) -> None:
        self._position += self.stream.write(data)

    def tell(self) -> int:
        return self._position

    def flush(self) -> None:
        self.stream.flush()

    @property
    def size(self) -> int:
        """Once it is finished."""
        return self._position + INDEX_ENTRY_BYTES * self.index_entries + CLOSING_BYTES

    def end_chunk(self) -> None:
        before = self._position
        self.mcap.flush()
        self.index_entries += self._position > before

    def sync(self) -> None:
        self.stream.flush()
        if self.on_disk:
            os.fsync(self.stream.fileno())

    def add_metadata(self, name: str, values: dict[str, Any]) -> None:
        self.mcap.add_metadata(name, {key: json.dumps(value) for key, value in values.items()})

    def add_attachment(self, name: str, stamp: int, data: bytes) -> None:
        self.end_chunk()  # so that it lies after every message so far
        if name == SITE_ATTACHMENT:
            self.mcap.add_attachment(0, stamp, name, ZSTD, zstandard.compress(data))
        else:
            self.mcap.add_attachment(0, stamp, name, "application/octet-stream", data)
        self.index_entries += 1

    def add_message(self, topic: str, stamp: int, message: dict[str, Any]) -> None:
        self.mcap.add_message(self._channels[topic], stamp, json.dumps(message, separators=(",", ":")).encode(), stamp)


class RecordingWriter:
    """Each file starts with the header, and the vehicle, site and path in force, so that it stands alone."""

    def __init__(
        self, file: Path, limit_bytes: float, header: dict[str, Any], tell: Callable[[str], None] = lambda line: None
    ) -> None:
        """`tell` is given the lines that the writer adds to the log."""
        self._file, self._limit, self._tell = file, limit_bytes, tell
        self._header = {"software": describe_software(), RECORD_LIMIT: limit_bytes / 1e6 or None} | header
        self._path = b""
        self._changed: dict[str, bytes] = {}  # the header's entries that attachments have replaced, as JSON
        self._new_attachments: list[tuple[str, bytes]] = []
        self._output: _Output | None = None
        self._older: dict[Path, int] = {}  # sizes of those that may be deleted, the oldest first
        self._strangers = 0  # numbered files that may not
        self._full = self._split = False
        self._time = 0.0

    def set_path(self, packed: bytes) -> None:
        if self._path:
            self.attach(PATH_ATTACHMENT, packed)
        else:
            self._path = packed

    def put_in_force(self, name: str, data: bytes) -> None:
        """For the files that begin from now on."""
        if name == PATH_ATTACHMENT:
            self._path = data
        else:
            self._changed[name] = data

    def attach(self, name: str, data: bytes) -> None:
        """It waits for the cycle that holds its request, to be in one file with it."""
        self._new_attachments.append((name, data))

    def skip_cycle(self) -> None:
        """Its requests are lost with it, but the last path, site and vehicle that they brought stay in force."""
        self._new_attachments = list(dict(self._new_attachments).items())

    def add(self, topic: str, message: dict[str, Any]) -> None:
        self._time = message["time"]
        if self._header["epoch"] is None:  # the caller's clock can start anywhere
            self._header = self._header | {"epoch": time.time() - self._time}
        stamp = log_time(self._header, self._time)
        if topic == CYCLE_TOPIC and self._full:  # not before, or the newest file might hold no cycle
            self.close(Ending.CONTINUED)
            self._split = not self._limit
        output = self._output or self._open(stamp)
        while topic == CYCLE_TOPIC and self._new_attachments:
            name, data = self._new_attachments.pop(0)
            self.put_in_force(name, data)
            output.add_attachment(name, stamp, data)
        output.add_message(topic, stamp, message)

    def _open(self, stamp: int) -> _Output:
        own = {KEPT_AS: set_aside(self._file), SPLIT: self._split}
        self._output = output = _Output(self._file, f"drawbar {self._header['version']}")
        output.add_metadata(METADATA, self._header | own | {name: json.loads(t) for name, t in self._changed.items()})
        self._header_size = output.size
        output.add_attachment(PATH_ATTACHMENT, stamp, self._path)
        if self._limit:
            numbered = older_files(self._file).values()
            self._older = {file: file.stat().st_size for file in numbered if may_delete(file)}
            if (strangers := len(numbered) - len(self._older)) > self._strangers:
                self._log(f"the record limit leaves alone, and does not count, {strangers} other numbered file(s)")
            self._strangers = strangers
        return output

    def _log(self, line: str) -> None:
        self._tell(line := f"{self._file}: {line}")
        self.add(LOG_TOPIC, {"time": self._time, "level": logging.INFO, "message": line})

    def flush(self) -> None:
        """What has been added so far now survives the end of this process."""
        if output := self._output:
            output.end_chunk()
            self._full = output.index_entries >= MAX_INDEX_ENTRIES
            if self._limit and output.on_disk:
                self._full |= output.size > self._segment_size()
                self._delete_oldest(output.size)

    def sync(self) -> None:
        """What has been added so far now survives a power cut."""
        self.flush()
        if self._output:
            self._output.sync()

    def _segment_size(self) -> float:
        """Half of each file at least is for the drive. A limit too small for that is raised."""
        least = 2 * (self._header_size + len(self._path))
        if self._limit < FEWEST_SEGMENTS * least:
            asked, self._limit = self._limit, FEWEST_SEGMENTS * least
            self._log(
                f"a record limit of {asked / 1e6:.3g} MB leaves no room for the drive beside its path; "
                f"keeping up to {self._limit / 1e6:.3g} MB"
            )
        return max(self._limit / SEGMENTS, least)

    def _delete_oldest(self, newest_size: int) -> None:
        """No sooner than the cap demands."""
        while self._older and newest_size + sum(self._older.values()) > self._limit:
            oldest = next(iter(self._older))
            del self._older[oldest]
            if may_delete(oldest):  # someone may have put another file there since
                oldest.unlink(missing_ok=True)
                self._log(f"deleted {oldest.name}, to stay under the record limit")

    def close(self, ending: Ending = Ending.FINISHED, cycles: int | None = None) -> None:
        """`cycles` is how many the service ran, if it has said."""
        self.flush()
        if output := self._output:
            output.add_metadata(END_METADATA, {"ending": ending, "cycles": cycles})
            output.mcap.finish()
            output.sync()
        self.abandon()

    def abandon(self) -> None:
        if self._output:
            with contextlib.suppress(OSError):
                self._output.stream.close()
        self._output, self._full = None, False
