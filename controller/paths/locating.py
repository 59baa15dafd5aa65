"""Finds the vehicle on a path by position and heading. Where it could be in two places, it does not guess."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from controller.paths.nominal import Leg, NominalPath, PathPoint, Projection
from controller.paths.option_names import option
from controller.paths.progress import Progress
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import wrap
from controller.vehicle.state import X, Y

SEARCH_STRIDE = 5  # rows
# Distances are for a full-size vehicle.
MARGIN = 0.5  # m within which two fits, or two points, are as good as the same
START_STRETCH = 1.0  # m either side of a leg's start
HEADING_LEVER = 5.0  # metres of distance that count as one radian of heading
CLEARLY_WORSE = 2.0  # times the best miss, plus the margin
MOST_NAMED = 4  # places, in a refusal


class NotOnPath(Exception):
    pass


class Candidate(NamedTuple):
    """A point of the path that the vehicle could be following from where it is."""

    progress: Progress
    miss: float  # m, with the heading error counted in

    @property
    def station(self) -> float:
        return self.progress.station

    @property
    def direction(self) -> int:
        return self.progress.leg.direction


def _miss(vehicle: Vehicle, state: list[float], projection: Projection) -> float | None:
    """None if the vehicle is too far away or faces the other way."""
    distance = math.hypot(state[X] - projection.point.x, state[Y] - projection.point.y)
    if distance > vehicle.limits.corridor + MARGIN * vehicle.scale or abs(projection.heading_error) > math.pi / 2:
        return None
    return math.hypot(distance, HEADING_LEVER * vehicle.scale * projection.heading_error)


def _closest_approaches(leg: Leg, state: list[float], reach: float) -> Iterator[Projection]:
    rows = leg.table[::SEARCH_STRIDE]
    distances = np.hypot(rows[:, X] - state[X], rows[:, Y] - state[Y])
    padded = np.concatenate([[np.inf], distances, [np.inf]])
    dips = (distances <= padded[:-2]) & (distances < padded[2:]) & (distances < reach)
    for row in np.flatnonzero(dips).tolist():
        yield leg.project(state, row * SEARCH_STRIDE * leg.spacing)


def _places(path: NominalPath, vehicle: Vehicle, state: list[float]) -> list[Candidate]:
    """In the order of driving."""
    margin, places = MARGIN * vehicle.scale, []
    for index, leg in enumerate(path.legs):
        for projection in _closest_approaches(leg, state, vehicle.limits.corridor + margin):
            miss = _miss(vehicle, state, projection)
            if miss is not None and projection.station < leg.length + margin:
                places.append(Candidate(Progress(path, index, projection), miss))
    return places


def _nowhere(vehicle: Vehicle, where: str = "") -> NotOnPath:
    return NotOnPath(
        f"no point of the path{where} within {vehicle.limits.corridor:.3g} m has the vehicle's heading, "
        "or the vehicle is past the end"
    )


def _named(places: Iterable[Candidate]) -> str:
    best = sorted(places, key=lambda place: place.miss)[:MOST_NAMED]
    return "s = " + " or ".join(f"{station:.1f}" for station in sorted(max(0.0, p.station) for p in best)) + " m"


def _only(places: list[Candidate], vehicle: Vehicle) -> Progress:
    """The two sides of a cusp are one place, from which the later leg is driven."""
    first, last = places[0], places[-1]
    if (
        last.station - first.station > 2 * START_STRETCH * vehicle.scale
        or last.progress.index > first.progress.index + 1
    ):
        raise NotOnPath(f"the vehicle could be at {_named(places)}; say which by arming with {option('near', 'S')}")
    return last.progress


def _at_start(place: Candidate, vehicle: Vehicle) -> bool:
    return place.progress.index == 0 and place.station < START_STRETCH * vehicle.scale


def same_ground(one: PathPoint, other: PathPoint, vehicle: Vehicle) -> bool:
    turn = HEADING_LEVER * vehicle.scale * wrap(one.heading - other.heading)
    return math.hypot(one.x - other.x, one.y - other.y, turn) < MARGIN * vehicle.scale


def _nearest_to(station: float, places: list[Candidate], vehicle: Vehicle) -> list[Candidate]:
    least = min(abs(place.station - station) for place in places)
    return [place for place in places if abs(place.station - station) < least + MARGIN * vehicle.scale]


def locate(path: NominalPath, vehicle: Vehicle, state: list[float], near: float | None = None) -> Progress:
    """`near` is a station, and binds: only a place within the vehicle's length of it will do."""
    places = _places(path, vehicle, state)
    if not places:
        raise _nowhere(vehicle)
    if near is not None:
        nearest = _nearest_to(near, places, vehicle)
        if abs(nearest[0].station - near) > vehicle.length + vehicle.limits.corridor:
            raise NotOnPath(f"the vehicle is not near s = {near:.1f} m; it could be at {_named(places)}")
        return nearest[0].progress if _at_start(nearest[0], vehicle) else _only(nearest, vehicle)

    first, best = places[0], min(places, key=lambda place: place.miss)
    # A lap or a shunt comes back over its own start. From there, the whole path is meant.
    if _at_start(first, vehicle) and same_ground(
        first.progress.projection.point, best.progress.projection.point, vehicle
    ):
        return first.progress

    def rivals(place: Candidate) -> bool:
        """Skipping the start or a change of gear is never right merely because a later place fits better."""
        skipped = place.station < best.station and (_at_start(place, vehicle) or place.direction != best.direction)
        return skipped or place.miss < CLEARLY_WORSE * best.miss + MARGIN * vehicle.scale

    return _only(list(filter(rivals, places)), vehicle)


def resume(before: Progress, vehicle: Vehicle, stopped_at: list[float], state: list[float]) -> Progress | None:
    """Goes on from where the vehicle stopped. None if it has been taken far from there, and must be found afresh."""
    margin = MARGIN * vehicle.scale
    moved = math.hypot(state[X] - stopped_at[X], state[Y] - stopped_at[Y])
    if moved > vehicle.length:
        return None
    progress = Progress(before.path, before.index, before.peek(state), before.first_station)
    if progress.remaining < vehicle.limits.arrival_tolerance and not progress.on_last_leg:
        progress.next_leg(state)
    miss = _miss(vehicle, state, progress.projection)
    stopped = f"s = {before.station:.1f} m, where it stopped; name another place by arming with {option('near', 'S')}"
    if miss is None or progress.remaining < -margin:
        raise NotOnPath(f"the vehicle is off the path, or past its end, at {stopped}")
    if moved > margin and any(place.miss < miss - margin for place in _places(before.path, vehicle, state)):
        raise NotOnPath(f"the vehicle has been moved nearer another part of the path than {stopped}")
    return progress


def _same_start(one: NominalPath, other: NominalPath, vehicle: Vehicle) -> bool:
    first, second = one.legs[0], other.legs[0]
    return first.direction == second.direction and same_ground(first.point(0.0), second.point(0.0), vehicle)


def same_end(one: NominalPath, other: NominalPath, vehicle: Vehicle) -> bool:
    first, second = one.legs[-1], other.legs[-1]
    return same_ground(first.point(first.length), second.point(second.length), vehicle)


def transfer(before: Progress, old: NominalPath, new: NominalPath, vehicle: Vehicle, state: list[float]) -> Progress:
    """The place on a new path for a vehicle that is under way, in the same gear."""
    places = _places(new, vehicle, state)
    in_gear = [place for place in places if place.direction == before.leg.direction]
    if not in_gear:
        raise _nowhere(vehicle, " in this gear")
    best = min(place.miss for place in in_gear)
    in_gear = [place for place in in_gear if place.miss < best + MARGIN * vehicle.scale]

    # Where the new path passes here twice, what it shares with the old one tells which pass this is.
    same_start, stations = _same_start(old, new, vehicle), []
    if same_start:
        stations.append(before.station)
    if same_end(old, new, vehicle):
        stations.append(new.length - before.path_remaining)
    if not stations and in_gear[0].station < vehicle.length:  # a window that begins at the vehicle
        stations.append(0.0)
    meant = [place for place in in_gear if any(place in _nearest_to(s, in_gear, vehicle) for s in stations)] or in_gear
    if not same_start and _at_start(places[0], vehicle) and places[0].direction != before.leg.direction:
        meant.insert(0, places[0])  # a manoeuvre from here, whose first leg must not be skipped
    if meant[-1].station - meant[0].station > 2 * START_STRETCH * vehicle.scale:
        raise NotOnPath(f"the vehicle could be at {_named(meant)} of it; stop, load it, and arm with {option('near')}")
    return meant[-1].progress


def carry_over(
    before: Progress, old: NominalPath, new: NominalPath, vehicle: Vehicle, state: list[float]
) -> Progress | None:
    """For a stopped vehicle: its progress, if the new path leads here from the same start by as long a way."""
    if not _same_start(old, new, vehicle):
        return None
    for place in _places(new, vehicle, state):
        if place.direction == before.leg.direction and abs(place.station - before.station) < MARGIN * vehicle.scale:
            return place.progress
    return None
