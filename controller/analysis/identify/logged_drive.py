"""The drive that a table holds, such as the log of a drive by hand. It is read as a path file is."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.analysis.identify.drive import FEWEST_CYCLES, Commands, Drive, DriveReadings
from controller.analysis.identify.log_columns import COMMAND, TIME, YAW_RATE, name_of, values_of
from controller.errors import InputError
from controller.paths.cleaning.tracks import BASELINE, spaced
from controller.paths.formats.columns import samples_of
from controller.paths.formats.path_file import read_path_file
from controller.paths.formats.table import Table
from controller.paths.geodetic import bring_to_frame
from controller.paths.heading import settle_other_angles
from controller.paths.heading_reading import settle_heading
from controller.paths.options import ANGLE_UNITS, PathOptions
from controller.paths.samples import Samples
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import SLOWEST_FIX
from controller.vehicle.state import MAX_COORDINATE
from firmware_bridge.messages import Mode

WORST_SCALE = 1.5  # by which the way by the pose and the way by the speed may differ; more is a wrong unit


def _titles(table: Table, options: PathOptions) -> list[str]:
    if options.columns:
        return [title.strip() for title in options.columns.split(",")]
    return table.header or []


def _add_log_columns(samples: Samples, table: Table, titles: list[str], angle_unit: str) -> None:
    """For the rows that `samples` has kept. Of two columns with one meaning, the first counts."""
    indices = {name: i for i, title in reversed(list(enumerate(titles))) if (name := name_of(title))}
    if {"kappa_0", "steer"} & set(samples.columns):
        indices.pop(YAW_RATE, None)
    row_of = {place: row for row, place in enumerate(table.places)}
    rows, cells = [row_of[place] for place in samples.places], table.columns(indices.values())
    for name, i in indices.items():
        unit = cells[i][0].strip("()[]") if rows[0] == 1 and not any(map(str.isdigit, cells[i][0])) else ""
        title = f"{titles[i]} ({unit})" if unit and name_of(titles[i] + unit) else titles[i]  # a row of units
        kept = [cells[i][row] for row in rows]
        samples.columns[name] = values_of(replace(table, places=samples.places), kept, title, angle_unit)


def _require_columns(samples: Samples, titles: list[str], vehicle: Vehicle) -> None:
    has = {*samples.columns, *map(name_of, titles)}
    needed = [TIME, "theta", *vehicle.joint_names, *(actuator.name for actuator in vehicle.actuators[1:]), "speed"]
    missing = [name for name in needed if name not in has]
    if not has & {"kappa_0", "steer", YAW_RATE}:
        missing.append(f"the steering (kappa_0, steer or {YAW_RATE})")
    if missing:
        raise InputError(f"{samples.source}: has no column for {', '.join(missing)}; name its columns with --columns")
    for name in samples.columns:
        if name.startswith("beta") and name not in vehicle.joint_names:
            raise InputError(f"{samples.source}: is of another vehicle: '{vehicle.name}' has no {name}")
    if "speed" in samples.unitless:
        raise InputError(f"{samples.source}: the speed's unit is not known; give it in m/s, km/h or mph")


def _refuse_huge_values(samples: Samples) -> None:
    for name, values in samples.columns.items():
        if np.abs(values).max() > MAX_COORDINATE:
            raise samples.error(int(np.argmax(np.abs(values))), f"{name} is past the limit of {MAX_COORDINATE:g}")


def _settle_angles(samples: Samples, vehicle: Vehicle, of_tractor: bool) -> str:
    """Brings them to radians from the x axis, with the track as the witness. Returns the unit that they had."""
    rows, speed = spaced(samples.track, BASELINE * vehicle.scale), samples.columns["speed"]
    if len(rows) < 3:
        raise InputError(f"{samples.source}: the vehicle hardly moves; log a drive, with x and y in metres")
    gear = int(np.sign(np.sign(speed[rows]).sum())) if speed[rows].min() < 0 else 0
    wheels = None if of_tractor else vehicle.last.steering
    factor = settle_heading(samples, [rows], np.angle(np.diff(samples.track[rows])), wheels, gear)
    settle_other_angles(samples, factor)
    return next(unit for unit, size in ANGLE_UNITS.items() if size == factor)


def _check_clock(samples: Samples, vehicle: Vehicle) -> float:
    """Returns the time from row to row."""
    steps, speed = np.diff(samples.columns[TIME]), np.abs(samples.columns["speed"])
    if (steps < 0).any():
        raise samples.error(int(np.argmax(steps < 0)) + 1, "the time goes back; give one drive, in its order")
    if np.count_nonzero(steps) < FEWEST_CYCLES:
        raise InputError(f"{samples.source}: has {np.count_nonzero(steps) + 1} different times; log a longer drive")
    if (period := float(np.median(steps[steps > 0]))) > SLOWEST_FIX:
        raise InputError(
            f"{samples.source}: its rows are {period:g} s apart, and may be {SLOWEST_FIX:g} s at most; "
            "if the time is in ms, title it t_ms"
        )
    rows = spaced(samples.track, BASELINE * vehicle.scale)
    by_speed = np.diff(np.append(0.0, np.cumsum(steps * speed[1:]))[rows])
    if not 1 / WORST_SCALE < (ratio := np.median(by_speed / np.abs(np.diff(samples.track[rows])))) < WORST_SCALE:
        raise InputError(
            f"{samples.source}: by its speed and time it drives {ratio:.3g} times as far as by x and y; "
            "give their units in the titles, such as 'speed (km/h)'"
        )
    return period


def _read_samples(file: Path, vehicle: Vehicle, options: PathOptions) -> Samples:
    table = read_path_file(file, options)
    titles = _titles(table, options)
    if options.columns:
        options = replace(options, columns=",".join("_" if name_of(title) else title for title in titles))
    samples = samples_of(table, options)
    samples.notes = [note for note in samples.notes if not note.startswith("columns not used")]
    _require_columns(samples, titles, vehicle)
    if "lat" in samples.columns:  # only the track's shape matters, so any origin near it will do
        latitude, longitude = (float(np.median(samples.columns[name])) for name in ("lat", "lon"))
        options = replace(options, origin=(latitude, longitude))
    bring_to_frame(samples, "", options, has_header=True, scale=vehicle.scale)
    _refuse_huge_values(samples)
    _add_log_columns(samples, table, titles, _settle_angles(samples, vehicle, options.axle == "tractor"))
    _refuse_huge_values(samples)
    return samples


def read_log(file: Path, vehicle: Vehicle, options: PathOptions) -> Drive:
    samples = _read_samples(file, vehicle, options)
    period = _check_clock(samples, vehicle)
    rows = np.diff(samples.columns[TIME], prepend=-np.inf) > 0  # a logger may write one moment twice
    columns = {name: values[rows] for name, values in samples.columns.items()}
    if "kappa_0" not in columns:
        columns["kappa_0"] = np.tan(columns["steer"]) / vehicle.wheelbase if "steer" in columns else columns[YAW_RATE]
    time, names, by_yaw_rate = columns[TIME], [actuator.name for actuator in vehicle.actuators], YAW_RATE in columns
    if by_yaw_rate:
        columns.pop(names[0] + COMMAND, None)
    always, absent = np.ones(len(time), bool), np.full(len(time), np.nan)
    commanded = np.transpose([columns.get(name + COMMAND, absent) for name in names])
    readings = DriveReadings(
        time=time,
        pose=np.transpose([columns[name] for name in ("x", "y", "theta")]),
        joints=np.transpose([columns[name] for name in vehicle.joint_names]),
        steering=np.transpose([columns[name] for name in names]),
        speed=columns["speed"],
        of_tractor=always & (options.axle == "tractor"),
        pose_valid=always,
        steered=always,
        by_yaw_rate=by_yaw_rate,
    )
    by_hand = Commands(time, np.full(len(time), Mode.MANUAL), np.zeros(len(time)), commanded)
    return Drive(vehicle, period, by_hand, readings, notes=tuple(samples.notes))
