"""What the page's player draws, at a size that is bounded however long the recording is."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from controller.analysis import shapes
from controller.analysis.report import sightings
from controller.analysis.report.columns import Columns, SiteChange
from controller.analysis.report.playback import Playback, last_known
from controller.analysis.report.story import Job, find_jobs
from controller.analysis.shapes import MAX_TEXT, numbers
from controller.paths.nominal import Array, Rows
from controller.site.clearance import Surroundings
from controller.site.description import Site
from controller.site.parked import with_only_parked
from controller.site.site_file import parse_site

MAX_EVENTS, MAX_SITES, MAX_PATHS, MAX_PARKINGS = 1000, 100, 500, 500
MAX_SITE_BYTES = 4_000_000  # of the sources of all that are drawn, though the first and the last always are


def _events(columns: Columns, jobs: list[Job]) -> list[tuple[int, str]]:
    """The row and kind of each change; thinned if there are too many, each kind apart."""
    changes = itertools.pairwise(columns.status_changes)
    states = [(new.row, new.state) for old, new in changes if new.state not in (old.state, "fault")]
    faults = [(job.detected, "fault") for job in jobs if job.detected is not None]
    paths = [(change.row, "correction" if change.is_correction else "path") for change in columns.path_changes[1:]]
    sites = [(change.row, "site") for change in columns.site_changes[1:]]
    vehicles = [(stint.rows.start, "vehicle") for stint in columns.stints[1:]]
    of_train = {change.row: change.action for change in columns.train_changes}
    others = ([event for event in events if event[0] not in of_train] for events in (sites, vehicles))
    kinds = (faults, states, paths, *others, list(of_train.items()))
    return sorted({event for events in kinds for event in events[:: 1 + len(kinds) * len(events) // MAX_EVENTS]})


def _in_force(changes: list[Any], rows: Iterable[int]) -> list[Any]:
    """The latest change up to each row, or None."""
    starts = [change.row for change in changes]
    return [changes[index - 1] if (index := bisect.bisect_right(starts, row)) else None for row in rows]


def _thinned(items: list[Any], most: int) -> list[Any]:
    return [items[i] for i in np.linspace(0, len(items) - 1, min(len(items), most)).round().astype(int)]


def _parked(columns: Columns, rows: Rows, parsed: dict[SiteChange, Site], origin: Array) -> dict[str, Any]:
    """Every drop and coupling is shown, also where the whole site is too large to be drawn anew.

    `trailers` has each once in each place. Each of `parkings` lists some of them, and a frame names one of those.
    """
    known = {change: site.parked for change, site in parsed.items()}
    for change in _thinned(_in_force(columns.site_changes, (each.row for each in columns.train_changes)), MAX_PARKINGS):
        if change.site and change not in known:
            known[change] = parse_site({"parked": change.site.source().get("parked", [])}, change.site.name).parked
    changes = sorted(known, key=lambda change: change.row)
    trailers = {each: i for i, each in enumerate(dict.fromkeys(itertools.chain(*known.values())))}
    number = {change: index for index, change in enumerate(changes)}
    return {
        "trailers": [shapes.parked_shape(each, origin) for each in trailers],
        "parkings": [[trailers[each] for each in known[change]] for change in changes],
        "parking": [number.get(change) for change in _in_force(changes, rows)],
    }


def _sites(columns: Columns, rows: Rows, vehicles: list[int], states: list[Array], origin: Array) -> dict[str, Any]:
    """Each frame's entries, and the `sites` that are drawn. A frame whose own is not drawn shows an earlier one."""
    in_force = _in_force(columns.site_changes, rows)
    seen = [change for change in dict.fromkeys(in_force) if change.site]
    largest = max((change.site.stored.size for change in seen), default=1)
    drawn = _thinned(seen, min(MAX_SITES, max(MAX_SITE_BYTES // largest, 2)))
    parsed, shown = {change: change.site.parse() for change in drawn}, _in_force(drawn, rows)
    number, clearance = {change: index for index, change in enumerate(drawn)}, np.full(len(rows), np.nan)
    for (change, stint), same in itertools.groupby(range(len(rows)), lambda i: (in_force[i], vehicles[i])):
        if change in parsed:
            frames, surroundings = list(same), Surroundings(parsed[change], columns.stints[stint].vehicle)
            stood = [states[i] for i in frames]
            clearance[frames] = surroundings.under_any(stood).clearances(stood).min(axis=1)
    return {
        "sites": [shapes.site_shape(with_only_parked(site, ()), origin) for site in parsed.values()],
        **_parked(columns, rows, parsed, origin),
        "site": [number.get(change) for change in shown],
        "site_is_older": [int(bool(new.site) and old is not new) for old, new in zip(shown, in_force, strict=True)],
        "clearance": numbers(clearance, 2),
    }


def _paths(columns: Columns, rows: Rows, jobs: list[Job], origin: Array) -> dict[str, Any]:
    """Each frame's entries, and the `paths` that are drawn. Each job's first one always is."""
    loads = [change for change in columns.path_changes if not change.is_correction]
    loaded, firsts = _in_force(loads, rows), _in_force(loads, (job.first_row for job in jobs))
    seen = [change for change in dict.fromkeys(loaded) if change]
    drawn = sorted({*_thinned(seen, MAX_PATHS), *filter(None, firsts)}, key=lambda change: change.row)
    shown = _in_force(drawn, rows)
    corrections = [change if change.is_correction else None for change in _in_force(columns.path_changes, rows)]
    number = {change: index for index, change in enumerate(dict.fromkeys([*drawn, *filter(None, corrections)]))}
    scale = columns.recording.vehicle.scale
    paths, tolerance = shapes.path_shapes((change.path.parse() for change in number), origin, scale)
    return {
        "paths": paths,
        "path_tolerance": tolerance,
        "path": [number.get(change) for change in shown],
        "path_is_older": [int(old is not new) for old, new in zip(shown, loaded, strict=True)],
        "correction": [number.get(change) for change in corrections],
    }


def animation(columns: Columns, playback: Playback | None = None) -> dict[str, Any] | None:
    """None if no pose was ever measured. A vehicle that had none has no frames."""
    posed = {i: stint for i, stint in enumerate(columns.stints) if np.isfinite(stint.states).all(axis=1).any()}
    if not posed:
        return None
    playback, jobs = playback or Playback(columns), find_jobs(columns)
    events, seconds = _events(columns, jobs), columns.seconds
    rows, track_tolerance = playback.frame_rows([*(row for row, _ in events), *(job.first_row for job in jobs)])
    rows = np.concatenate([rows[(each.rows.start <= rows) & (rows < each.rows.stop)] for each in posed.values()])
    origin = shapes.origin_near(columns.track[last_known(columns.track)[0]])

    stint_of_frame: list[int] = []
    measured, states, poses, wheels = [], [], [], []
    for index, (vehicle, own, _, steering, own_states) in posed.items():
        known = last_known(own_states)[rows[(own.start <= rows) & (rows < own.stop)] - own.start]
        stint_of_frame += [index] * len(known)
        measured += list(own.start + known)
        states += list(own_states[known])
        poses += numbers(shapes.segment_poses(vehicle, own_states[known], origin))
        wheels += numbers(shapes.wheel_angles(vehicle, steering[known]), 2)
    sites, paths = _sites(columns, rows, stint_of_frame, states, origin), _paths(columns, rows, jobs, origin)
    statuses = [
        f"{status.state} ({status.reason}) {status.detail}".strip()[:MAX_TEXT]
        for status in _in_force(columns.status_changes, rows)
    ]
    texts = {text: index for index, text in enumerate(dict.fromkeys(statuses))}
    vehicle_number = {stint: number for number, stint in enumerate(posed)}
    return {
        "origin": numbers(origin),
        "colours": shapes.COLOURS,
        "vehicles": [shapes.vehicle_shape(stint.vehicle) for stint in posed.values()],
        **{key: sites.pop(key) for key in ("sites", "trailers", "parkings")},
        "paths": paths.pop("paths"),
        "path_tolerance": paths.pop("path_tolerance"),
        "track_tolerance": track_tolerance,
        "statuses": list(texts),
        "events": [{"time": round(float(seconds[row]), 3), "kind": kind} for row, kind in events],
        "jobs": [numbers(seconds[[job.first_row, job.last_row]]) for job in jobs],
        "frames": {
            "time": numbers(seconds[rows]),
            "position": numbers(playback.positions[rows]),  # on the slider
            "vehicle": [vehicle_number[stint] for stint in stint_of_frame],
            "poses": poses,
            "wheels": wheels,
            "age": numbers(seconds[rows] - seconds[measured], 1),  # of the pose; negative before any
            "speed": numbers(columns.scalars["speed"][measured], 2),
            "lateral_error": numbers(columns.scalars["lateral_error"][rows]),
            "remaining": numbers(columns.scalars["remaining"][rows], 2),
            "status": [texts[text] for text in statuses],
            **paths,
            **sites,
            **sightings.frame_entries(columns, rows, origin),
        },
    }
