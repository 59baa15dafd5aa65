"""Tells a replan that only restates the rest of the path, so that a stream of them is one job.

It compares the planner's tracks, not the completed ones: those depend on where the train stood.
"""

from __future__ import annotations

import math

import numpy as np

from controller.paths.nominal import Array, MadeFrom, NominalPath, Track
from controller.paths.progress import Progress
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain, wrap

# Distances are for a full-size vehicle.
SAME_END, SAME_TRACK = 0.02, 0.05  # m
MOST_ASIDE = 0.3  # m more, at most: a replan begins at the vehicle, which may be beside the track
LENGTHWAYS = 0.25  # m more: a cusp or a bend that is rounded otherwise shifts all that comes before it
MOST_AHEAD, MOST_BEHIND = 2.0, 5.0  # m from the vehicle at which it may begin
STUB = 0.5  # m at the end, whose few points show no heading


def _from_the_end(given: MadeFrom) -> tuple[Array, Track, Array]:
    """The distance to the end, the place and the heading."""
    x, y, heading = np.array(given.poses[::-1]).T
    return np.append(0.0, np.cumsum(np.hypot(np.diff(x), np.diff(y)))), x + 1j * y, heading


def restates(path: NominalPath, progress: Progress, vehicle: Vehicle, state: list[float]) -> bool:
    """Whether `path` is what is left of the one that is followed."""
    new, old, scale = path.made_from, progress.path.made_from, vehicle.scale
    if not (new and old and new.of_tractor == old.of_tractor):
        return False
    if not -MOST_AHEAD * scale <= path.length - progress.path_remaining <= MOST_BEHIND * scale:
        return False
    (way, track, heading), (old_way, old_track, old_heading) = _from_the_end(new), _from_the_end(old)
    if abs(track[0] - old_track[0]) > SAME_END * scale:
        return False
    if new.has_headings and abs(wrap(heading[0] - old_heading[0])) > vehicle.limits.arrival_heading:
        return False

    axle = complex(*Chain.of(vehicle).poses(state)[0 if new.of_tractor else -1][:2])
    offsets = ((axle - old_track) * np.exp(-1j * old_heading))[np.abs(old_way - way[-1]) <= MOST_BEHIND * scale]
    aside = abs(offsets[np.argmin(np.abs(offsets))].imag) if offsets.size else 0.0
    slack = SAME_TRACK * scale + min(aside, MOST_ASIDE * scale)
    facing = np.interp(way, old_way, old_heading)
    apart = (track - np.interp(way, old_way, old_track)) * np.exp(-1j * facing)
    return bool(
        np.abs(apart.imag).max() <= slack
        and np.abs(apart.real).max() <= slack + LENGTHWAYS * scale
        and np.abs(wrap(heading - facing))[way > STUB * scale].max(initial=0.0) < math.pi / 2
    )
