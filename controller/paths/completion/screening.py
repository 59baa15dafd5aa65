"""Tries the sharpest bends of a long path on their own, so that one that cannot be driven is refused at once."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from controller.paths.completion.nodes import LONGEST_CURVED_GAP, Nodes, Waypoints
from controller.paths.nominal import Array
from controller.vehicle.description import Vehicle

MOST_BENDS = 3
REACH = 3.0  # vehicle lengths to either side of a bend
LEAST_SAVING = 6  # times a stretch's length; a shorter path is completed whole just as soon
GENTLE = 0.3  # the turn, in rad, within a vehicle's length of a bend that is not worth trying


def sharpest_bends(vehicle: Vehicle, legs: list[Waypoints], nodes: Nodes) -> Iterator[tuple[float, Waypoints]]:
    """Short stretches of the points, each with its start's distance along the path."""
    reach = max(REACH * vehicle.length, 1.1 * LONGEST_CURVED_GAP * vehicle.scale)
    stations = np.append(0.0, np.cumsum(np.abs(nodes.steps[:-1])))
    if stations[-1] < LEAST_SAVING * 2 * reach:
        return
    leg_ends = np.flatnonzero(nodes.steps == 0)
    leg_starts = np.append(0.0, stations[leg_ends[:-1]])
    sharpness = np.abs(nodes.curvatures)
    for _ in range(MOST_BENDS):
        node = int(np.argmax(sharpness))
        if sharpness[node] * vehicle.length < GENTLE:
            return
        sharpness[np.abs(stations - stations[node]) < 2 * reach] = 0.0
        leg = int(np.searchsorted(leg_ends, node))
        start, stretch = _stretch(legs[leg], stations[node] - leg_starts[leg], reach)
        yield float(leg_starts[leg] + start), stretch


def _stretch(leg: Waypoints, middle: float, reach: float) -> tuple[float, Waypoints]:
    """The points within `reach`, and one more at each end. A long step there is straight, and is cut short."""
    given = np.append(0.0, np.cumsum(np.hypot(*np.diff(leg.points, axis=0).T)))
    first, last = np.searchsorted(given, [middle - reach, middle + reach])
    kept = given[max(first - 1, 0) : last + 1].copy()
    kept[0] = max(kept[0], kept[1] - reach) if len(kept) > 2 else kept[0]
    kept[-1] = min(kept[-1], kept[-2] + reach) if len(kept) > 2 else kept[-1]

    def at_kept(values: Array) -> Array:
        return np.interp(kept, given, values)

    points = np.column_stack([at_kept(axis) for axis in leg.points.T])
    angles = {column: at_kept(values) for column, values in leg.angles.items()}
    return float(kept[0]), Waypoints(leg.direction, points, angles)
