"""Where a plan may end."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from controller.paths.nominal import Array
from controller.site.description import Place, Polygon, Site
from controller.site.kingpins import Kingpin, kingpin_at
from controller.site.outlines import outlines
from controller.vehicle.description import Vehicle
from controller.vehicle.state import HEADING, POSITION

LONG_EDGES = 3  # of an area, along which the vehicle is tried
ANY_HEADINGS = 72


@dataclass(frozen=True, eq=False)
class Rejoin:
    """Any one of these full states of a path, given in driving order, reached in the gear in which it goes on."""

    states: Array
    direction: int


Goal = Place | Rejoin


def name_of(goal: Goal) -> str:
    """For the path that leads there."""
    return "correction" if isinstance(goal, Rejoin) else f"the way to {goal.name}"


def kingpin_of_goal(site: Site, vehicle: Vehicle, goal: Goal) -> Kingpin | None:
    """Of the parked trailer that a vehicle there could couple."""
    return None if isinstance(goal, Rejoin) or not goal.pose else kingpin_at(site, vehicle, goal.pose)


def stands_in(area: Polygon, vehicle: Vehicle, bends: Array, first_body: int = 0) -> Iterator[Array]:
    """Batches of full states that may fit in an area, the most natural first. `bends` are joint angles to try last.

    Bodies ahead of `first_body` may stand outside it.
    """
    corners = np.array(area) @ [1, 1j]
    box = shapely.get_coordinates(shapely.oriented_envelope(shapely.Polygon(area)))[:3] @ [1, 1j]
    edges = np.roll(corners, -1) - corners
    along = np.angle(np.concatenate([edges[np.argsort(-np.abs(edges), kind="stable")[:LONG_EDGES]], np.diff(box)]))
    square = np.unique(np.round(np.concatenate([along, along + math.pi]) % math.tau, 6))
    around = np.linspace(0, math.tau, ANY_HEADINGS, endpoint=False)
    straight = np.zeros((1, len(vehicle.trailers)))
    for headings, joints, count in (
        (square, straight, 11),
        (square, straight, 61),
        (around, straight, 21),
        (around, bends, 9),
    ):
        yield np.concatenate(
            [_grid(corners, vehicle, heading, bend, count, first_body) for heading in headings for bend in joints]
        )


def _grid(corners: Array, vehicle: Vehicle, heading: float, joints: Array, count: int, first_body: int) -> Array:
    """Over the area's bounding box, as the vehicle sees it. An odd count has the middle in it."""
    state = np.zeros(len(vehicle.state_names))
    state[vehicle.joint_columns] = joints
    bodies = np.concatenate(outlines(vehicle, state[None])[first_body:]).reshape(-1, 2)
    seen = corners * np.exp(-1j * heading)
    low = np.array([seen.real.min(), seen.imag.min()]) - bodies.min(axis=0)
    high = np.array([seen.real.max(), seen.imag.max()]) - bodies.max(axis=0)
    if (high < low).any():
        return np.empty((0, len(state)))
    ahead, left = np.linspace(low, high, count + 2)[1:-1].T
    axles = (ahead[:, None] + 1j * left).ravel() * np.exp(1j * heading)
    states = np.tile(state, (len(axles), 1))
    states[:, POSITION], states[:, HEADING] = np.column_stack([axles.real, axles.imag]), heading
    return states
