"""A recording's sightings, ranges and innovations, gathered as its cycles are read. A row is a cycle's."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from controller.paths.nominal import Array, Mask, Rows
from controller.recording.observed import READINGS
from controller.sensing.anchor import YAW_GATE
from controller.vehicle.state import HEADING

NO_HEADING = 1.0  # rad; a sighting without one is recorded with at least this deviation


class Innovations(NamedTuple):
    """Of one kind, by the filter or the monitor. A value that a train with fewer joints lacks is NaN."""

    kind: str
    by: str
    rows: Rows
    rejected: Mask
    values: Array
    deviations: Array

    @property
    def unused(self) -> Mask:
        """Of each value. A sighting's heading has a gate of its own, and `rejected` speaks only of its position."""
        found = np.repeat(self.rejected[:, None], self.values.shape[1], axis=1)
        if self.kind == "sighting":
            found[:, HEADING:] |= np.abs(self.values[:, HEADING:]) > YAW_GATE * self.deviations[:, HEADING:]
        return found


class Sightings(NamedTuple):
    rows: Rows
    times: Array
    places: Array  # x, y and heading, as they were sent
    of_tractor: Mask


def _table(values: array[float], width: int) -> Array:
    return np.frombuffer(values, values.typecode).reshape(-1, width)


def _joined(kind: str, by: str, tables: list[Array], last_row: int) -> Innovations:
    """Each table has a row's number, whether it was rejected, the values and their deviations."""

    def widened(part: Array) -> Array:
        return np.pad(part, [(0, 0), (0, most - part.shape[1])], constant_values=math.nan)

    most = max(table.shape[1] for table in tables) // 2 - 1
    whole, *others = tables
    if others:
        whole = np.concatenate([np.hstack([each[:, :2], *map(widened, np.hsplit(each[:, 2:], 2))]) for each in tables])
        whole = whole[np.argsort(whole[:, 0], kind="stable")]
    values, deviations = np.hsplit(whole[:, 2:], 2)
    if kind == "sighting":
        lacking = deviations[:, HEADING:] >= NO_HEADING
        values[:, HEADING:][lacking] = deviations[:, HEADING:][lacking] = math.nan
    return Innovations(kind, by, np.minimum(whole[:, 0].astype(int), last_row), whole[:, 1] > 0, values, deviations)


class Observations:
    def __init__(self) -> None:
        self._sightings, self._last_row = array("d"), 0
        self._ranges: dict[str, array[float]] = defaultdict(lambda: array("d"))
        # Single precision halves a shift's memory. It rounds the rows past 16 million, which no plot can show.
        self._innovations: dict[tuple[str, str, int], array[float]] = defaultdict(lambda: array("f"))

    def add(self, row: int, cycle: dict[str, Any]) -> None:
        self._last_row = row
        for seen in cycle.get("observations", ()):
            if "sensor" in seen:
                distance = seen["distance"] if "distance" in seen else READINGS[seen["reading"]]
                self._ranges[seen["sensor"]].fromlist([row, seen["time"], distance])
            else:
                place = seen["x"], seen["y"], seen.get("heading", math.nan)
                self._sightings.fromlist([row, seen["time"], *place, seen["of"] == "tractor"])
        for each in cycle.get("innovations", ()):
            values = each["values"]
            entry = [row, "rejected" in each, *values, *each["deviations"]]
            if len(entry) != 2 + 2 * len(values):
                raise ValueError("an innovation needs a deviation for each value")
            gathered = self._innovations[each["kind"], each["by"], len(values)]
            try:
                gathered.fromlist(entry)
            except TypeError:  # what was not finite is null; looking for that first would slow every cycle
                gathered.fromlist([math.nan if value is None else value for value in entry])

    @cached_property
    def sightings(self) -> Sightings:
        table = _table(self._sightings, 6)
        return Sightings(table[:, 0].astype(int), table[:, 1], table[:, 2:5], table[:, 5] > 0)

    @cached_property
    def ranges(self) -> dict[str, Array]:
        """By sensor: the row, the time and the distance of each reading."""
        return {name: _table(values, 3) for name, values in self._ranges.items()}

    @cached_property
    def innovations(self) -> list[Innovations]:
        tables = defaultdict(list)
        while self._innovations:
            (kind, by, count), values = self._innovations.popitem()
            if count:
                tables[kind, by].append(_table(values, 2 + 2 * count))
        return [_joined(*key, tables.pop(key), self._last_row) for key in sorted(tables)]

    def summary(self) -> list[dict[str, Any]]:
        """`rms_ratio` is of the accepted ones over their expected deviations: near 1 if the noise is as declared."""
        found = []
        for each in self.innovations:
            kind, by, rows, rejected, values, deviations = each
            used = ~each.unused & np.isfinite(values) & (deviations > 0)
            ratio = round(float(np.sqrt(np.mean((values[used] / deviations[used]) ** 2))), 2) if used.any() else None
            found.append(
                {"kind": kind, "by": by, "count": len(rows), "rejected": int(rejected.sum()), "rms_ratio": ratio}
            )
        return found
