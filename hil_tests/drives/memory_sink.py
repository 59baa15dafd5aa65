"""Keeps the records of a drive on the virtual clock, and saves them as a recording."""

from __future__ import annotations

import itertools
from pathlib import Path

from controller.files.output_file import replacing
from controller.paths.nominal import NominalPath
from controller.recording.numbered_files import set_aside
from controller.recording.schema import (
    CYCLE_TOPIC,
    PATH_REQUESTS,
    SET_SITE,
    SET_VEHICLE,
    SITE_ATTACHMENT,
    TRAIN_REQUESTS,
    VEHICLE_ATTACHMENT,
    CycleRecord,
    header,
)
from controller.recording.writer import RecordingWriter
from controller.service.realtime import describe_machine
from hil_tests.emulator.trial import Trial


class MemorySink:
    dropped, failure = 0, ""

    def __init__(self) -> None:
        self.records: list[CycleRecord] = []
        self.paths: list[bytes] = []
        self.sites: list[bytes] = []
        self.vehicles: list[bytes] = []

    def cycle(self, record: CycleRecord) -> None:
        self.records.append(record)

    def path(self, packed: bytes | memoryview) -> None:
        self.paths.append(bytes(packed))

    def site(self, source_json: bytes) -> None:
        self.sites.append(source_json)

    def vehicle(self, source_json: bytes) -> None:
        self.vehicles.append(source_json)

    def save(self, file: Path, trial: Trial, first_path: NominalPath | None = None) -> None:
        """As the service would: an earlier file is set aside, and so is the run before each restart."""
        starts = [i for i, record in enumerate(self.records) if record.cycle == 0]
        paths, sites, vehicles = iter(self.paths), iter(self.sites), iter(self.vehicles)
        for first, end in itertools.pairwise([*starts, len(self.records)]):
            described = header(
                trial.vehicle,
                controller=trial.controller,
                rate=float(trial.rate),
                driver=bool(trial.driver),
                link="the bench's virtual clock",
                machine=describe_machine([]),
                site=trial.site,
                recover=bool(trial.recover),
                sim_time=True,
            )
            set_aside(file)
            with replacing(file) as partial:
                writer = RecordingWriter(partial, 0, described | {"epoch": None})
                writer.set_path((first_path or trial.path).to_bytes())
                for record in self.records[first:end]:
                    for action in (request["do"] for request in record.requests):
                        if action in (SET_VEHICLE, *TRAIN_REQUESTS):
                            writer.attach(VEHICLE_ATTACHMENT, next(vehicles))
                        if action in PATH_REQUESTS:
                            writer.set_path(next(paths))
                        if action in (SET_SITE, *TRAIN_REQUESTS):
                            writer.attach(SITE_ATTACHMENT, next(sites))
                    writer.add(CYCLE_TOPIC, record.as_message())
                writer.close(cycles=end - first)
