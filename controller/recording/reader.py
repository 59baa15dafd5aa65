"""Reads a recording from the front, so that one that was cut off opens up to its last whole chunk."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from mcap.records import Attachment
from zstandard import ZstdError

from controller.errors import InputError
from controller.paths.nominal import NominalPath
from controller.recording.checked_records import CRC_SIZE
from controller.recording.numbered_files import EarlierFile, earlier_files
from controller.recording.part import Part
from controller.recording.schema import (
    CORRECT,
    CYCLE_TOPIC,
    END_METADATA,
    FORMAT,
    LOG_TOPIC,
    PATH_ATTACHMENT,
    PATH_REQUESTS,
    SET_SITE,
    SET_VEHICLE,
    SITE_ATTACHMENT,
    SPLIT,
    TRAIN_REQUESTS,
    VEHICLE_ATTACHMENT,
    ZSTD,
    Ending,
)
from controller.recording.stored import RecordedPath, RecordedSite, Stored
from controller.vehicle.description import Vehicle
from controller.vehicle.vehicle_file import parse_vehicle

if TYPE_CHECKING:
    from controller.site.description import Site

Attached: TypeAlias = "NominalPath | Site | Vehicle | tuple[Vehicle, Site | None] | None"
REQUIRED = ("version", "controller", "driver", "link", "machine", "epoch")  # beside those that are parsed
_DAMAGE = (ValueError, KeyError, TypeError, ZeroDivisionError, OverflowError, ZstdError)


class TakenPath(NamedTuple):
    path: NominalPath
    recorded: RecordedPath
    is_correction: bool = False


def _stored(attachment: Attachment, part: Part) -> Stored:
    """It is the record that has just been read. A pipe cannot be read again."""
    offset = part.checks.position - CRC_SIZE - len(attachment.data) if part.file.is_file() else None
    return Stored(attachment.data, part.file, offset, attachment.media_type == ZSTD)


class Recording:
    """`vehicle`, `site`, `path` and `log` are kept up to date as `cycles` is read; then it is known how it ends.

    With `whole_run` it starts at the oldest of the numbered files that the same run wrote before this one. It always
    does if the run had no record limit, and was split only because it was long.
    """

    def __init__(self, file: Path, whole_run: bool = False) -> None:
        self.file, self._own_part = file, Part(file)
        self.run = self._own_part.run
        self.complete = False  # no file is cut off or damaged
        self.damage: list[str] = []  # where each such file ends
        self.ending: Ending | None = None  # None if the file does not say
        self.cycles_run: int | None = None  # by the service, if it has said
        self.log: list[dict[str, Any]] = []
        self.recorded_site: RecordedSite | None = None
        self._parsed_site: tuple[RecordedSite, Site] | None = None
        self._path_digest = self._vehicle_json = b""
        self._forget_attachments()
        self._read_header()
        self.recover = bool(self.header.get("recover"))
        self.sim_time = bool(self.header.get("sim_time"))
        earlier = self.earlier_files if whole_run or self.header.get(SPLIT) else []
        self.files = [*(each.file for each in earlier), file]  # that are read
        self._first_part = Part(earlier[0].file) if earlier else self._own_part
        self._begin(self._first_part)

    def _read_header(self) -> None:
        try:
            self.header = {key: json.loads(value) for key, value in self._own_part.entries.items()}
            newer = self.header["format"] > FORMAT
            if not newer:
                self.period = 1 / float(self.header["rate"])
                if missing := [key for key in REQUIRED if key not in self.header]:
                    raise KeyError(missing[0])
        except _DAMAGE as error:
            raise InputError(f"{self.file}: its header is damaged ({error!r})") from error
        if newer:
            needs = f"format {self.header['format']} needs a newer drawbar"
            raise InputError(f"{self.file}: {needs}; this one reads up to {FORMAT}")

    @property
    def path(self) -> NominalPath:
        return self.taken_path.path

    @property
    def site(self) -> Site | None:
        if self.recorded_site is None:
            return None
        if self._parsed_site is None or self._parsed_site[0] is not self.recorded_site:
            self._parsed_site = self.recorded_site, self.recorded_site.parse()
        return self._parsed_site[1]

    @cached_property
    def earlier_files(self) -> list[EarlierFile]:
        return earlier_files(self.file)

    def _take_path(self, attachment: Attachment, part: Part) -> None:
        """A path that is sent again stays the same object."""
        if (stored := _stored(attachment, part)).digest != self._path_digest:
            path, self._path_digest = NominalPath.from_bytes(attachment.data), stored.digest
            self.taken_path = TakenPath(path, RecordedPath(stored, path))

    def _take_vehicle(self, source_json: bytes, place: str) -> None:
        if source_json != self._vehicle_json:
            # Before 0.4 a guessed outline was allowed on a site, and it is the one that was driven with.
            self.vehicle = replace(parse_vehicle(json.loads(source_json), place), guessed=())
            self._vehicle_json = source_json

    def _take_site(self, stored: Stored) -> RecordedSite:
        if self.recorded_site is None or stored.digest != self.recorded_site.stored.digest:
            self.recorded_site = RecordedSite(stored)
        return self.recorded_site

    def _begin(self, part: Part) -> None:
        """Takes what was in force where that file begins."""
        first_path = next(part.records, None)
        if not isinstance(first_path, Attachment):
            raise InputError(f"{part.file}: it ends before its path, or the path is damaged")
        try:
            self._take_vehicle(part.entries["vehicle"].encode(), f"{part.file}: its vehicle")
            self._take_path(first_path, part)
            site = part.entries.get("site", "null")
            if site == "null":
                self.recorded_site = None
            elif not (self.recorded_site and self.recorded_site.source() == json.loads(site)):
                self._take_site(Stored(site.encode(), part.file))
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"{part.file}: its header is damaged ({error!r})") from error

    def _forget_attachments(self) -> None:
        """These lists hold what has come since the cycle before."""
        self._new_paths: list[TakenPath] = []
        self._new_sites: list[RecordedSite] = []
        self._new_vehicles: list[Vehicle] = []

    def _take(self, attachment: Attachment, part: Part) -> None:
        if attachment.name == PATH_ATTACHMENT:
            self._take_path(attachment, part)
            self._new_paths.append(self.taken_path)
        elif attachment.name == SITE_ATTACHMENT:
            self._new_sites.append(self._take_site(_stored(attachment, part)))
        elif attachment.name == VEHICLE_ATTACHMENT:
            self._take_vehicle(attachment.data, f"{part.file}: its next vehicle")
            self._new_vehicles.append(self.vehicle)

    def _parts(self) -> Iterator[Part]:
        yield self._first_part
        if len(self.files) > 1:
            for part in itertools.chain(map(Part, self.files[1:-1]), [self._own_part]):
                self._begin(part)
                yield part

    def cycles(self) -> Iterator[dict[str, Any]]:
        count = 0
        for part in self._parts():
            self.ending = self.cycles_run = None
            for cycle in self._cycles_in(part):
                count += 1
                yield cycle
            self.damage += filter(None, [part.checks.damage])
        self.complete = not self.damage
        if not count:
            raise InputError("; ".join([f"{self.file}: holds no cycles", *self.damage]))

    def _cycles_in(self, part: Part) -> Iterator[dict[str, Any]]:
        try:
            for record in part.records:
                if isinstance(record, tuple):
                    topic, message = record
                    if topic == CYCLE_TOPIC:
                        yield json.loads(message.decode())
                        self._forget_attachments()
                    elif topic == LOG_TOPIC:
                        self.log.append(json.loads(message))
                elif isinstance(record, Attachment):
                    self._take(record, part)
                elif record.name == END_METADATA:
                    self.ending = Ending(json.loads(record.metadata["ending"]))
                    self.cycles_run = json.loads(record.metadata["cycles"])
        except InputError:
            raise
        except _DAMAGE:
            part.checks.give_up()  # a power cut can leave zeros in a record's place

    def requests(self, cycle: dict[str, Any]) -> list[tuple[dict[str, Any], Attached]]:
        """Of the cycle just read, each with the path, site or vehicle that came with it. A drop or coupling has two."""
        sites, vehicles = list(self._new_sites), list(self._new_vehicles)

        def site() -> Site | None:
            recorded = sites.pop() if sites else self.recorded_site
            return recorded.parse() if recorded and recorded is not self.recorded_site else self.site

        def vehicle() -> Vehicle:
            return vehicles.pop() if vehicles else self.vehicle

        paired: list[tuple[dict[str, Any], Attached]] = []
        for request, taken in reversed(self._with_paths(cycle)):
            if request["do"] == SET_SITE:
                paired.append((request, site()))
            elif request["do"] == SET_VEHICLE:
                paired.append((request, vehicle()))
            elif request["do"] in TRAIN_REQUESTS:
                paired.append((request, (vehicle(), site())))
            else:
                paired.append((request, taken.path if taken else None))
        return paired[::-1]

    def _with_paths(self, cycle: dict[str, Any]) -> list[tuple[dict[str, Any], TakenPath | None]]:
        # From the back, since a path whose own cycle was dropped may come first. If there are too few, the path
        # opened the file: that is how 0.1.0 stored one that came as the file was rotated.
        paths, paired = list(self._new_paths), []
        for request in reversed(cycle.get("requests", [])):
            path = (paths.pop() if paths else self.taken_path) if request["do"] in PATH_REQUESTS else None
            paired.append((request, path))
        return paired[::-1]

    def paths_taken(self, cycle: dict[str, Any]) -> list[TakenPath]:
        """Those that came since the cycle before the one just read."""
        if "requests" not in cycle:
            return self._new_paths
        paired = self._with_paths(cycle)
        asked = [taken._replace(is_correction=request["do"] == CORRECT) for request, taken in paired if taken]
        return asked or self._new_paths  # their requests were in a dropped cycle
