"""What the page's player draws, at a size that does not grow with the length of the drive."""

from __future__ import annotations

import bisect
import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.analysis import shapes
from controller.analysis.report.columns import Columns
from controller.analysis.shapes import MAX_TEXT, numbers
from controller.paths.nominal import Array
from controller.site.clearance import Surroundings

MAX_FRAMES, MAX_EVENTS, MAX_SITES = 3000, 300, 30
MAX_SITE_BYTES = 10_000_000  # of the sources of all that are drawn, though the first and the last always are
FRAME_TIME = 0.1  # s; the player interpolates between frames


def _events(columns: Columns) -> list[tuple[int, str]]:
    """The row and kind of each change; thinned if there are too many, each kind apart."""
    changes = columns.status_changes
    states = [(new.row, new.state) for old, new in itertools.pairwise(changes) if new.state != old.state]
    paths = [(change.row, "correction" if change.is_correction else "path") for change in columns.path_changes[1:]]
    faults = [event for event in states if event[1] == "fault"]
    sites = [(change.row, "site") for change in columns.site_changes[1:]]
    vehicles = [(change.row, "vehicle") for change in columns.vehicle_changes[1:]]
    kinds = (faults, states, paths, sites, vehicles)
    return sorted({event for events in kinds for event in events[:: 1 + len(kinds) * len(events) // MAX_EVENTS]})


def _frame_rows(columns: Columns, events: list[tuple[int, str]]) -> NDArray[np.intp]:
    seconds = columns.seconds
    times = np.linspace(0, seconds[-1], min(MAX_FRAMES, 2 + int(seconds[-1] / FRAME_TIME)))
    even = np.minimum(np.searchsorted(seconds, times), len(seconds) - 1)
    return np.unique(np.concatenate([even, [row for row, _ in events]]).astype(np.intp))


def _last_known(values: Array, rows: NDArray[np.intp]) -> NDArray[np.intp]:
    """For each row, the latest one up to it in which the values are finite; before the first such, that one."""
    known = np.flatnonzero(np.isfinite(values).all(axis=1))
    return known[np.maximum(np.searchsorted(known, rows, side="right") - 1, 0)]


def _in_force(changes: list[Any], rows: NDArray[np.intp]) -> list[Any]:
    """The latest change up to each row, or None."""
    starts = [change.row for change in changes]
    return [changes[index - 1] if (index := bisect.bisect_right(starts, row)) else None for row in rows]


def _sites(columns: Columns, rows: NDArray[np.intp], states: Array, origin: Array) -> tuple[list[Any], dict[str, Any]]:
    """Those that are drawn, and each frame's entries. A frame whose own site is not drawn shows an earlier one."""
    in_force, vehicles = _in_force(columns.site_changes, rows), _in_force(columns.vehicle_changes, rows)
    seen = [change for change in dict.fromkeys(in_force) if change.site]
    largest = max((len(change.site.source_json) for change in seen), default=1)
    count = min(len(seen), MAX_SITES, max(MAX_SITE_BYTES // largest, 2))
    drawn = [seen[i] for i in np.linspace(0, len(seen) - 1, count).round().astype(int)]
    number, shown = {change: index for index, change in enumerate(drawn)}, _in_force(drawn, rows)
    clearance = np.full(len(rows), np.nan)
    for (site, vehicle), same in itertools.groupby(range(len(rows)), lambda i: (in_force[i], vehicles[i])):
        if site in number:
            frames = list(same)
            clearance[frames] = Surroundings(site.site.site, vehicle.vehicle).clearances(states[frames]).min(axis=1)
    return [shapes.site_shape(change.site.site, origin) for change in drawn], {
        "site": [number.get(change) for change in shown],
        "site_is_older": [int(bool(new.site) and old is not new) for old, new in zip(shown, in_force, strict=True)],
        "clearance": numbers(clearance, 2),
    }


def animation(columns: Columns) -> dict[str, Any] | None:
    """None if no pose was ever measured."""
    if not np.isfinite(columns.states).all(axis=1).any():
        return None
    events = _events(columns)
    rows = _frame_rows(columns, events)
    measured = _last_known(columns.states, rows)
    states, steering = columns.states[measured], columns.steering[measured]
    origin = shapes.origin_near(states[0])

    vehicles: list[dict[str, Any]] = []
    poses, wheels, vehicle_of_frame = [], [], []
    for vehicle, stint in columns.stints():
        if (frames := (stint.start <= rows) & (rows < stint.stop)).any():
            vehicle_of_frame += [len(vehicles)] * int(frames.sum())
            vehicles.append(shapes.vehicle_shape(vehicle))
            poses.append(shapes.segment_poses(vehicle, states[frames], origin))
            wheels.append(shapes.wheel_angles(vehicle, steering[frames]))
    sites, site_frames = _sites(columns, rows, states, origin)

    latest = _in_force(columns.path_changes, rows)
    loaded = _in_force([change for change in columns.path_changes if not change.is_correction], rows)
    corrections = [change if change.is_correction else None for change in latest]
    shown = {change: None for change in (*loaded, *corrections) if change}
    number = {change: index for index, change in enumerate(shown)}
    paths, tolerance = shapes.path_shapes([change.path for change in shown], origin, columns.recording.vehicle.scale)
    statuses = [
        f"{status.state} ({status.reason}) {status.detail}".strip()[:MAX_TEXT]
        for status in _in_force(columns.status_changes, rows)
    ]
    texts = {text: index for index, text in enumerate(dict.fromkeys(statuses))}
    return {
        "origin": numbers(origin),
        "colours": shapes.COLOURS,
        "vehicles": vehicles,
        "sites": sites,
        "paths": paths,
        "path_tolerance": tolerance,
        "statuses": list(texts),
        "events": [{"time": round(float(columns.seconds[row]), 3), "kind": kind} for row, kind in events],
        "frames": {
            "time": numbers(columns.seconds[rows]),
            "vehicle": vehicle_of_frame,
            "poses": numbers(np.concatenate(poses)),
            "wheels": numbers(np.concatenate(wheels), 2),
            "age": numbers(columns.seconds[rows] - columns.seconds[measured], 1),  # of the pose; negative before any
            "speed": numbers(columns.speed[measured], 2),
            "lateral_error": numbers(columns.lateral_error[rows]),
            "remaining": numbers(columns.scalars["remaining"][rows], 2),
            "status": [texts[text] for text in statuses],
            "path": [number.get(change) for change in loaded],
            "correction": [number.get(change) for change in corrections],
            **site_frames,
        },
    }
