"""A recording as columns of numbers, with a row a cycle."""

from __future__ import annotations

import math
from array import array
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from controller.analysis.report.observations import Observations
from controller.analysis.report.stray_poses import stray_poses
from controller.errors import InputError
from controller.laws.base import SOLVED
from controller.paths.nominal import Array, Mask
from controller.recording.reader import Recording
from controller.recording.schema import STAGES, STEP, TRAIN_REQUESTS
from controller.recording.stored import RecordedPath, RecordedSite
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain
from controller.vehicle.measurement import Measurement, state_as_read
from controller.vehicle.state import HEADING, JOINTS, POSE, POSITION
from firmware_bridge.messages import Flag

_FIELDS = (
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
    "emulated",
)
_DERIVED = ("lateral_error", "heading_error", "speed", "commanded_speed", "sensor_to_actuator_ms")
_UNTIMED = [math.nan] * len(STAGES)
_POSE_INVALID = Flag.POSE_INVALID.value
_stages = itemgetter(*STAGES)


class PathChange(NamedTuple):
    row: int
    path: RecordedPath
    is_correction: bool


class SiteChange(NamedTuple):
    row: int
    site: RecordedSite | None


class TrainChange(NamedTuple):
    row: int
    action: str  # "drop" or "couple"
    trailer: str


class StatusChange(NamedTuple):
    row: int
    state: str
    reason: str
    detail: str
    arrived_by: str | None


class Stint(NamedTuple):
    """The rows of one vehicle, with the columns whose number depends on it."""

    vehicle: Vehicle
    rows: slice
    commands: Array
    steering: Array
    states: Array  # the last axle's pose and the joint angles, as measured


def measured_state(vehicle: Vehicle, cycle: dict[str, Any]) -> list[float] | None:
    """The last axle's pose and the joint angles as they were read, if the cycle has a pose that the ECU stood by."""
    measured = cycle.get("measurement")
    if not measured or measured["flags"] & _POSE_INVALID:
        return None
    return state_as_read(vehicle, Measurement(**measured))


def sensor_to_actuator(cycle: dict[str, Any], recording: Recording) -> float | None:
    """In ms, from the oldest reading of a cycle's measurement until its command reaches the ECU."""
    if "measurement" not in cycle or recording.header["version"] == "0.1.0":  # which knew no sample's age
        return None
    if "sample_age_ms" in cycle:
        since_stamp = cycle["sample_age_ms"] + cycle["round_trip_ms"] + cycle["latency_ms"]
    else:  # a measurement's time lies a round trip, and most of the sample's age, before its arrival
        since_stamp = 1e3 * (cycle["sent"] - cycle["measurement"]["time"])
    sensors = recording.vehicle.sensors
    return round(float(since_stamp) + 1e3 * max(sensors.latency, sensors.speed_latency), 3)


class Columns:
    """What a cycle does not have is NaN. The changes of path, site and status begin with what held at the first row."""

    def __init__(self, file: Path, whole_run: bool = False) -> None:
        self.recording = Recording(file, whole_run)
        self.failed_solves: dict[int, str] = {}  # by row
        self.arms: list[int] = []  # the rows that were asked to
        self.path_changes: list[PathChange] = []
        self.site_changes: list[SiteChange] = []
        self.status_changes: list[StatusChange] = []
        self.train_changes: list[TrainChange] = []
        self.stints: list[Stint] = []
        self.observations = Observations()
        self._path_corners: list[Array] = []
        try:
            table = self._read()
        except InputError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{file}: a cycle is not as drawbar records it ({error!r})") from error
        scalars, self.stages, self.cpu = np.split(table, [-2 * len(STAGES), -len(STAGES)], axis=1)
        self.scalars: dict[str, Array] = dict(zip(_FIELDS + _DERIVED, scalars.T, strict=True))
        self.seconds: Array = self.scalars["time"] - self.scalars["time"][0]
        self.step: Array = self.stages[:, STEP].sum(axis=1)
        self.steered: Mask = np.isfinite(self.scalars["iterations"])  # the law was solved, or that was tried
        self.state, self.reason = self.status_changes[-1].state, self.status_changes[-1].reason
        self.arrived_by = self.status_changes[-1].arrived_by
        self.track: Array = np.concatenate([stint.states[:, POSITION] for stint in self.stints])
        length = max(stint.vehicle.length for stint in self.stints)
        self.stray: Mask = stray_poses(self.track, self.seconds, self._path_corners, length)
        self.track[self.stray] = math.nan
        for stint in self.stints:
            stint.states[self.stray[stint.rows], POSITION] = math.nan

    def _read(self) -> Array:
        recording, nan = self.recording, math.nan
        values, of_stint, vehicle, first_row = array("d"), array("d"), None, 0
        for row, cycle in enumerate(recording.cycles()):
            if recording.vehicle is not vehicle:
                self._end_stint(vehicle, slice(first_row, row), of_stint)
                vehicle = recording.vehicle
                of_stint, first_row = array("d"), row
                no_steering, no_state = [nan] * len(vehicle.actuators), [nan] * (vehicle.joint_columns.stop + 1)
            self._note_changes(row, cycle)
            self.observations.add(row, cycle)
            if "solve" not in cycle:
                cycle["iterations"] = nan
            measured, command = cycle.get("measurement"), cycle["command"]
            lateral, heading, *_ = cycle.get("error", (nan, nan))
            whole_way = sensor_to_actuator(cycle, recording)
            values.extend([cycle.get(name, nan) for name in _FIELDS])
            values.extend([lateral, heading, measured["speed"] if measured else nan, command["speed"]])
            values.append(nan if whole_way is None else whole_way)
            values.extend([*_stages(cycle["stage_ms"]), *(_stages(cycle["cpu_ms"]) if "cpu_ms" in cycle else _UNTIMED)])
            of_stint.extend([*command["steering"], *(measured["steering"] if measured else no_steering)])
            if measured and not measured["flags"] & _POSE_INVALID:
                of_stint.extend([*measured["pose"], *measured["joints"], measured["of_tractor"]])
            else:
                of_stint.extend(no_state)
        self._end_stint(vehicle, slice(first_row, row + 1), of_stint)
        return np.frombuffer(values).reshape(row + 1, -1)

    def _end_stint(self, vehicle: Vehicle | None, rows: slice, values: array[float]) -> None:
        if vehicle:
            inputs, table = len(vehicle.actuators), np.frombuffer(values).reshape(rows.stop - rows.start, -1)
            commands, steering, states, of_tractor = np.split(table, [inputs, 2 * inputs, -1], axis=1)
            if states.shape[1] != vehicle.joint_columns.stop:
                raise ValueError("its joints are not those of its vehicle")
            # As `measured_state`, for all the rows at once.
            states[:, HEADING] -= vehicle.sensors.heading_offset
            towed = of_tractor[:, 0] > 0
            with np.errstate(invalid="ignore"):
                last = Chain.of(vehicle).last_pose(states[towed].T, states[towed].T[JOINTS], np)
            states[towed, POSE] = np.transpose(last)
            self.stints.append(Stint(vehicle, rows, commands, steering, states))

    def _note_changes(self, row: int, cycle: dict[str, Any]) -> None:
        recording = self.recording
        if cycle.get("solve", SOLVED) != SOLVED:
            self.failed_solves[row] = cycle["solve"]
        for request in cycle.get("requests", ()):
            if request["do"] == "arm":
                self.arms.append(row)
            elif request["do"] in TRAIN_REQUESTS:
                self.train_changes.append(TrainChange(row, request["do"], str(request["name"])))
        status = cycle["state"], cycle["reason"], cycle.get("detail", ""), cycle.get("arrived_by")
        if not row or self.status_changes[-1][1:] != status:
            self.status_changes.append(StatusChange(row, *status))
        if not row or recording.recorded_site is not self.site_changes[-1].site:
            self.site_changes.append(SiteChange(row, recording.recorded_site))
        for path, recorded, is_correction in recording.paths_taken(cycle) or [recording.taken_path]:
            if not self.path_changes or self.path_changes[-1].path is not recorded:
                self.path_changes.append(PathChange(row, recorded, is_correction))
                for leg in path.legs:
                    self._path_corners += [leg.table[:, POSITION].min(axis=0), leg.table[:, POSITION].max(axis=0)]
