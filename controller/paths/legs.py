"""Splits samples at their cusps, and settles each leg's direction."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from controller.errors import InputError
from controller.paths.cleaning.driven_rows import Driven, driven_rows, stated_gears
from controller.paths.cleaning.gaps import note_gaps
from controller.paths.cleaning.standstills import REST_SPEED
from controller.paths.cleaning.tracks import spaced
from controller.paths.heading import refuse_turns_on_the_spot, settle_other_angles
from controller.paths.heading_reading import settle_heading
from controller.paths.nominal import Array, Rows, Track
from controller.paths.option_names import advice, option
from controller.paths.options import PathOptions
from controller.paths.samples import Samples
from controller.vehicle.description import Vehicle

CUSP_COSINE = -0.85  # the track doubles back by more than about 150 degrees
SHORT_LEG = 2.0  # m, for a full-size vehicle
LATE_GEAR_ROWS = 2  # for each leg: a planner may put a cusp's new direction on the row before it or after it


class Span(NamedTuple):
    direction: int
    rows: Rows  # far enough apart to show the track, in driving order
    driven: Rows  # these and the rows between them


def _thinned(track: Track, spacing: float) -> Rows:
    """Merges repeats and small jitter, and keeps the end."""
    kept = spaced(track, spacing)
    if len(kept) > 1:
        kept[-1] = len(track) - 1
    return kept


def _split(samples: Samples, track: Track, spacing: float) -> list[Rows]:
    kept = _thinned(track, spacing)
    if len(kept) < 2:
        raise InputError(
            f"{samples.source}: every row from {samples.places[0]} to {samples.places[-1]} lies within "
            f"{spacing:.2g} m of the first, so there is no path"
            + advice("length_unit", f"; if the unit is wrong, pass {option('length_unit')}")
        )
    chords = np.diff(track[kept])
    starts, ends = [0], []
    for i in np.flatnonzero(np.cos(np.diff(np.angle(chords))) < CUSP_COSINE):
        first = max(kept[i], starts[-1])
        reach = ((track[first : kept[i + 2] + 1] - track[first]) / chords[i]).real
        tips = first + np.flatnonzero(reach >= reach.max() - 1e-9)
        ends.append(int(tips[0]))
        starts.append(int(tips[-1]))
    ends.append(len(track) - 1)
    legs = [
        start + _thinned(track[start : end + 1], min(spacing, abs(track[end] - track[start]) or spacing))
        for start, end in zip(starts, ends, strict=True)
    ]
    return [rows for rows in legs if len(rows) > 1]


def _planned_legs(samples: Samples, spacing: float, vehicle: Vehicle) -> list[Rows]:
    """Those of a full-state plan with a leg so short that it would pass for jitter; none for any other file."""
    columns, track = samples.columns, samples.track
    if not {*vehicle.state_names, "direction"} <= set(columns) or (np.abs(columns["direction"]) != 1).any():
        return []
    if "speed" in columns and np.abs(columns["speed"]).min() <= REST_SPEED:
        return []
    legs = np.split(np.arange(len(track)), np.flatnonzero(np.diff(columns["direction"])) + 1)
    if any(track[a[-1]] != track[b[0]] for a, b in pairwise(legs)):  # a plan has two rows for each cusp
        return []
    lengths = []
    for rows in legs:
        steps = np.diff(track[rows]) * np.exp(-1j * columns["theta"][rows[1:]]) * columns["direction"][rows[0]]
        if not steps.size or (steps.real <= np.abs(steps.imag)).any():
            return []
        lengths.append(float(np.abs(steps).sum()))
    if min(lengths) > SHORT_LEG * vehicle.scale:
        return []
    return [rows[_thinned(track[rows], min(spacing, length / 2))] for rows, length in zip(legs, lengths, strict=True)]


def _denied_legs(legs: list[Rows], stated: Array) -> list[int]:
    """Their first rows. However short a leg is, some row must be in its gear; `stated` is 1 for the first leg's."""
    agreements = [(-1) ** i * stated[rows[0] : rows[-1] + 1] for i, rows in enumerate(legs)]
    return [rows[0] for rows, agrees in zip(legs, agreements, strict=True) if agrees.max() <= 0 and agrees.any()]


def _stated_direction(samples: Samples, legs: list[Rows], options: PathOptions) -> int:
    """Of the first leg, by anything but the heading; 0 if nothing tells it."""
    if options.direction:
        return 1 if options.direction == "forward" else -1
    stated = stated_gears(samples)[1]
    return int(np.sign(sum((-1) ** i * stated[rows[:-1]].sum() for i, rows in enumerate(legs))))


def _first_direction(samples: Samples, legs: list[Rows], courses: Array, options: PathOptions) -> int:
    rows = np.concatenate([leg[:-1] for leg in legs])
    # Of each chord, against the first leg's.
    gears = np.concatenate([np.full(len(leg) - 1, (-1.0) ** i) for i, leg in enumerate(legs)])
    witnesses: dict[str, Array] = {}
    teller, stated = stated_gears(samples)
    if teller:
        witnesses[teller] = stated[rows]
    if "theta" in samples.columns:
        witnesses["the heading"] = np.sign(np.cos(samples.columns["theta"][rows] - courses))
    if options.direction:
        witnesses[option("direction", options.direction)] = gears * (1.0 if options.direction == "forward" else -1.0)
    if not witnesses:
        other_way = option("direction", "reverse")
        samples.notes.append(f"no direction is given: it starts forwards ({other_way} changes that)")
        return 1
    leader = next(iter(witnesses))
    first = 1 if np.sum(witnesses[leader] * gears) >= 0 else -1
    for name, says in witnesses.items():
        against = rows[says * gears * first < 0].tolist()
        if len(against) <= min(LATE_GEAR_ROWS * len(legs), len(rows) // 2):
            against = _denied_legs(legs, first * stated) if name == teller else []
        if against:
            other = "the cusps of the points" if name == leader else leader
            ways = f". Skip a column with {option('columns')}, or back along the path with {option('retrace', True)}"
            raise samples.error(
                against[0],
                f"{name} contradicts {other}; a heading is where the vehicle faces, also in reverse"
                + advice("columns", ways),
            )
    return first


def find_legs(samples: Samples, options: PathOptions, spacing: float, vehicle: Vehicle) -> list[Span]:
    if legs := _planned_legs(samples, spacing, vehicle):
        driven = Driven(np.arange(len(samples.places)), [], spacing)
    else:
        driven = driven_rows(samples, spacing, vehicle.scale)
        legs = [driven.rows[leg] for leg in _split(samples, samples.track[driven.rows], driven.spacing)]
    track = samples.track  # merging a standstill may have moved a row
    if not legs:
        raise InputError(f"{samples.source}: the points go nowhere, so there is no path")
    courses = np.concatenate([np.angle(np.diff(track[rows])) for rows in legs])
    for a, b in pairwise(legs):
        if math.cos(np.angle(track[a[-1]] - track[a[-2]]) - np.angle(track[b[1]] - track[b[0]])) > 0:
            raise samples.error(a[-1], "a point is out of order")
    unit = 1.0
    if "theta" in samples.columns:
        # Wheels that steer the axle of the points let its heading differ from its course.
        wheels = vehicle.last.steering if options.axle == "trailer" and vehicle.trailers else None
        unit = settle_heading(samples, legs, courses, wheels, _stated_direction(samples, legs, options))
        refuse_turns_on_the_spot(samples, driven.standstills, vehicle.scale)
        used = np.concatenate(legs)
        samples.columns["theta"][used] = np.unwrap(samples.columns["theta"][used])
    settle_other_angles(samples, unit)
    first = _first_direction(samples, legs, courses, options)
    spans = []
    for i, rows in enumerate(legs):
        start, stop = np.searchsorted(driven.rows, [rows[0], rows[-1] + 1])
        spans.append(Span(first * (-1) ** i, rows, driven.rows[start:stop]))
    note_gaps(samples, [(span.rows, span.driven) for span in spans], vehicle.scale)
    if options.retrace:
        return [Span(-span.direction, span.rows[::-1], span.driven[::-1]) for span in reversed(spans)]
    return spans
