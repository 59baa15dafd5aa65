"""Where a recording's sightings lie on the map, and what the sensors last said at each of the player's frames."""

from __future__ import annotations

from typing import Any

import numpy as np

from controller.analysis import shapes
from controller.analysis.report.columns import Columns
from controller.analysis.report.playback import last_known
from controller.paths.nominal import Array, Mask, Rows
from controller.recording.observed import reading_of


def placed(columns: Columns) -> Array:
    """The x, y and heading of each, from the pose that was measured when it was taken."""
    seen = columns.observations.sightings
    found, times = np.full((len(seen.rows), 3), np.nan), np.maximum.accumulate(columns.scalars["time"])
    for vehicle, rows, _, _, states in columns.stints:
        own = slice(*np.searchsorted(seen.rows, [rows.start, rows.stop]))
        if own.start < own.stop and np.isfinite(states).all(axis=1).any():
            known = states[last_known(states)]
            known[:, 2] = np.unwrap(known[:, 2])
            then = np.column_stack(
                [np.interp(seen.times[own], times[rows] - vehicle.sensors.latency, each) for each in known.T]
            )
            found[own] = shapes.sighted_places(vehicle, then, seen.places[own], seen.of_tractor[own])
    return found


def rejected(columns: Columns) -> Mask:
    """Those in whose cycle the monitor took no sighting, and rejected one."""
    rows = columns.observations.sightings.rows
    for each in columns.observations.innovations:
        if (each.kind, each.by) == ("sighting", "monitor"):
            return np.isin(rows, np.setdiff1d(each.rows[each.rejected], each.rows[~each.rejected]))
    return np.zeros(len(rows), bool)


def _latest(columns: Columns, came_in: Rows | Array, times: Array, rows: Rows) -> list[int | None]:
    """For each of the rows, the index of the last reading up to it, unless that is old."""
    index = np.searchsorted(came_in, rows, side="right") - 1
    fresh = (index >= 0) & (columns.scalars["time"][rows] - times[index] <= shapes.SEEN_FOR)
    return [i if is_fresh else None for i, is_fresh in zip(index.tolist(), fresh.tolist(), strict=True)]


def frame_entries(columns: Columns, rows: Rows, origin: Array) -> dict[str, Any]:
    """Only what the recording has."""
    seen, entries = columns.observations.sightings, dict[str, Any]()
    if len(seen.rows):
        places, refused = placed(columns) - np.append(origin, 0.0), rejected(columns)
        entries["sighting"] = [
            None if i is None else shapes.sighting_shape(places[i], bool(refused[i]))
            for i in _latest(columns, seen.rows, seen.times, rows)
        ]
    if ranges := columns.observations.ranges:
        entries["ranges"] = {
            name: [
                None if i is None else reading_of(table[i, 2]) or round(float(table[i, 2]), 2)
                for i in _latest(columns, table[:, 0], table[:, 1], rows)
            ]
            for name, table in ranges.items()
        }
    return entries
