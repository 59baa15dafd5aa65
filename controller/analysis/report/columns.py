"""A recording as columns of numbers, with a row a cycle."""

from __future__ import annotations

import math
from array import array
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from controller.estimation.observer import Observer
from controller.laws.base import SOLVED
from controller.paths.nominal import Array, NominalPath
from controller.recording.reader import RecordedSite, Recording
from controller.recording.schema import STAGES, STEP
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Measurement
from controller.vehicle.state import FIRST_JOINT
from firmware_bridge.messages import Flag

_SCALARS = (
    "cycle",
    "time",
    "sent",
    "margin_ms",
    "skipped",
    "wire_busy",
    "latency_ms",
    "round_trip_ms",
    "iterations",
    "remaining",
)


class PathChange(NamedTuple):
    row: int
    path: NominalPath
    is_correction: bool


class VehicleChange(NamedTuple):
    row: int
    vehicle: Vehicle


class SiteChange(NamedTuple):
    row: int
    site: RecordedSite | None


class StatusChange(NamedTuple):
    row: int
    state: str
    reason: str
    detail: str


def measured_state(observer: Observer, cycle: dict[str, Any]) -> list[float] | None:
    """The last axle's pose and the joint angles as they were read, if the cycle has a pose that the ECU stood by."""
    measured = cycle.get("measurement")
    if not measured or measured["flags"] & Flag.POSE_INVALID.value:
        return None
    return observer.raw_state(Measurement(**measured))


class Columns:
    """What a cycle does not have is NaN. Each list of changes begins with what held at the first row."""

    def __init__(self, file: Path, whole_run: bool = False) -> None:
        self.recording = recording = Recording(file, whole_run)
        self.failed_solves: dict[int, str] = {}  # by row
        self.path_changes: list[PathChange] = []
        self.status_changes: list[StatusChange] = []
        self.vehicle_changes = [VehicleChange(0, recording.vehicle)]
        self.site_changes = [SiteChange(0, recording.recorded_site)]
        vehicle, stages, self._observer = recording.vehicle, itemgetter(*STAGES), Observer(recording.vehicle)
        inputs, state_size = len(vehicle.actuators), FIRST_JOINT + len(vehicle.trailers)
        values = array("d")
        for row, cycle in enumerate(recording.cycles()):
            self._note_changes(row, cycle)
            if "solve" not in cycle:
                cycle["iterations"] = math.nan
            measured = cycle.get("measurement")
            lateral, heading, *_ = cycle.get("error", (math.nan, math.nan))
            values.extend([cycle.get(name, math.nan) for name in _SCALARS])
            cpu = stages(cycle["cpu_ms"]) if "cpu_ms" in cycle else [math.nan] * len(STAGES)
            values.extend([*stages(cycle["stage_ms"]), *cpu, lateral, heading, *cycle["command"]["steering"]])
            values.extend([measured["speed"], *measured["steering"]] if measured else [math.nan] * (1 + inputs))
            values.extend(measured_state(self._observer, cycle) or [math.nan] * state_size)
        self.state, self.reason = self.status_changes[-1].state, self.status_changes[-1].reason
        widths = [len(_SCALARS), len(STAGES), len(STAGES), 1, 1, inputs, 1, inputs, state_size]
        parts = np.split(np.frombuffer(values).reshape(-1, sum(widths)), np.cumsum(widths)[:-1], axis=1)
        scalars, self.stages, self.cpu, lateral_error, heading_error = parts[:5]
        self.commands, speed, self.steering, self.states = parts[5:]
        self.lateral_error, self.heading_error, self.speed = lateral_error.ravel(), heading_error.ravel(), speed.ravel()
        self.scalars: dict[str, Array] = dict(zip(_SCALARS, scalars.T, strict=True))
        self.seconds: Array = self.scalars["time"] - self.scalars["time"][0]
        self.step: Array = self.stages[:, STEP].sum(axis=1)

    def stints(self) -> list[tuple[Vehicle, slice]]:
        """Each vehicle in turn, with its rows."""
        ends = [*(change.row for change in self.vehicle_changes[1:]), len(self.seconds)]
        return [(vehicle, slice(row, end)) for (row, vehicle), end in zip(self.vehicle_changes, ends, strict=True)]

    def _note_changes(self, row: int, cycle: dict[str, Any]) -> None:
        if cycle.get("solve", SOLVED) != SOLVED:
            self.failed_solves[row] = cycle["solve"]
        status = StatusChange(row, cycle["state"], cycle["reason"], cycle.get("detail", ""))
        if not self.status_changes or self.status_changes[-1]._replace(row=row) != status:
            self.status_changes.append(status)
        if self.recording.vehicle is not self.vehicle_changes[-1].vehicle:
            self.vehicle_changes.append(VehicleChange(row, self.recording.vehicle))
            self._observer = Observer(self.recording.vehicle)
        if self.recording.recorded_site is not self.site_changes[-1].site:
            self.site_changes.append(SiteChange(row, self.recording.recorded_site))
        for path, is_correction in self.recording.paths_taken(cycle) or [(self.recording.path, False)]:
            if not self.path_changes or self.path_changes[-1].path is not path:
                self.path_changes.append(PathChange(row, path, is_correction))
