"""Completes points, and judges whether the result can be driven and stays near them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.paths.check import Problem, excesses, kinematic_problems, limit_problems
from controller.paths.completion.fitting import Completion, complete, sketch
from controller.paths.completion.nodes import Waypoints, nodes_of
from controller.paths.completion.screening import sharpest_bends
from controller.paths.completion.start import Start
from controller.paths.nominal import Array, stations_of
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain
from controller.vehicle.state import POSITION, X, Y

SEARCH_NODES = 8  # to either side of a point's own share of the way
SURE_MISS = 1.5  # times the tolerance; a bend that misses by less on its own may yet pass in the whole path


class JudgedCompletion(NamedTuple):
    states: list[Array]  # for each leg
    problems: list[Problem]
    deviation: float
    notes: list[str]


def _distances(points: Array, track: Array) -> Array:
    """Of each point from the track, looking only near its own share of the way, as a track may cross itself."""
    given, own = (line[:, X] + 1j * line[:, Y] for line in (points, track))
    driven = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(given)))])
    nearest = np.full(len(given), np.inf)
    for shift in range(-SEARCH_NODES, SEARCH_NODES + 1):
        index = np.clip((driven / driven[-1] * (len(own) - 1)).astype(int) + shift, 0, len(own) - 2)
        chord = own[index + 1] - own[index]
        share = np.clip(((given - own[index]) / chord).real, 0, 1)
        nearest = np.minimum(nearest, np.abs(given - own[index] - share * chord))
    return nearest


def _misses(vehicle: Vehicle, given: list[Waypoints], of_tractor: bool, completion: Completion) -> Array:
    chain, axle = Chain.of(vehicle), 0 if of_tractor else -1
    tracks = [np.column_stack(chain.poses(leg.T, np)[axle][POSITION]) for leg in completion.states]
    return np.concatenate([_distances(leg.points, track) for leg, track in zip(given, tracks, strict=True)])


def complete_and_judge(
    vehicle: Vehicle,
    given: list[Waypoints],
    of_tractor: bool,
    tolerance: float,
    start: Start | None,
    progress: Callable[[float], None],
) -> JudgedCompletion:
    nodes, problems, deviation = nodes_of(vehicle, given), list[Problem](), 0.0
    for station, stretch in sharpest_bends(vehicle, given, nodes):
        bend = _judged(vehicle, [stretch], of_tractor, tolerance, None, lambda share: None)
        if bend.deviation > SURE_MISS * tolerance:
            problems += [replace(problem, s=station + problem.s) for problem in bend.problems]
            deviation = max(deviation, bend.deviation)
    if not problems:
        return _judged(vehicle, given, of_tractor, tolerance, start, progress)
    states = sketch(vehicle, nodes, set(given[0].angles), of_tractor)
    note = "only its sharpest bends were tried, since they cannot be driven; there may be more such places"
    return JudgedCompletion(states, sorted(problems, key=lambda problem: problem.s), deviation, [note])


def _judged(
    vehicle: Vehicle,
    given: list[Waypoints],
    of_tractor: bool,
    tolerance: float,
    start: Start | None,
    progress: Callable[[float], None],
) -> JudgedCompletion:
    completion = complete(vehicle, given, of_tractor, start=start, progress=progress)
    corridor, notes = vehicle.limits.segment_corridor, []
    if corridor and completion.sweep > corridor:
        narrow = complete(vehicle, given, of_tractor, narrow=True, start=start, progress=progress)
        if narrow.converged and _misses(vehicle, given, of_tractor, narrow).max() <= tolerance:
            completion = narrow
        if completion.sweep > corridor:
            notes.append(
                f"an axle sweeps {completion.sweep:.2f} m from the line of the points, and no steering was found "
                f"that keeps it within segment_corridor = {corridor:g}; make sure of the room"
            )
    legs, misses = completion.states, _misses(vehicle, given, of_tractor, completion)
    points = np.concatenate([leg.points for leg in given])
    stations = stations_of(np.column_stack([points, np.zeros(len(points))]))
    problems = excesses("tolerance", "the nearest drivable path's distance", misses, tolerance, stations, points)
    if problems or not completion.converged:
        # Lift the limits to see which of them is in the way, and by how much.
        unlimited = complete(vehicle, given, of_tractor, lifted=True, start=start, progress=progress)
        problems = limit_problems(vehicle, unlimited.states) + problems
    problems = problems or kinematic_problems(vehicle, legs, [leg.direction for leg in given])
    return JudgedCompletion(legs, problems or limit_problems(vehicle, legs), float(misses.max()), notes)
