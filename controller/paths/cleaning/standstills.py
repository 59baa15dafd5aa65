"""Finds the rows that were logged while standing, by the speed or the gear, and merges each stretch into one."""

from __future__ import annotations

import math

import numpy as np

from controller.paths.cleaning.tracks import final_course, middle, noise, rows_still_driving, runs
from controller.paths.nominal import Array, Mask, Rows, Track
from controller.paths.samples import Samples

# Distances are in m, for a full-size vehicle.
REST_SPEED, REST_SHARE = 0.05, 0.2  # m/s, or this share of the top speed if that is less
NOISY_SPEED, NOISY_ROWS = 3, 8  # a standstill goes on through so many rows of up to so many times the rest speed
CRAWL_SPEED, CRAWL_SHARE = 0.01, 0.7  # m/s above what the speed reads at rest, and the most of the rows
FURTHEST_DRIFT = 5.0
LEAST_CREEP, STEADY_SHARE = 0.5, 0.3  # a creep covers this much, at a speed that varies by less than this share
ALIGNED = math.cos(0.5)
CLEAN_HALT, CLEAN_HALT_ASIDE = 0.1, 0.005  # a planner's last slow rows
CLEAR_STEP = 0.35  # more than jitter moves the middle of some rows
FIRST_ROWS = 7  # that tell where it came to rest, before any drift has grown
SAME_HEADING = 0.3  # in the file's unit


def rest_speed(speed: Array) -> float:
    return min(REST_SPEED, REST_SHARE * float(np.abs(speed).max()))


def _at_rest(samples: Samples) -> Mask:
    resting = samples.columns.get("parked", np.zeros(len(samples.places))) > 0
    if "speed" in samples.columns:
        speed = np.abs(samples.columns["speed"])
        least = rest_speed(speed)
        resting |= speed <= least
        for gap in runs(~resting):
            inside = gap.start > 0 and gap.stop < len(speed)
            if inside and len(gap) <= NOISY_ROWS and speed[gap].max() <= NOISY_SPEED * least:
                resting[gap] = True
    return resting


def _is_creep(speed: Array) -> bool:
    return bool(np.std(speed) < STEADY_SHARE * np.mean(speed))


def _was_driven(stretch: Track, speed: Array, course: complex | None, usual_pace: float, scale: float) -> bool:
    """Although the speeds say otherwise. `usual_pace` is the step from row to row while the vehicle moves."""
    way = stretch[np.argmax(np.abs(stretch - stretch[0]))] - stretch[0]
    if abs(way) > FURTHEST_DRIFT * scale:
        return True
    if not way or (course and abs((way / course).real) < ALIGNED * abs(way)):
        return False
    step = float(np.median(np.abs(np.diff(stretch))))
    strides = step > usual_pace / 2 and noise(stretch) < step / 5 and abs(way) > step * (len(stretch) - 1) / 2
    forwards = course is None or (way / course).real > 0
    return strides or (forwards and abs(way) > LEAST_CREEP * scale and _is_creep(speed))


def _crawl(stretch: Track, speed: Array, course: complex | None, scale: float) -> int:
    """How many of the first rows still roll up to the stop, by their points and by their speeds."""
    count = rows_still_driving(stretch, course)
    rolls = abs(stretch[count] - stretch[0]) > CLEAN_HALT * scale + 4 * noise(stretch)
    settles = count < CRAWL_SHARE * len(stretch)  # a drift goes on to the last row
    return count if rolls and settles and speed[:count].mean() > speed[count:].mean() + CRAWL_SPEED else 0


def find_standstills(samples: Samples, scale: float) -> list[range]:
    """Also sets to zero every speed that is none to drive at."""
    track, resting = samples.track, _at_rest(samples)
    speed = samples.columns.get("speed", np.zeros(len(track)))
    moving, steps = np.flatnonzero(~resting), np.abs(np.diff(track))[~resting[1:]]
    usual_pace, driven, standstills = float(np.median(steps)) if steps.size else 0.0, track[moving], []
    for rows in runs(resting):
        before = int(np.searchsorted(moving, rows.start))
        way_in, way_out = final_course(driven[:before], scale), final_course(driven[before:][::-1], scale)
        stretch, read = track[rows], np.abs(speed[rows])
        if len(rows) > 1 and _was_driven(stretch[:: 1 if before else -1], read, way_in or way_out, usual_pace, scale):
            if not _is_creep(read):  # still a limit, but not one so low that it would hold the vehicle
                speed[rows] = np.where(read > CRAWL_SPEED, np.copysign(np.maximum(read, REST_SPEED), speed[rows]), 0.0)
            continue
        speed[rows] = 0.0
        first, last = _crawl(stretch, read, way_in, scale), _crawl(stretch[::-1], read[::-1], way_out, scale)
        if standing := rows[first : len(rows) - last]:
            standstills.append(standing)
    return standstills


def _resting_place(stretch: Track, last: complex, course: complex) -> complex | None:
    """Where a vehicle that came by `last` stopped, or None if that is `last`. What jitter can explain is ignored."""
    first = stretch[:FIRST_ROWS]
    place = middle(first)
    blur, offset = float(np.abs(first - place).max()), (place - last) / course
    aside = math.copysign(max(abs(offset.imag) - blur, 0.0), offset.imag)
    return last + complex(offset.real, aside) * course if offset.real > blur / 2 else None


def _is_clean_halt(stretch: Track, course: complex, scale: float) -> bool:
    offsets = (stretch - stretch[0]) / course
    return bool(np.abs(offsets).max() < CLEAN_HALT * scale and np.abs(offsets.imag).max() < CLEAN_HALT_ASIDE * scale)


def _way_to(stretch: Track, driven: Track, scale: float) -> complex | None:
    """The course on which `driven` leads to a standstill. After a very short leg, only the last step has its sign."""
    if (course := final_course(driven, scale)) is None:
        return None
    steps = [(middle(rows) - driven[-1]) / course for rows in (stretch[:FIRST_ROWS], stretch[-FIRST_ROWS:])]
    return -course if max(step.real for step in steps) < -CLEAR_STEP * scale else course


def merge_standstills(samples: Samples, rows: Rows, standstills: list[range], scale: float) -> Rows:
    """What is left of `rows`, which `standstills` index. A row that stands for one is moved to its place."""
    columns, track, keep = samples.columns, samples.track[rows], np.ones(len(rows), dtype=bool)
    for stand in standstills:
        keep[stand] = False
    moving = np.flatnonzero(keep)
    driven = track[moving]
    for stand in standstills:
        split = int(np.searchsorted(moving, stand.start))
        way_in, way_out = (_way_to(track[stand], side, scale) for side in (driven[:split], driven[split:][::-1]))
        course = way_in or way_out
        if course is None or _is_clean_halt(track[stand], course, scale):
            keep[stand] = True
        elif way_in and way_out and (way_in / way_out).real < 0:  # it drives on; after a drift, maybe from behind
            behind = split
            while behind < len(driven) - 1 and ((driven[behind] - driven[split - 1]) / way_in).real <= 0:
                behind += 1
                if abs(driven[behind] - driven[split - 1]) > FURTHEST_DRIFT * scale:
                    behind = split
                    break
            keep[moving[split:behind]] = False
        else:
            order, neighbour = (stand, moving[split - 1]) if way_in else (stand[::-1], moving[split])
            if (place := _resting_place(track[order], track[neighbour], course)) is not None:
                keep[order[0]], row = True, rows[order[0]]
                columns["x"][row], columns["y"][row] = place.real, place.imag
                if "theta" in columns and abs(columns["theta"][row] - columns["theta"][rows[neighbour]]) > SAME_HEADING:
                    columns["theta"][row] = columns["theta"][rows[neighbour]]  # a course is noise at rest
    return rows[keep]
