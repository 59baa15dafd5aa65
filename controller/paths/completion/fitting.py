"""Completes points into a full state, as an optimal-control problem over the whole manoeuvre.

The unknowns at each node are the pose of the axle that the points describe, the joint angles, the
steering, and how far the tractor drives to the next node. Solving for all nodes at once avoids the
recursion along the path that off-axle hitches make unstable.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from controller.paths.completion.interior_point import ChainProblem, solve
from controller.paths.nominal import Array
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain

NODE_SPACING = 0.5  # distances are for a full-size vehicle
LONGEST_CURVED_GAP = 10.0  # points further apart are joined by a straight line

# Each of these costs the same.
SIDEWAYS_ERROR = 0.02
LENGTHWAYS_ERROR = 0.2
END_ERROR = 0.002
ANGLE_ERROR = 0.05
STEERING_RATE_SHARE = 0.15  # of the limit, at cruising speed
TRAILER_STEERING_SHARE = 0.5
JOINT_SLOPE = 0.05  # rad/m

FRUGALITY = 1000.0  # how much more trailer steering costs until it proves to be needed
NEAR_LIMIT = 0.95
END_STRETCH = 4.0  # is fitted as closely as the points' scatter allows, since nothing holds its far side
STEADY_ENDS = 1e4  # how much more joint motion costs in the first and the last step


@dataclass(frozen=True)
class Waypoints:
    """One leg of the input: distinct points, and any angles given with them, by state column."""

    direction: int
    points: Array
    angles: dict[int, Array] = field(default_factory=dict)


class Completion(NamedTuple):
    states: list[Array]  # rows of `Vehicle.state_names`, for each leg
    converged: bool


class _Nodes(NamedTuple):
    targets: Array  # pose and joint angles
    steps: Array  # signed distance to the next node; 0 at the end of a leg
    courses: Array  # where the wheels point
    curvatures: Array
    scatter: Array  # of the leg's points about a smooth curve, the same at each of its nodes


def _scatter(points: Array) -> float:
    """From third differences, whose median is three standard deviations of white noise."""
    chords = np.diff(points[:, 0] + 1j * points[:, 1])
    bends = np.angle(chords[1:] / chords[:-1]) * np.abs(chords[1:])
    return float(np.median(np.abs(np.diff(bends)))) / 3 if len(bends) > 1 else 0.0


def _resample(vehicle: Vehicle, leg: Waypoints) -> _Nodes:
    given = np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(leg.points, axis=0).T))])
    spacing = NODE_SPACING * vehicle.scale
    long_gaps = np.flatnonzero(np.diff(given) > LONGEST_CURVED_GAP * vehicle.scale)
    fill = [np.arange(given[i] + spacing, given[i + 1] - spacing, spacing) for i in long_gaps]
    knots = np.sort(np.concatenate([given, *fill]))
    spline = CubicSpline(knots, np.column_stack([np.interp(knots, given, axis) for axis in leg.points.T]))
    stations, step = np.linspace(0, given[-1], max(3, math.ceil(given[-1] / spacing) + 1), retstep=True)

    def slope(values: Callable[[Array], Array], window: float) -> Array:
        low, high = np.maximum(stations - window, 0), np.minimum(stations + window, given[-1])
        return leg.direction * (values(high) - values(low)).T / (high - low)

    dx, dy = slope(spline, 2 * spacing)
    courses = np.unwrap(np.arctan2(dy, dx))
    targets = np.zeros((len(stations), 3 + len(vehicle.trailers)))
    targets[:, :2], targets[:, 2] = spline(stations), courses
    for column, values in leg.angles.items():
        targets[:, column] = np.interp(stations, given, values)
    targets[:, 2] -= math.tau * round(float(np.median(targets[:, 2] - courses)) / math.tau)
    steps = np.append(np.full(len(stations) - 1, leg.direction * step), 0.0)
    curvatures = slope(lambda s: np.interp(s, stations, courses), 8 * spacing)
    return _Nodes(targets, steps, courses, curvatures, np.full(len(stations), _scatter(leg.points)))


def _nodes(vehicle: Vehicle, legs: list[Waypoints]) -> _Nodes:
    parts = [_resample(vehicle, leg) for leg in legs]
    nodes = _Nodes(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
    nodes.targets[:, 2] = np.unwrap(nodes.targets[:, 2])
    return nodes


def _problem(
    vehicle: Vehicle, nodes: _Nodes, given: set[int], of_tractor: bool, limits: Array, steering_cost: float
) -> ChainProblem:
    chain, scale = Chain.of(vehicle), vehicle.scale
    count, states = nodes.targets.shape
    width = states + len(vehicle.actuators) + 1
    stride = np.maximum(np.abs(nodes.steps), 0.1 * NODE_SPACING * scale)

    target = np.zeros((count, width))
    target[:, :states], target[:, -1] = nodes.targets, 1.0
    weight = np.zeros((count, width, width))
    tangent = np.column_stack([np.cos(nodes.courses), np.sin(nodes.courses)])
    along = tangent[:, :, None] * tangent[:, None, :]
    weight[:, :2, :2] = along / (LENGTHWAYS_ERROR * scale) ** 2 + (np.eye(2) - along) / (SIDEWAYS_ERROR * scale) ** 2
    ends = np.minimum(np.arange(count), np.arange(count)[::-1]) < END_STRETCH / NODE_SPACING
    sideways = np.clip(2 * nodes.scatter[ends], END_ERROR * scale, SIDEWAYS_ERROR * scale)[:, None, None]
    weight[ends, :2, :2] += (np.eye(2) - along[ends]) * (sideways**-2 - (SIDEWAYS_ERROR * scale) ** -2)
    weight[[0, *np.flatnonzero(nodes.steps == 0)], :2, :2] = np.eye(2) / (END_ERROR * scale) ** 2
    for column in given:
        weight[:, column, column] = ANGLE_ERROR**-2
    weight[:, -1, -1] = 0.1
    smoothing = np.zeros((count, width))
    smoothing[:, 3:states] = (scale / (JOINT_SLOPE * stride[:, None])) ** 2
    for column, actuator in enumerate(vehicle.actuators, states):
        smoothing[:, column] = (vehicle.limits.speed / (STEERING_RATE_SHARE * actuator.rate * stride)) ** 2
        if column > states:
            weight[:, column, column] = steering_cost / (TRAILER_STEERING_SHARE * actuator.limit) ** 2
    if not given - {2}:  # with no joint angles given, the vehicle starts and ends in a steady state
        smoothing[[0, -2], 3:states] *= STEADY_ENDS
    smoothing[nodes.steps == 0] = 0  # the wheels turn freely while the vehicle stands at a cusp

    def change(middle: Array) -> Array:
        rates = chain.rates(middle[:states], middle[states:-1], np)
        if of_tractor:
            rates[:3] = np.cos(middle[2]), np.sin(middle[2]), middle[states]
        return np.array(rates) * middle[-1] * nodes.steps[:-1]

    guess = target.copy()
    for column, trailer in enumerate(vehicle.trailers, 3):
        if column not in given:
            guess[:, column] = np.arctan((trailer.length + trailer.hitch_offset) * nodes.curvatures)
    guess[:, states] = nodes.curvatures
    guess[:, 3:-1] = np.clip(guess[:, 3:-1], -0.8 * limits, 0.8 * limits)
    low, high = np.append(-limits, 0.1), np.append(limits, 10.0)
    return ChainProblem(guess, target, weight, smoothing[:-1], change, states, low, high)


def state_limits(vehicle: Vehicle) -> Array:
    """Of the joint angles and the steering."""
    return np.array([t.max_joint_angle for t in vehicle.trailers] + [a.limit for a in vehicle.actuators])


def complete(
    vehicle: Vehicle,
    legs: list[Waypoints],
    of_tractor: bool = False,
    limits: Array | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Completion:
    origin = legs[0].points[0]  # UTM-sized coordinates would swamp the tolerances
    nodes = _nodes(vehicle, [Waypoints(leg.direction, leg.points - origin, leg.angles) for leg in legs])
    limits = state_limits(vehicle) if limits is None else limits
    given, passive = set(legs[0].angles), len(vehicle.trailers) + 1
    # Joint angles, or a heading of the last axle, may themselves ask for trailer steering.
    for cost in (1.0,) if given - {2} or (given and not of_tractor) else (FRUGALITY, 1.0):
        solution, converged = solve(_problem(vehicle, nodes, given, of_tractor, limits, cost), progress)
        strained = (np.abs(solution[:, 3 : 3 + passive]) > NEAR_LIMIT * limits[:passive]).any()
        if not any(vehicle.steered) or (converged and not strained):
            break
    states = solution[:, :-1]
    if of_tractor:
        joints = states.T[3 : 3 + len(vehicle.trailers)]
        states[:, :3] = np.column_stack(Chain.of(vehicle).last_pose(states.T, joints, np))
    states[:, :2] += origin
    return Completion(np.split(states, np.flatnonzero(nodes.steps == 0)[:-1] + 1), converged)


def distances(points: Array, track: Array) -> Array:
    """Of each point from the track, looking only near its own share of the way, as a track may cross itself."""
    given, own = (line[:, 0] + 1j * line[:, 1] for line in (points, track))
    driven = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(given)))])
    nearest = np.full(len(given), np.inf)
    for shift in range(-8, 9):
        index = np.clip((driven / driven[-1] * (len(own) - 1)).astype(int) + shift, 0, len(own) - 2)
        chord = own[index + 1] - own[index]
        share = np.clip(((given - own[index]) / chord).real, 0, 1)
        nearest = np.minimum(nearest, np.abs(given - own[index] - share * chord))
    return nearest
