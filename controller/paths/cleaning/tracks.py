"""Measures of a sequence of points."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.paths.nominal import Array, Mask, Rows, Track

BASELINE = 0.5  # m over which a course is taken, for a full-size vehicle
COURSE_ERROR = 0.1  # rad
SMOOTHING_ROWS = 7
LEAST_FOR_NOISE = 8  # rows; in fewer, a cusp would pass for noise
LOWER_QUARTILE = 3.39  # of the third differences of white noise, in standard deviations


def spaced(track: Track, spacing: float) -> Rows:
    """Each row that is at least `spacing` from the last one taken."""
    points, kept = track.tolist(), [0]
    for row, point in enumerate(points):
        if abs(point - points[kept[-1]]) >= spacing:
            kept.append(row)
    return np.array(kept)


def runs(mask: Mask) -> list[range]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [range(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def fresh_rows(track: Track) -> Rows:
    """A logger may write each fix several times."""
    return np.flatnonzero(np.diff(track, prepend=np.nan) != 0)


def noise(track: Track) -> float:
    """Its standard deviation on each axis, from third differences, which a smooth drive keeps near zero."""
    track = track[fresh_rows(track)]
    if len(track) < LEAST_FOR_NOISE:
        return 0.0
    return float(np.quantile(np.abs(np.diff(track, 3)), 0.25)) / LOWER_QUARTILE


def smoothed(values: Array) -> Array:
    padded = np.pad(values, SMOOTHING_ROWS // 2, mode="edge")
    return np.median(sliding_window_view(padded, SMOOTHING_ROWS), axis=1)


def rows_still_driving(stretch: Track, course: complex | None) -> int:
    """How many of the first rows lead up to the furthest place on `course`."""
    if course is None:
        return 0
    offsets = (stretch - stretch[0]) / course
    along, blur = smoothed(offsets.real), max(2 * noise(stretch), COURSE_ERROR * np.ptp(offsets.imag), 1e-6)
    return int(np.argmax(along >= along.max() - blur))


def middle(track: Track) -> complex:
    return complex(np.median(track.real), np.median(track.imag))


def final_course(track: Track, scale: float) -> complex | None:
    """As a unit vector; None if the points go nowhere."""
    back = 1
    while back < len(track):
        if abs(chord := complex(track[-1] - track[-1 - back])) >= BASELINE * scale:
            return chord / abs(chord)
        back = min(max(back + 1, back * 5 // 4), max(len(track) - 1, back + 1))
    return None
