"""Evenly spaced nodes along the given points, at which the completion looks for the vehicle's state."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from controller.paths.nominal import Array
from controller.vehicle.description import Vehicle
from controller.vehicle.state import HEADING, POSITION, X, Y

NODE_SPACING = 0.5  # m; distances are for a full-size vehicle
LONGEST_CURVED_GAP = 10.0  # m; points further apart are joined by a straight line
COURSE_WINDOW, CURVATURE_WINDOW = 2, 8  # nodes to either side, over which each is averaged


@dataclass(frozen=True)
class Waypoints:
    """One leg of the input: distinct points, and any angles given with them, by state column."""

    direction: int
    points: Array
    angles: dict[int, Array] = field(default_factory=dict)


class Nodes(NamedTuple):
    targets: Array  # pose and joint angles
    steps: Array  # signed distance to the next node; 0 at the end of a leg
    courses: Array  # where the wheels point
    curvatures: Array
    scatter: Array  # of the leg's points about a smooth curve, the same at each of its nodes


def _scatter(points: Array) -> float:
    """From third differences, whose median is three standard deviations of white noise."""
    chords = np.diff(points[:, X] + 1j * points[:, Y])
    bends = np.angle(chords[1:] / chords[:-1]) * np.abs(chords[1:])
    return float(np.median(np.abs(np.diff(bends)))) / 3 if len(bends) > 1 else 0.0


def _resample(vehicle: Vehicle, leg: Waypoints) -> Nodes:
    from scipy.interpolate import CubicSpline  # it loads slowly, and a full-state file needs none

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

    dx, dy = slope(spline, COURSE_WINDOW * spacing)
    courses = np.unwrap(np.arctan2(dy, dx))
    targets = np.zeros((len(stations), vehicle.joint_columns.stop))
    targets[:, POSITION], targets[:, HEADING] = spline(stations), courses
    for column, values in leg.angles.items():
        targets[:, column] = np.interp(stations, given, values)
    targets[:, HEADING] -= math.tau * round(float(np.median(targets[:, HEADING] - courses)) / math.tau)
    steps = np.append(np.full(len(stations) - 1, leg.direction * step), 0.0)
    curvatures = slope(lambda s: np.interp(s, stations, courses), CURVATURE_WINDOW * spacing)
    return Nodes(targets, steps, courses, curvatures, np.full(len(stations), _scatter(leg.points)))


def nodes_of(vehicle: Vehicle, legs: list[Waypoints]) -> Nodes:
    parts = [_resample(vehicle, leg) for leg in legs]
    nodes = Nodes(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
    nodes.targets[:, HEADING] = np.unwrap(nodes.targets[:, HEADING])
    return nodes
