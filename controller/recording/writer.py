"""Writes MCAP files, rotating them under a size cap."""

from __future__ import annotations

import contextlib
import json
import os
import re
from pathlib import Path
from typing import Any, BinaryIO

from mcap.writer import IndexType, Writer

from controller.recording.schema import METADATA, PATH_ATTACHMENT, SCHEMAS

SEGMENTS = 4  # that share the cap


class RecordingWriter:
    """The newest file has the given name; older ones are `name.1.mcap`, `name.2.mcap` and so on."""

    def __init__(self, file: Path, limit_bytes: float, header: dict[str, Any]) -> None:
        self._file, self._limit, self._header = file, limit_bytes, header
        self._path = b""
        self._stream: BinaryIO | None = None

    def _older(self) -> list[tuple[int, Path]]:
        pattern = re.compile(re.escape(self._file.stem) + r"\.([1-9]\d*)" + re.escape(self._file.suffix))
        return sorted((int(m[1]), file) for file in self._file.parent.iterdir() if (m := pattern.fullmatch(file.name)))

    def _make_room(self) -> None:
        if not self._file.is_file():
            return
        number = 1 + max((number for number, _ in self._older()), default=0)
        if self._file.stat().st_size:
            self._file.rename(self._file.with_suffix(f".{number}{self._file.suffix}"))
        older = [file for _, file in self._older()]
        # Room for the new segment, which overshoots its share by up to one sync.
        while self._limit and older and sum(f.stat().st_size for f in older) > self._limit * (1 - 1.3 / SEGMENTS):
            older.pop(0).unlink()

    def _open(self) -> None:
        self._make_room()
        self._stream = self._file.open("wb")
        # A chunk index would grow in memory for as long as the file does.
        self._writer = Writer(self._stream, index_types=IndexType.ATTACHMENT | IndexType.METADATA)
        self._writer.start(library=f"drawbar {self._header['version']}")
        self._writer.add_metadata(METADATA, {key: json.dumps(value) for key, value in self._header.items()})
        self._channels = {
            topic: self._writer.register_channel(
                topic, "json", self._writer.register_schema(name, "jsonschema", json.dumps(schema).encode())
            )
            for topic, (name, schema) in SCHEMAS.items()
        }
        self._attach_path()

    def _attach_path(self) -> None:
        self._writer.add_attachment(0, 0, PATH_ATTACHMENT, "application/octet-stream", self._path)

    def set_path(self, packed: bytes) -> None:
        self._path = packed
        if self._stream:
            self._writer.flush()  # the cycles of the old path come first in the file
            self._attach_path()

    def add(self, topic: str, message: dict[str, Any]) -> None:
        if not self._stream:
            self._open()
        stamp = int(1e9 * (self._header["epoch"] + message["time"]))
        self._writer.add_message(
            self._channels[topic], stamp, json.dumps(message, separators=(",", ":")).encode(), stamp
        )

    def sync(self) -> None:
        """What has been added so far now survives a power cut."""
        if self._stream:
            self._writer.flush()
            getattr(
                self._writer, "_Writer__chunk_indices", []
            ).clear()  # mcap keeps them even if it will not write them
            if self._file.is_file():
                os.fsync(self._stream.fileno())
                if self._limit and self._stream.tell() > self._limit / SEGMENTS:
                    self.close()

    def close(self) -> None:
        if self._stream:
            try:
                self._writer.finish()
            finally:
                self.abandon()

    def abandon(self) -> None:
        stream, self._stream = self._stream, None
        if stream:
            with contextlib.suppress(OSError):
                stream.close()
