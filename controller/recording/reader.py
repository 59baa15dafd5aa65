"""Reads a recording from the front, so that one that was cut off opens up to its last whole chunk."""

from __future__ import annotations

import itertools
import json
import os
import struct
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from mcap.exceptions import McapError
from mcap.records import Attachment, Channel, Message, Metadata
from mcap.stream_reader import StreamReader
from zstandard import ZstdError

from controller.errors import InputError
from controller.paths.nominal import NominalPath
from controller.recording.indexed_file import CRC_SIZE, packed_record
from controller.recording.numbered_files import files_before
from controller.recording.schema import (
    CORRECT,
    CYCLE_TOPIC,
    END_METADATA,
    FORMAT,
    LOG_TOPIC,
    METADATA,
    PATH_ATTACHMENT,
    PATH_REQUESTS,
    Ending,
)
from controller.vehicle.vehicle_file import parse_vehicle

if TYPE_CHECKING:
    from controller.site.description import Site

MAX_RECORD = 250_000_000  # bytes
REQUIRED = ("version", "controller", "driver", "link", "machine", "epoch")  # beside those that are parsed
_DAMAGE = (ValueError, KeyError, TypeError, ZeroDivisionError, OverflowError)


def _is_intact(attachment: Attachment, stream: BinaryIO) -> bool:
    """mcap's reader has just passed over its CRC unchecked. A CRC of zero stands for none."""
    if not stream.seekable():
        return True
    stream.seek(-CRC_SIZE, os.SEEK_CUR)
    return stream.read(CRC_SIZE) in (packed_record(attachment)[-CRC_SIZE:], bytes(CRC_SIZE))


class Recording:
    """`path` and `log` are kept up to date as `cycles` is read; how it ends is known once that has been.

    With `whole_run` it starts at the oldest of the numbered files that the same run wrote before this one.
    """

    def __init__(self, file: Path, whole_run: bool = False) -> None:
        self.file = file
        self.complete = False  # the file is neither cut off nor damaged
        self.ending: Ending | None = None  # None if the file does not say
        self.cycles_run: int | None = None  # by the service, if it has said
        self.log: list[dict[str, Any]] = []
        self._packed_path = b""
        self._new_paths: list[NominalPath] = []  # since the cycle before
        self._records = self._read()
        metadata, attachment = next(self._records, None), next(self._records, None)
        if not isinstance(metadata, Metadata) or metadata.name != METADATA:
            raise InputError(f"{file}: not a drawbar recording")
        try:
            self.header = {key: json.loads(value) for key, value in metadata.metadata.items()}
            if self.header["format"] > FORMAT:
                raise InputError(f"format {self.header['format']} needs a newer drawbar; this one reads up to {FORMAT}")
            if missing := [key for key in REQUIRED if key not in self.header]:
                raise KeyError(missing[0])
            if not isinstance(attachment, Attachment):
                raise InputError("it ends before its path, or the path is damaged")
            self.vehicle = parse_vehicle(self.header["vehicle"], "its vehicle")
            self._first_path = attachment.data
            self._take_path(self._first_path)
            self.period = 1 / float(self.header["rate"])
        except InputError as error:
            raise InputError(f"{file}: {error}") from error
        except _DAMAGE as error:
            raise InputError(f"{file}: its header is damaged ({error!r})") from error
        self.recover = bool(self.header.get("recover"))
        self._earlier = self.earlier_files() if whole_run else []
        if self._earlier:
            self._take_path(Recording(self._earlier[0])._first_path)

    @cached_property
    def site(self) -> Site | None:
        if self.header.get("site") is None:
            return None
        from controller.site.site_file import parse_site

        return parse_site(self.header["site"], f"{self.file}: its site")

    def earlier_files(self) -> list[Path]:
        """Of the same run, the oldest first."""
        found: list[Path] = []
        later = first_cycle(self.file)
        for file in reversed(files_before(self.file)):
            try:
                if Recording(file).header != self.header:
                    break
            except InputError:
                continue  # what it held shows as missing cycles
            # 0.1.0 does not name its runs, so two of them can have one header. Each counts its cycles from zero.
            first = first_cycle(file)
            if later == 0 or (first is not None and later is not None and first >= later):
                break
            found.insert(0, file)
            later = later if first is None else first
        return found

    def _read(self) -> Iterator[Metadata | Attachment | Channel | Message]:
        try:
            with self.file.open("rb") as stream:
                for record in StreamReader(stream, validate_crcs=True, record_size_limit=MAX_RECORD).records:
                    if isinstance(record, Attachment) and not _is_intact(record, stream):
                        return
                    if isinstance(record, Message | Channel | Metadata | Attachment):
                        yield record
            self.complete = True
        except OSError as error:
            raise InputError(f"{self.file}: {error.strerror}") from error
        except (McapError, ZstdError, struct.error, ValueError, MemoryError, OverflowError):
            return

    def _take_path(self, packed: bytes) -> None:
        """A path that is sent again stays the same object."""
        if not packed or packed != self._packed_path:
            self.path, self._packed_path = NominalPath.from_bytes(packed), packed

    def cycles(self) -> Iterator[dict[str, Any]]:
        count, intact = 0, True
        for part in itertools.chain(map(Recording, self._earlier), [self]):
            self._take_path(part._first_path)
            self.ending = self.cycles_run = None
            for cycle in self._cycles_in(part._records):
                count += 1
                yield cycle
            intact &= part.complete
        self.complete = intact
        if not count:
            raise InputError(f"{self.file}: holds no cycles")

    def _cycles_in(self, records: Iterator[Metadata | Attachment | Channel | Message]) -> Iterator[dict[str, Any]]:
        topics: dict[int, str] = {}
        try:
            for record in records:
                if isinstance(record, Message) and topics.get(record.channel_id) == CYCLE_TOPIC:
                    yield json.loads(record.data)
                    self._new_paths = []
                elif isinstance(record, Message) and topics.get(record.channel_id) == LOG_TOPIC:
                    self.log.append(json.loads(record.data))
                elif isinstance(record, Channel):
                    topics[record.id] = record.topic
                elif isinstance(record, Attachment) and record.name == PATH_ATTACHMENT:
                    self._take_path(record.data)
                    self._new_paths.append(self.path)
                elif isinstance(record, Metadata) and record.name == END_METADATA:
                    self.ending = Ending(json.loads(record.metadata["ending"]))
                    self.cycles_run = json.loads(record.metadata["cycles"])
        except InputError:
            raise
        except _DAMAGE:
            return  # the file stays incomplete: a power cut can leave zeros in a record's place

    def requests(self, cycle: dict[str, Any]) -> list[tuple[dict[str, Any], NominalPath | None]]:
        """Of the cycle just read, each with the path that came with it."""
        # From the back, since a path whose own cycle was dropped may come first. If there are too few, the path
        # opened the file: that is how 0.1.0 stored one that came as the file was rotated.
        paths, paired = list(self._new_paths), []
        for request in reversed(cycle.get("requests", [])):
            path = (paths.pop() if paths else self.path) if request["do"] in PATH_REQUESTS else None
            paired.append((request, path))
        return paired[::-1]

    def paths_taken(self, cycle: dict[str, Any]) -> list[tuple[NominalPath, bool]]:
        """Those that came since the cycle before the one just read, each with whether it is a correction."""
        asked = [(path, request["do"] == CORRECT) for request, path in self.requests(cycle) if path]
        return asked or [(path, False) for path in self._new_paths]  # their requests were in a dropped cycle


def first_cycle(file: Path) -> int | None:
    """Its number; None if the file was cut off before it."""
    try:
        return int(next(Recording(file).cycles())["cycle"])
    except (InputError, *_DAMAGE):
        return None
