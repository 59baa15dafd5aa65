"""Finds where rows are missing from a log: one step that is far longer than those round it."""

from __future__ import annotations

import numpy as np

from controller.paths.nominal import Rows, Track
from controller.paths.samples import Samples, listed

# Distances are in m, for a full-size vehicle.
SHORTEST_GAP = 2.0
GAP_STEPS = 2.8  # times the usual step: two rows or more are missing
NEIGHBOURS = 4  # steps to either side, which tell the usual one
DENSE_STEP = 1.0  # nobody places points closer than this by hand
EVEN_STEPS = 1.5  # the longest of a logger's steps against the shortest, near one place
LEAST_KINK = 0.05  # rad


def note_gaps(samples: Samples, legs: list[tuple[Rows, Rows]], scale: float) -> None:
    """Each leg is its thinned rows, and all its driven ones."""
    track, gaps = samples.track, []
    for rows, driven in legs:
        points = track[rows]
        for step in _gap_steps(points, samples.logged, scale):
            between = driven[np.searchsorted(driven, rows[step]) : np.searchsorted(driven, rows[step + 1]) + 1]
            lengths = np.abs(np.diff(track[between]))
            longest = int(np.argmax(lengths))
            first, last = samples.places[between[longest]], samples.places[between[longest + 1]]
            word, _, number = first.rpartition(" ")
            gaps.append(f"{lengths[longest]:.1f} m between {word}s {number} and {last.rpartition(' ')[2]}")
    if gaps:
        samples.notes.append(f"a gap, where the path is a guess and may not be what was driven: {listed(gaps)}")


def _gap_steps(points: Track, logged: bool, scale: float) -> list[int]:
    steps, found = np.abs(np.diff(points)), []
    shorter_neighbour = np.minimum(np.append(steps[1:], np.inf), np.append(np.inf, steps[:-1]))
    for step in np.flatnonzero((steps > SHORTEST_GAP * scale) & (steps > GAP_STEPS * shorter_neighbour)).tolist():
        # Both sides lead up to the step.
        sides = points[max(step - NEIGHBOURS, 0) : step + 1], points[step + 1 : step + NEIGHBOURS + 2][::-1]
        near = [np.abs(np.diff(side)) for side in sides if len(side) > 1]
        usual = max(float(np.median(lengths)) for lengths in near)
        if sum(map(len, near)) < NEIGHBOURS or steps[step] < GAP_STEPS * usual:
            continue
        even = usual < DENSE_STEP * scale or all(lengths.max() < EVEN_STEPS * lengths.min() for lengths in near)
        chord = complex(points[step + 1] - points[step])
        if logged or (even and (_kinks(sides[0], chord) or _kinks(sides[1], -chord))):
            found.append(step)
    return found


def _kinks(side: Track, chord: complex) -> bool:
    """Whether the chord leaves the way that `side` runs at its end. A straight that was meant goes on from it."""
    if not (half := (len(side) - 1) // 2):
        return False
    earlier, later = side[-1 - half] - side[-1 - 2 * half], side[-1] - side[-1 - half]
    turn = float(np.angle(later * np.conj(earlier)))
    kink = float(np.angle(chord * np.conj(later))) - turn / 2
    return abs(kink) > LEAST_KINK + abs(turn) / 2
