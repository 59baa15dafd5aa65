"""A vehicle on a piece of free ground, in the planner's units and in the form that its C code reads."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np
import shapely

from controller.paths.nominal import Array
from controller.planning.native import Native, Struct, struct
from controller.planning.problem.units import Units, unit_of
from controller.site.description import Site
from controller.site.outlines import bodies_of
from controller.vehicle.description import Vehicle
from controller.vehicle.state import FIRST_JOINT, HEADING

SHORTEST_EDGE = 1e-9


class Contacts(NamedTuple):
    positions: Array  # along the states: an index and a share of the way to the next
    distances: Array
    gradients: Array  # by the pose and the joints there

    def deviations(self, vehicle: Vehicle) -> Array:
        """Of the distances, by the noise of the last trailer's heading and of the joints."""
        return np.asarray(np.linalg.norm(self.gradients[:, HEADING:] * vehicle.angle_noises, axis=1))


class Ground:
    def __init__(self, native: Native, model: Struct, shape: shapely.Geometry) -> None:
        self._native, self._model = native, model
        self.shape = shape
        self.bounds: Array = np.reshape(shape.bounds, (2, 2))
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
        points, ring = shapely.get_coordinates(rings, return_index=True)
        edges = np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]
        self.walls = _indexed(edges[np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1) > SHORTEST_EDGE])

    def with_shape(self, shape: shapely.Geometry) -> Ground:
        return Ground(self._native, self._model, shape)

    def with_model(self, model: Struct) -> Ground:
        other = copy.copy(self)
        other._model = model
        return other

    def driven(self, state: Array, travels: Array) -> Array:
        """The state after each travel, with the steering held. They must be short, or the vehicle straight."""
        results = np.tile(state, (len(travels), 1))
        steering = state[FIRST_JOINT + self._model.trailers :]
        for result, travel in zip(results, travels, strict=True):
            self._native.model_drive(self._model, result, steering, travel)
        return results

    def clearances(self, states: Array, reach: float) -> Array:
        """Of the vehicle in each state: at most `reach`, and 0 where it does not fit."""
        result = np.empty(len(states))
        self._native.measure_clearances(self.walls, self._model, states, len(states), reach, result)
        return result

    def contacts(self, states: Array, reach: float) -> Contacts:
        """Where the vehicle comes within reach of the walls, on its way through these states."""
        intervals = len(states) - 1
        most = self._native.most_contacts(self._model, intervals)
        positions, distances = np.empty(most), np.empty(most)
        gradients = np.empty((most, FIRST_JOINT + self._model.trailers))
        count = self._native.find_contacts(
            self.walls, self._model, states, intervals, reach, positions, distances, gradients
        )
        return Contacts(positions[:count], distances[:count], gradients[:count])


def model_of(vehicle: Vehicle, slack: float = 0.0) -> Struct:
    """`slack` is taken off all round every body, but no more than half of it."""
    unit, steered, bodies = unit_of(vehicle), vehicle.steered, []
    for body in bodies_of(vehicle):
        less = min(slack, min(body.width, body.front + body.rear) / 4 / unit)
        bodies.append((body.front / unit - less, body.rear / unit - less, body.width / 2 / unit - less))
    return struct(
        "Model",
        trailers=len(vehicle.trailers),
        actuators=len(vehicle.actuators),
        wheels=tuple(on * sum(steered[: i + 1]) for i, on in enumerate(steered)),
        hitch_offsets=tuple(trailer.hitch_offset / unit for trailer in vehicle.trailers),
        lengths=tuple(trailer.length / unit for trailer in vehicle.trailers),
        bodies=tuple(bodies),
    )


def single_body(length: float, width: float) -> Struct:
    """The model of a rectangle. Its state is the pose of its middle, and a steering that has no effect."""
    bodies = ((length / 2, length / 2, width / 2),)
    return struct("Model", trailers=0, actuators=1, wheels=(), hitch_offsets=(), lengths=(), bodies=bodies)


def free_ground(site: Site, units: Units, ends: Array, room: float) -> shapely.Geometry:
    """A site without a boundary is given one, at `room` round its obstacles and the points `ends`."""
    obstacles = [units.points(obstacle) for obstacle in site.obstacles]
    if site.boundary:
        ground = shapely.Polygon(units.points(site.boundary))
    else:
        points = np.concatenate([ends, *obstacles])
        ground = shapely.box(*(points.min(axis=0) - room), *(points.max(axis=0) + room))
    blocked = shapely.union_all(shapely.make_valid([shapely.Polygon(obstacle) for obstacle in obstacles]))
    return shapely.make_valid(ground).difference(blocked)


def _indexed(edges: Array) -> Struct:
    """Halves the edges again and again across their longer extent, so that each box holds neighbours."""
    depth = max(len(edges) - 1, 1).bit_length()
    leaves, middles, order = 2**depth, edges.mean(axis=1), np.arange(len(edges))
    for level in range(depth):
        size = leaves >> level
        group, firsts = np.arange(len(edges)) // size, np.arange(0, len(edges), size)
        extents = np.maximum.reduceat(middles[order], firsts) - np.minimum.reduceat(middles[order], firsts)
        order = order[np.lexsort((middles[order, extents.argmax(axis=1)[group]], group))]
    edges = np.ascontiguousarray(edges[order])
    lows, highs = np.full((2 * leaves, 2), np.inf), np.full((2 * leaves, 2), -np.inf)
    lows[leaves : leaves + len(edges)], highs[leaves : leaves + len(edges)] = edges.min(axis=1), edges.max(axis=1)
    for level in reversed(range(depth)):
        parents, children = slice(2**level, 2 ** (level + 1)), slice(2 ** (level + 1), 2 ** (level + 2))
        lows[parents] = lows[children].reshape(-1, 2, 2).min(axis=1)
        highs[parents] = highs[children].reshape(-1, 2, 2).max(axis=1)
    return struct("Walls", leaves=leaves, boxes=np.hstack([lows, highs]), edges=edges)
