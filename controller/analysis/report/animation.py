"""What the page's player draws, at a size that does not grow with the length of the drive."""

from __future__ import annotations

import bisect
import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from controller.analysis.drawing import OBSTACLE, PLACE, TRACTOR, TRAILER
from controller.analysis.report.columns import Columns, PathChange
from controller.paths.nominal import Array
from controller.site.clearance import Surroundings
from controller.site.description import Site
from controller.site.outlines import bodies_of
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain
from controller.vehicle.state import POSITION

MAX_FRAMES, MAX_EVENTS = 3000, 300
FRAME_TIME = 0.1  # s; the player interpolates between frames
MAX_PATH_POINTS = 40_000  # of all paths together
PATH_TOLERANCES = 0.002 * 2.0 ** np.arange(16)  # m, for a full-size vehicle; the first that fits those points is used
MAX_TEXT = 200  # characters


def _numbers(values: Any, digits: int = 3) -> list[Any]:
    """As JSON can hold them: what is not finite becomes None."""
    rounded = np.round(np.asarray(values, float), digits)
    return list(np.where(np.isfinite(rounded), rounded.astype(object), np.array(None)).tolist())


def _events(columns: Columns) -> list[tuple[int, str]]:
    """The row and kind of each change of state or path; thinned if there are too many, with faults thinned apart."""
    changes = columns.status_changes
    states = [(new.row, new.state) for old, new in itertools.pairwise(changes) if new.state != old.state]
    paths = [(change.row, "correction" if change.is_correction else "path") for change in columns.path_changes[1:]]
    faults = [event for event in states if event[1] == "fault"]
    kept = [event for events in (faults, states, paths) for event in events[:: 1 + 3 * len(events) // MAX_EVENTS]]
    return sorted(set(kept))


def _frame_rows(columns: Columns, events: list[tuple[int, str]]) -> NDArray[np.intp]:
    seconds = columns.seconds
    times = np.linspace(0, seconds[-1], min(MAX_FRAMES, 2 + int(seconds[-1] / FRAME_TIME)))
    even = np.minimum(np.searchsorted(seconds, times), len(seconds) - 1)
    return np.unique(np.concatenate([even, [row for row, _ in events]]).astype(np.intp))


def _last_known(values: Array, rows: NDArray[np.intp]) -> NDArray[np.intp]:
    """For each row, the latest one up to it in which the values are finite; before the first such, that one."""
    known = np.flatnonzero(np.isfinite(values).all(axis=1))
    return known[np.maximum(np.searchsorted(known, rows, side="right") - 1, 0)]


def _wheel_angles(vehicle: Vehicle, steering: Array) -> Array:
    """A column a segment: the tractor's front wheels, then each trailer's."""
    angles = np.zeros((len(steering), 1 + len(vehicle.trailers)))
    angles[:, 0] = np.arctan(vehicle.wheelbase * steering[:, 0])
    angles[:, 1 + np.flatnonzero(vehicle.steered)] = steering[:, 1:]
    return angles


def _paths(changes: list[PathChange], origin: Array, scale: float) -> tuple[list[dict[str, Any]], float]:
    """Also returns how far their lines may be from the true ones."""
    legs = [leg for change in changes for leg in change.path.legs]
    lines = [shapely.LineString(leg.table[:, POSITION] - origin) for leg in legs]
    for tolerance in PATH_TOLERANCES * scale:
        simple = shapely.simplify(lines, tolerance, preserve_topology=False)
        if shapely.get_num_coordinates(simple).sum() <= MAX_PATH_POINTS:
            break
    points = iter(simple)
    return [
        {
            "name": Path(change.path.name).name[:MAX_TEXT],
            "legs": [
                {"direction": leg.direction, "points": _numbers(shapely.get_coordinates(next(points)))}
                for leg in change.path.legs
            ],
        }
        for change in changes
    ], float(tolerance)


def _site(site: Site, origin: Array) -> dict[str, Any]:
    return {
        "boundary": _numbers(site.boundary - origin) if site.boundary else None,
        "obstacles": [_numbers(obstacle - origin) for obstacle in site.obstacles],
        "places": [
            {
                "name": place.name[:MAX_TEXT],
                "pose": _numbers(pose - np.append(origin, 0.0)) if (pose := place.pose or place.dock) else None,
                "area": _numbers(place.area - origin) if place.area else None,
            }
            for place in site.places
        ],
    }


def _in_force(changes: list[Any], rows: NDArray[np.intp]) -> list[Any]:
    """The latest change up to each row, or None."""
    starts = [change.row for change in changes]
    return [changes[index - 1] if (index := bisect.bisect_right(starts, row)) else None for row in rows]


def animation(columns: Columns) -> dict[str, Any] | None:
    """None if no pose was ever measured. Positions are from `origin`, since browsers draw in single precision."""
    vehicle, site = columns.recording.vehicle, columns.recording.site
    if not np.isfinite(columns.states).all(axis=1).any():
        return None
    events = _events(columns)
    rows = _frame_rows(columns, events)
    measured = _last_known(columns.states, rows)
    states, origin = columns.states[measured], np.round(columns.states[measured[0], POSITION], -3)
    poses: Array = np.array(Chain.of(vehicle).poses(states.T, np)).transpose(2, 0, 1)  # by frame and segment
    poses[..., POSITION] -= origin

    latest = _in_force(columns.path_changes, rows)
    loaded = _in_force([change for change in columns.path_changes if not change.is_correction], rows)
    corrections = [change if change.is_correction else None for change in latest]
    shown = {change: None for change in (*loaded, *corrections) if change}
    number = {change: index for index, change in enumerate(shown)}
    paths, tolerance = _paths(list(shown), origin, vehicle.scale)
    statuses = [
        f"{status.state} ({status.reason}) {status.detail}".strip()[:MAX_TEXT]
        for status in _in_force(columns.status_changes, rows)
    ]
    texts = {text: index for index, text in enumerate(dict.fromkeys(statuses))}
    clearance = Surroundings(site, vehicle).clearances(states).min(axis=1) if site else np.full(len(rows), math.nan)
    return {
        "origin": _numbers(origin),
        "colours": {"tractor": TRACTOR, "trailer": TRAILER, "obstacle": OBSTACLE, "place": PLACE},
        "vehicle": {
            "length": vehicle.length,
            "wheelbase": vehicle.wheelbase,
            "bodies": [{"width": body.width, "front": body.front, "rear": body.rear} for body in bodies_of(vehicle)],
            "trailers": [{"hitch_offset": each.hitch_offset, "length": each.length} for each in vehicle.trailers],
        },
        "site": _site(site, origin) if site else None,
        "paths": paths,
        "path_tolerance": tolerance,
        "statuses": list(texts),
        "events": [{"time": round(float(columns.seconds[row]), 3), "kind": kind} for row, kind in events],
        "frames": {
            "time": _numbers(columns.seconds[rows]),
            "poses": _numbers(poses),
            "wheels": _numbers(_wheel_angles(vehicle, columns.steering[measured]), 2),
            "age": _numbers(columns.seconds[rows] - columns.seconds[measured], 1),  # of the pose; negative before any
            "speed": _numbers(columns.speed[measured], 2),
            "lateral_error": _numbers(columns.lateral_error[rows]),
            "remaining": _numbers(columns.scalars["remaining"][rows], 2),
            "clearance": _numbers(clearance, 2),
            "status": [texts[text] for text in statuses],
            "path": [number.get(change) for change in loaded],
            "correction": [number.get(change) for change in corrections],
        },
    }
