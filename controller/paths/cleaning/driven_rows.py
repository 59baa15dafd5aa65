"""Decides which rows were driven, and says what was merged or dropped."""

from __future__ import annotations

from itertools import chain
from typing import NamedTuple

import numpy as np

from controller.paths.cleaning.jitter import find_jitter
from controller.paths.cleaning.stale_fixes import find_stale_fixes
from controller.paths.cleaning.standstills import find_standstills, merge_standstills
from controller.paths.cleaning.tracks import fresh_rows, noise, runs
from controller.paths.nominal import Array, Rows
from controller.paths.samples import Samples

SIGNED_SPEED = -0.05  # m/s; a speed that is never below this has no sign
NOISE_SPACING = 6  # standard deviations between the rows that are kept, so that noise cannot double back
DENSE_STEP = 0.4  # m, for a full-size vehicle; in longer steps a bend would pass for noise
STALE_PASSES = 3  # one stale fix can hide the next
LEAST_NOTED = 3  # rows; a cusp is often written twice


class Driven(NamedTuple):
    rows: Rows
    standstills: list[range]
    spacing: float  # at which the rows show the track, not their noise


def stated_gears(samples: Samples) -> tuple[str, Array]:
    """What in the file tells the gear, if anything, and what it says in each row: 1, -1 or 0."""
    columns = samples.columns
    if "direction" in columns:
        if (wrong := np.flatnonzero(~np.isin(columns["direction"], (-1, 0, 1)))).size:
            raise samples.error(wrong[0], "direction must be 1 or -1")
        if columns["direction"].any():
            return "the direction column", columns["direction"]
    if "speed" in columns and columns["speed"].min() < SIGNED_SPEED:
        return "the sign of the speed", np.sign(columns["speed"])
    return "", np.zeros(len(samples.places))


def _in_the_file(rows: Rows, stretches: list[range]) -> list[range]:
    return [range(rows[stretch[0]], rows[stretch[-1]] + 1) for stretch in stretches]


def _united(stretches: list[range], count: int) -> list[range]:
    covered = np.zeros(count, dtype=bool)
    for stretch in stretches:
        covered[stretch] = True
    return runs(covered)


def driven_rows(samples: Samples, spacing: float, scale: float) -> Driven:
    count = len(samples.places)
    repeats = [range(rows.start, rows.stop + 1) for rows in runs(np.diff(samples.track) == 0)]
    standstills = find_standstills(samples, scale)
    rows = merge_standstills(samples, np.arange(count), standstills, scale)

    gears, speeds = stated_gears(samples)[1], samples.columns.get("speed", np.zeros(count))
    jitter = find_jitter(samples.track[rows], gears[rows], speeds[rows], scale)
    standstills = _united(standstills + _in_the_file(rows, jitter), count)
    rows = merge_standstills(samples, rows, jitter, scale)

    track = samples.track[rows][fresh_rows(samples.track[rows])]
    if len(track) > 1 and np.median(np.abs(np.diff(track))) < DENSE_STEP * scale:
        spacing = max(spacing, NOISE_SPACING * noise(track))
    dropped = []
    for _ in range(STALE_PASSES):
        if not (stale := find_stale_fixes(samples.track[rows], gears[rows], spacing, scale)):
            break
        dropped += _in_the_file(rows, stale)
        rows = np.delete(rows, np.concatenate(stale))
    gone = set(chain.from_iterable(dropped))
    merged = [run for run in _united(standstills + repeats, count) if len(run) >= LEAST_NOTED and run[0] not in gone]
    samples.note_rows("merged, as logged while standing", merged)
    samples.note_rows("dropped, as stale or wild fixes that were not driven", _united(dropped, count))
    return Driven(rows, standstills, spacing)
