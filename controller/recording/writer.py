"""Writes a recording, rotating its files under a size cap."""

from __future__ import annotations

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from controller.recording.indexed_file import IndexedFile
from controller.recording.numbered_files import older_files, set_aside
from controller.recording.schema import (
    CYCLE_TOPIC,
    END_METADATA,
    METADATA,
    PATH_ATTACHMENT,
    SCHEMAS,
    Ending,
    log_time,
)

SEGMENTS = 4  # that share the cap, where there is room for so many copies of the header and the path
FEWEST_SEGMENTS = 2  # with fewer, starting a file would delete all that came before
CLOSING_BYTES = 1000  # that finishing a file adds to its size, at most


class RecordingWriter:
    """Each file starts with the header, and the vehicle, site and path in force, so that it stands alone."""

    def __init__(
        self, file: Path, limit_bytes: float, header: dict[str, Any], warn: Callable[[str], None] = lambda line: None
    ) -> None:
        self._file, self._limit, self._header, self._warn = file, limit_bytes, header, warn
        self._path = b""
        self._changed: dict[str, bytes] = {}  # the header's entries that attachments have replaced, as JSON
        self._new_attachments: list[tuple[str, bytes]] = []
        self._output: IndexedFile | None = None
        self._older: dict[Path, int] = {}  # sizes, the oldest first
        self._full = False

    def set_path(self, packed: bytes) -> None:
        if self._path:
            self.attach(PATH_ATTACHMENT, packed)
        else:
            self._path = packed

    def attach(self, name: str, data: bytes) -> None:
        """It waits for the cycle that holds its request, to be in one file with it."""
        self._new_attachments.append((name, data))

    def skip_cycle(self) -> None:
        """Its requests are lost with it, but the last path, site and vehicle that they brought stay in force."""
        self._new_attachments = list(dict(self._new_attachments).items())

    def add(self, topic: str, message: dict[str, Any]) -> None:
        if self._header["epoch"] is None:  # the caller's clock can start anywhere
            self._header = self._header | {"epoch": time.time() - message["time"]}
        stamp = log_time(self._header, message["time"])
        if topic == CYCLE_TOPIC and self._full:  # not before, or the newest file might hold no cycle
            self.close(Ending.CONTINUED)
        output = self._output or self._open(stamp)
        while topic == CYCLE_TOPIC and self._new_attachments:
            name, data = self._new_attachments.pop(0)
            if name == PATH_ATTACHMENT:
                self._path = data
            else:
                self._changed[name] = data
            output.add_attachment(name, stamp, data)
        output.add_message(self._channels[topic], stamp, message)

    def _open(self, stamp: int) -> IndexedFile:
        set_aside(self._file)
        self._output = output = IndexedFile(self._file, f"drawbar {self._header['version']}")
        output.add_metadata(METADATA, self._header | {name: json.loads(text) for name, text in self._changed.items()})
        output.add_attachment(PATH_ATTACHMENT, stamp, self._path)
        self._channels = {topic: output.add_channel(topic, name, schema) for topic, (name, schema) in SCHEMAS.items()}
        self._header_size = output.size - len(self._path)
        if self._limit:
            self._older = {file: file.stat().st_size for file in older_files(self._file).values()}
        return output

    def sync(self) -> None:
        """What has been added so far now survives a power cut."""
        if self._output:
            self._output.sync()
            if self._limit and self._file.is_file():
                self._full = self._output.size > self._segment_size()
                self._delete_oldest(self._output.size + CLOSING_BYTES)

    def _segment_size(self) -> float:
        """Half of each file at least is for the drive. A limit too small for that is raised."""
        least = 2 * (self._header_size + len(self._path))
        if self._limit < FEWEST_SEGMENTS * least:
            asked, self._limit = self._limit, FEWEST_SEGMENTS * least
            self._warn(
                f"{self._file}: a record limit of {asked / 1e6:.3g} MB leaves no room for the drive beside its path; "
                f"keeping up to {self._limit / 1e6:.3g} MB"
            )
        return max(self._limit / SEGMENTS, least)

    def _delete_oldest(self, newest_size: int) -> None:
        """No sooner than the cap demands."""
        while self._older and newest_size + sum(self._older.values()) > self._limit:
            oldest = next(iter(self._older))
            del self._older[oldest]
            oldest.unlink(missing_ok=True)

    def close(self, ending: Ending = Ending.FINISHED, cycles: int | None = None) -> None:
        """`cycles` is how many the service ran, if it has said."""
        if self._output:
            self._output.add_metadata(END_METADATA, {"ending": ending, "cycles": cycles})
            self.sync()
            self._output.finish()
            self._output, self._full = None, False

    def abandon(self) -> None:
        if self._output:
            self._output.abandon()
        self._output, self._full = None, False
