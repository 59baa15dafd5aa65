"""How far a vehicle's bodies are from a site's obstacles and boundary.

At a door, the wall behind the face does not count for the last body unless its rear crosses that face. Nor does a
parked trailer whose nose it is in line under, unless it goes too deep.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from controller.paths.check import Problem
from controller.paths.nominal import Array, Mask, NominalPath, Track, stations_of
from controller.site.description import Site
from controller.site.doors import FACE_THICKNESS, Door, doors_of
from controller.site.kingpins import Kingpin, kingpins_at_ends, kingpins_near
from controller.site.outlines import body_name, outlines
from controller.vehicle.description import Vehicle
from controller.vehicle.state import POSITION

STRIDE = 10  # rows between the first samples, which rule out most of a path
PIECES = 8  # that a step is cut into where it may hold the least clearance
ROUNDING = 1e-3  # m by which a full-size path may seem to miss the clearance
NO_DOOR = -1
DOOR_VIEW = 1000.0  # m from a door, within which the map is searched for a body at that door


@dataclass(frozen=True)
class Closest:
    """Where one body comes nearest to an obstacle or the boundary."""

    clearance: float  # 0 if it touches, overlaps or is outside the boundary; infinite on open ground
    body: int  # 0 is the tractor
    what: str  # "obstacle 3" or "the boundary" or "the face of 'door 7'"
    s: float  # the last axle's way along the path
    x: float  # the body's nearest point
    y: float

    def __str__(self) -> str:
        how_near = f"is {self.clearance:.3f} m from" if self.clearance else "runs into"
        return f"{body_name(self.body)} {how_near} {self.what}"


class Surroundings:
    """A site's obstacles and boundary, indexed for one vehicle. States are rows that begin with pose and joints."""

    def __init__(self, site: Site, vehicle: Vehicle) -> None:
        if not site.is_open_ground:
            vehicle.require_outline()
        self.site, self.vehicle = site, vehicle
        shapes = [shapely.Polygon(obstacle) for obstacle in site.obstacles]
        self._ground = None
        if site.boundary:
            self._ground = shapely.Polygon(site.boundary)
            shapely.prepare(self._ground)
            shapes += list(shapely.linestrings(np.stack([site.boundary, np.roll(site.boundary, 1, axis=0)], axis=1)))
        self._tree = shapely.STRtree(shapes)
        self._doors: list[Door | Kingpin] = [*doors_of(site)]
        self._trees: dict[Door | Kingpin, shapely.STRtree] = {}

    def under(self, kingpins: Iterable[Kingpin | None]) -> Surroundings:
        """The same, where the last body may pass under the noses of these trailers, and of no others."""
        other = copy.copy(self)
        other._doors = [*doors_of(self.site), *filter(None, kingpins)]
        return other

    def under_any(self, states: ArrayLike) -> Surroundings:
        """For a vehicle in these states whose orders are not known."""
        axles = np.atleast_2d(np.asarray(states, dtype=float))[:, POSITION] @ [1, 1j]
        spread = float(np.abs(axles - axles[0]).max()) + abs(self.vehicle.last.body.rear)
        return self.under(kingpins_near(self.site, self.vehicle, complex(axles[0]), spread))

    def clearances(self, states: ArrayLike) -> Array:
        """A row for each state and a column for each body, as `Closest.clearance`."""
        bodies = outlines(self.vehicle, np.atleast_2d(np.asarray(states, dtype=float)))
        return np.column_stack([self._distances(body, corners) for body, corners in enumerate(bodies)])

    def closest_at(self, state: Sequence[float]) -> Closest:
        return self.closest_along(np.array([state, state], dtype=float))

    def closest_on(self, path: NominalPath) -> list[Closest]:
        """Of each body over a whole path, between its rows too."""
        allowed = self.under(kingpins_at_ends(self.site, self.vehicle, path))
        return allowed._of_each_body(np.concatenate([leg.states for leg in path.legs]))

    def closest_along(self, states: Array) -> Closest:
        """Of any body, at two or more states in driving order and between them."""
        return nearest(self._of_each_body(states))

    def problems(self, closest: list[Closest]) -> list[Problem]:
        """One for each body that does not keep the site's clearance."""
        wanted = self.site.clearance
        return [
            TooClose("clearance", str(found), found.s, found.x, found.y, found.clearance, wanted)
            for found in closest
            if found.clearance <= max(wanted - ROUNDING * self.vehicle.scale, 0.0)
        ]

    def _of_each_body(self, states: Array) -> list[Closest]:
        stations = stations_of(states)
        return [self._closest(body, corners, stations) for body, corners in enumerate(outlines(self.vehicle, states))]

    def _door_of_each(self, body: int, corners: Array) -> NDArray[np.intp]:
        """The index of the door or kingpin that each outline is at. Of a sweep, the first outline decides."""
        found = np.full(len(corners), NO_DOOR)
        if body == len(self.vehicle.trailers) and self._doors:
            rear, axis = _rears_and_axes(corners[:, :4])
            for index, door in enumerate(self._doors):
                found[door.serves(self.vehicle, rear, axis)] = index
        return found

    def _tree_at(self, index: int) -> shapely.STRtree:
        """Of what lies in front of that door's face, or of all but that trailer. Each shape keeps its number."""
        if index == NO_DOOR:
            return self._tree
        if (door := self._doors[index]) not in self._trees:
            self._trees[door] = shapely.STRtree(self._shapes_at(door))
        return self._trees[door]

    def _shapes_at(self, door: Door | Kingpin) -> NDArray[np.object_]:
        shapes = np.array(self._tree.geometries)
        if isinstance(door, Kingpin):
            shapes[door.obstacle] = None
            return shapes
        near, far = FACE_THICKNESS * self.vehicle.scale, DOOR_VIEW
        view = door.middle + door.outwards * (np.array([near, far, far, near]) + far * np.array([-1j, -1j, 1j, 1j]))
        return np.asarray(shapely.intersection(shapes, shapely.Polygon(np.column_stack([view.real, view.imag]))))

    def _crosses_face(self, index: int, corners: Array) -> Mask:
        if isinstance(door := self._doors[index], Kingpin):
            depths = door.gap(self.vehicle, *_rears_and_axes(corners.reshape(*corners.shape[:-2], -1, 4, 2)))
        else:
            depths = door.local(corners @ [1, 1j]).real
        return np.asarray(depths.min(axis=-1) < -ROUNDING * self.vehicle.scale)

    def _distances(self, body: int, corners: Array) -> Array:
        """Each row of `corners` is one outline, or the two between which the body sweeps."""
        shapes, doors = _shapes(corners), self._door_of_each(body, corners)
        distances = np.full(len(shapes), math.inf)
        for index in np.unique(doors).tolist():
            rows = np.flatnonzero(doors == index)
            (found, _), lengths = self._tree_at(index).query_nearest(
                shapes[rows], return_distance=True, all_matches=False
            )
            distances[rows[found]] = lengths
            if index != NO_DOOR:
                distances[rows[self._crosses_face(index, corners[rows])]] = 0.0
        if self._ground is not None:
            distances[~shapely.intersects(self._ground, shapes)] = 0.0
        return distances

    def _closest(self, body: int, corners: Array, stations: Array) -> Closest:
        if not len(self._tree) and not self._doors:
            return Closest(math.inf, body, "anything", 0.0, *corners[0, 0].tolist())
        steps = self._steps_that_matter(body, corners)
        before, after = corners[steps], corners[steps + 1]
        # The hull of two outlines is what they sweep if each corner moves straight, which from row to row holds
        # to a fraction of a millimetre. In a bend it takes in more, and shorter steps shed that.
        swept = self._distances(body, np.concatenate([before, after], axis=1))
        step = int(np.argmin(swept))
        bound = self._distances(body, np.array([before[step], after[step]])).min()
        unsure = np.union1d(np.flatnonzero(swept < bound - ROUNDING * self.vehicle.scale / 10), [step])
        shares = np.linspace(0, 1, PIECES + 1)[:, None, None]
        between = before[unsure, None] + shares * (after - before)[unsure, None]
        sweeps = np.concatenate([between[:, :-1], between[:, 1:]], axis=2).reshape(-1, 8, 2)
        distances = self._distances(body, sweeps)
        piece = int(np.argmin(distances))
        row = steps[unsure[piece // PIECES]] + (piece % PIECES + 0.5) / PIECES
        station = float(np.interp(row, np.arange(len(stations)), stations))
        return self._describe(sweeps[piece], float(distances[piece]), body, station)

    def _steps_that_matter(self, body: int, corners: Array) -> NDArray[np.intp]:
        """A body cannot lose more clearance than its fastest corner travels."""
        travel = np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=2).max(axis=1))])
        rows = np.append(np.arange(0, len(corners) - 1, STRIDE), len(corners) - 1)
        sampled = self._distances(body, corners[rows])
        at_least = (sampled[:-1] + sampled[1:] - np.diff(travel[rows])) / 2
        matters = at_least <= sampled.min() + ROUNDING
        at_door = self._door_of_each(body, corners) != NO_DOOR  # where that bound does not hold
        matters |= np.logical_or.reduceat(at_door[:-1] | at_door[1:], rows[:-1])
        if sampled.min() == 0:  # the first contact is the one to report
            matters[np.argmin(sampled) + 1 :] = False
        return np.flatnonzero(np.repeat(matters, np.diff(rows)))

    def _describe(self, corners: Array, clearance: float, body: int, station: float) -> Closest:
        shape, door = _shapes(corners[None])[0], int(self._door_of_each(body, corners[None])[0])
        if door != NO_DOOR and self._crosses_face(door, corners):
            face = self._doors[door]
            return Closest(0.0, body, face.title, station, face.middle.real, face.middle.imag)
        tree = self._tree_at(door)
        if not len(tree):
            return Closest(clearance, body, "anything", station, *corners[0].tolist())
        index = int(tree.nearest(shape))
        x, y = shapely.shortest_line(shape, tree.geometries[index]).coords[0][POSITION]
        outside = self._ground is not None and not self._ground.intersects(shape)
        what = "the boundary" if outside or index >= len(self.site.obstacles) else self.site.name_obstacle(index)
        return Closest(clearance, body, what, station, x, y)


class TooClose(Problem):
    def __str__(self) -> str:
        return (
            f"at s = {self.s:.1f} m (x = {self.x:.2f}, y = {self.y:.2f}): {self.quantity}; clearance = {self.allowed:g}"
        )


def nearest(closest: list[Closest]) -> Closest:
    return min(closest, key=lambda found: (found.clearance, found.s))


def _rears_and_axes(corners: Array) -> tuple[Track, Track]:
    """Of outlines: the middle of the rear, and the unit axis."""
    front_left, _, rear_right, rear_left = np.moveaxis(corners @ [1, 1j], -1, 0)
    return (rear_left + rear_right) / 2, (front_left - rear_left) / abs(front_left - rear_left)


def _shapes(corners: Array) -> Array:
    return np.asarray(shapely.convex_hull(shapely.linestrings(corners)))
