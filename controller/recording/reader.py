"""Reads a recording from the front, so that one that was cut off opens up to its last whole chunk."""

from __future__ import annotations

import itertools
import json
import os
import struct
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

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
    SET_SITE,
    SET_VEHICLE,
    SITE_ATTACHMENT,
    VEHICLE_ATTACHMENT,
    Ending,
)
from controller.vehicle.description import Vehicle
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


class RecordedSite:
    """Parsed only if it is looked at: a perception stack may have sent thousands."""

    def __init__(self, source_json: bytes, file: Path) -> None:
        self.source_json, self._place = source_json, f"{file}: its site"

    @cached_property
    def site(self) -> Site:
        from controller.site.site_file import parse_site

        return parse_site(self._source(), self._place)

    @cached_property
    def name(self) -> str:
        return str(self._source().get("name", "site"))

    def _source(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self.source_json))
        except (ValueError, TypeError) as error:
            raise InputError(f"{self._place} is damaged ({error})") from error


class EarlierFile(NamedTuple):
    file: Path
    first_cycle: int | None  # None if the file was cut off before it


class Recording:
    """`vehicle`, `site`, `path` and `log` are kept up to date as `cycles` is read; then it is known how it ends.

    With `whole_run` it starts at the oldest of the numbered files that the same run wrote before this one.
    """

    def __init__(self, file: Path, whole_run: bool = False) -> None:
        self.file = file
        self.complete = False  # the file is neither cut off nor damaged
        self.ending: Ending | None = None  # None if the file does not say
        self.cycles_run: int | None = None  # by the service, if it has said
        self.log: list[dict[str, Any]] = []
        self.recorded_site: RecordedSite | None = None
        self._packed_path = self._vehicle_json = b""
        self._forget_attachments()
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
            self._entries, self._first_path = metadata.metadata, attachment.data
            self._start_as(self)
            self.period = 1 / float(self.header["rate"])
        except InputError as error:
            raise InputError(f"{file}: {error}") from error
        except _DAMAGE as error:
            raise InputError(f"{file}: its header is damaged ({error!r})") from error
        self.recover = bool(self.header.get("recover"))
        self.sim_time = bool(self.header.get("sim_time"))
        self._earlier_parts: Iterator[Recording] = iter(())
        if whole_run and self.earlier_files:
            oldest, *others = (earlier.file for earlier in self.earlier_files)
            self._start_as(first_part := Recording(oldest))
            self._earlier_parts = itertools.chain([first_part], map(Recording, others))

    @property
    def site(self) -> Site | None:
        return self.recorded_site.site if self.recorded_site else None

    @cached_property
    def earlier_files(self) -> list[EarlierFile]:
        """Of the same run, the oldest first."""
        found: list[EarlierFile] = []
        candidates, run = files_before(self.file), self.header.get("run")
        # 0.1.0 does not name its runs, so two of them can have one header. Each counts its cycles from zero.
        later = Recording(self.file)._first_cycle() if candidates and run is None else None
        for file in reversed(candidates):
            if later == 0:
                break
            try:
                other = Recording(file)
            except InputError:
                continue  # what it held shows as missing cycles
            if other.header.get("run") != run or (run is None and other.header != self.header):
                break
            first = other._first_cycle()
            if first is not None and later is not None and first >= later:
                break
            found.insert(0, EarlierFile(file, first))
            later = later if first is None else first
        return found

    def _first_cycle(self) -> int | None:
        """Uses the recording up."""
        try:
            return int(next(self.cycles())["cycle"])
        except (InputError, *_DAMAGE):
            return None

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

    def _take_vehicle(self, source_json: bytes, place: str) -> None:
        if source_json != self._vehicle_json:
            # Before 0.4 a guessed outline was allowed on a site, and it is the one that was driven with.
            self.vehicle = replace(parse_vehicle(json.loads(source_json), place), guessed=())
            self._vehicle_json = source_json

    def _take_site(self, source_json: bytes) -> RecordedSite:
        if self.recorded_site is None or source_json != self.recorded_site.source_json:
            self.recorded_site = RecordedSite(source_json, self.file)
        return self.recorded_site

    def _start_as(self, part: Recording) -> None:
        """Takes what was in force where that file begins."""
        self._take_vehicle(part._entries["vehicle"].encode(), "its vehicle")
        self._take_path(part._first_path)
        if part.header.get("site") is None:
            self.recorded_site = None
        else:
            self._take_site(part._entries["site"].encode())

    def _forget_attachments(self) -> None:
        """These lists hold what has come since the cycle before."""
        self._new_paths: list[NominalPath] = []
        self._new_sites: list[RecordedSite] = []
        self._new_vehicles: list[Vehicle] = []

    def _take(self, attachment: Attachment) -> None:
        if attachment.name == PATH_ATTACHMENT:
            self._take_path(attachment.data)
            self._new_paths.append(self.path)
        elif attachment.name == SITE_ATTACHMENT:
            self._new_sites.append(self._take_site(attachment.data))
        elif attachment.name == VEHICLE_ATTACHMENT:
            self._take_vehicle(attachment.data, f"{self.file}: its next vehicle")
            self._new_vehicles.append(self.vehicle)

    def cycles(self) -> Iterator[dict[str, Any]]:
        count, intact = 0, True
        for part in itertools.chain(self._earlier_parts, [self]):
            self._start_as(part)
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
                    self._forget_attachments()
                elif isinstance(record, Message) and topics.get(record.channel_id) == LOG_TOPIC:
                    self.log.append(json.loads(record.data))
                elif isinstance(record, Channel):
                    topics[record.id] = record.topic
                elif isinstance(record, Attachment):
                    self._take(record)
                elif isinstance(record, Metadata) and record.name == END_METADATA:
                    self.ending = Ending(json.loads(record.metadata["ending"]))
                    self.cycles_run = json.loads(record.metadata["cycles"])
        except InputError:
            raise
        except _DAMAGE:
            return  # the file stays incomplete: a power cut can leave zeros in a record's place

    def requests(self, cycle: dict[str, Any]) -> list[tuple[dict[str, Any], NominalPath | Site | Vehicle | None]]:
        """Of the cycle just read, each with the path, site or vehicle that came with it."""
        sites, vehicles = list(self._new_sites), list(self._new_vehicles)
        paired: list[tuple[dict[str, Any], NominalPath | Site | Vehicle | None]] = []
        for request, path in reversed(self._with_paths(cycle)):
            if request["do"] == SET_SITE:
                paired.append((request, sites.pop().site if sites else self.site))
            elif request["do"] == SET_VEHICLE:
                paired.append((request, vehicles.pop() if vehicles else self.vehicle))
            else:
                paired.append((request, path))
        return paired[::-1]

    def _with_paths(self, cycle: dict[str, Any]) -> list[tuple[dict[str, Any], NominalPath | None]]:
        # From the back, since a path whose own cycle was dropped may come first. If there are too few, the path
        # opened the file: that is how 0.1.0 stored one that came as the file was rotated.
        paths, paired = list(self._new_paths), []
        for request in reversed(cycle.get("requests", [])):
            path = (paths.pop() if paths else self.path) if request["do"] in PATH_REQUESTS else None
            paired.append((request, path))
        return paired[::-1]

    def paths_taken(self, cycle: dict[str, Any]) -> list[tuple[NominalPath, bool]]:
        """Those that came since the cycle before the one just read, each with whether it is a correction."""
        asked = [(path, request["do"] == CORRECT) for request, path in self._with_paths(cycle) if path]
        return asked or [(path, False) for path in self._new_paths]  # their requests were in a dropped cycle
