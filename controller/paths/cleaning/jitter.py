"""Finds standstills by the points alone: many rows that go nowhere, and that no vehicle could have driven."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from controller.paths.cleaning.tracks import final_course, middle, noise, rows_still_driving, runs, smoothed, spaced
from controller.paths.nominal import Array, Rows, Track

# Distances are in m, for a full-size vehicle.
STRIDE = 1.0  # more than any jitter
WINDOW, STALLED = 2.0, 0.6  # a stretch is slow if it covers the second in the rows that usually cover the first
LEAST_WINDOW = 4  # rows
LONGEST_DRIFT, LONGEST_DOUBTED_DRIFT = 1.4, 0.5  # the second if the gear or the speed says that it moved
LEAST_NOISE, NOISE_SHARE = 0.002, 0.2  # jitter is more than the first, and than this share of a step
LEAST_SIDEWAYS = 0.05
SURELY_MOVING = 0.2  # m/s
MAX_NESTING = 3


def _slow_stretches(track: Track, scale: float) -> list[range]:
    marks = spaced(track, STRIDE * scale)
    if len(marks) < 3:
        return []
    pace = float(np.median(np.abs(np.diff(track[marks])) / np.diff(marks)))
    window = max(LEAST_WINDOW, math.ceil(WINDOW * scale / pace))
    if window >= len(track):
        return []
    starts = np.arange(len(track) - window)
    reach = np.max([np.abs(track[starts + window * part // 4] - track[starts]) for part in (1, 2, 3, 4)], axis=0)
    stalled, covers = starts[reach < STALLED * scale], np.zeros(len(track) + 1)
    covers[stalled] += 1
    covers[stalled + window + 1] -= 1
    slow = np.cumsum(covers[:-1]) > 0
    for gap in runs(~slow):  # a few far-flung rows at an end, or between two slow stretches, belong to them
        around = track[max(gap.start - 2 * LEAST_WINDOW, 0) : gap.stop + 2 * LEAST_WINDOW]
        if len(gap) <= LEAST_WINDOW and np.abs(around - middle(around)).max() < STALLED * scale:
            slow[gap] = True
    return runs(slow)


def _standstill(track: Track, slow: range, scale: float) -> range | None:
    stretch = track[slow] - track[slow.start]
    way_in, way_out = final_course(track[: slow.start + 1], scale), final_course(track[slow.stop - 1 :][::-1], scale)
    jitter, step = noise(stretch), float(np.median(np.abs(np.diff(stretch))))
    noisy = jitter > max(LEAST_NOISE * scale, NOISE_SHARE * step)
    if noisy and way_in and way_out and (way_in / way_out).real < 0:
        return slow  # it drives on, so the rows to either side show the way
    first = rows_still_driving(stretch, way_in)
    stop = len(stretch) - rows_still_driving(stretch[::-1], way_out)
    if stop - first < LEAST_WINDOW:
        return None
    offsets = stretch[first:stop] / (way_in or way_out or 1)
    sideways = np.ptp(offsets.imag) > max(np.ptp(offsets.real) / 2, LEAST_SIDEWAYS * scale)
    return slow[first:stop] if noisy or sideways else None


def _in_one_gear(track: Track, slow: range, shifts: Rows, scale: float) -> list[range]:
    """The parts of a slow stretch between changes of gear, less those that are a short leg of their own."""
    inside = shifts[np.searchsorted(shifts, slow.start) : np.searchsorted(shifts, slow.stop, side="right")].tolist()
    leg_ends = {0, len(track), *inside}
    return [
        range(start, stop)
        for start, stop in pairwise(sorted({slow.start, slow.stop, *inside}))
        if not (inside and {start, stop} <= leg_ends)
        or abs(track[stop - 1] - track[max(start - 1, 0)]) < LONGEST_DOUBTED_DRIFT * scale
    ]


def find_jitter(track: Track, gears: Array, speeds: Array, scale: float, nesting: int = 1) -> list[range]:
    """`gears` and `speeds` are zero where they are not known."""
    found, stated = [], np.flatnonzero(gears)
    shifts = stated[1:][np.diff(gears[stated]) != 0]
    for slow in (part for rows in _slow_stretches(track, scale) for part in _in_one_gear(track, rows, shifts, scale)):
        stretch, speed = track[slow], np.median(np.abs(speeds[slow]))
        low, high = np.quantile([smoothed(stretch.real), smoothed(stretch.imag)], [0.05, 0.95], axis=1)
        if math.dist(low, high) <= (LONGEST_DOUBTED_DRIFT if speed else LONGEST_DRIFT) * scale:
            if len(slow) >= LEAST_WINDOW and speed < SURELY_MOVING and (rows := _standstill(track, slow, scale)):
                found.append(rows)
        elif nesting < MAX_NESTING:  # slow driving, which may have a standstill in it
            inner = find_jitter(stretch, gears[slow], speeds[slow], scale, nesting + 1)
            found += [slow[rows.start : rows.stop] for rows in inner]
    return found
