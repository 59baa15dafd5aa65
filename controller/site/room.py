"""How far each body may move sideways from its place on a leg, and surely keep the site's clearance."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.paths.nominal import Array, Leg, Mask, Rows, Track
from controller.site.edges import PreparedSite
from controller.site.kingpins import Passage, kingpins_near
from controller.site.outlines import bodies_of
from controller.site.room_table import LEFT, POINTS_PER_BODY
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain

ROWS_PER_STATION = 4  # of the leg's table
# Standard deviations of a body's place that the room leaves: two that the monitor counts against a gap, and two by
# which it may place the body otherwise than the filter does.
NOISE_BOUND = 4.0
BLOCK = 48  # stations that are worked out at a time; most of a block's cost does not depend on its size
STEEPEST_SLANT = 2.0  # a wall more nearly square to a body is ahead of it or behind, not beside it


def room_points(vehicle: Vehicle) -> Array:
    """A row for each body: how far each of its points is ahead of its axle."""
    return np.array([np.linspace(-body.rear, body.front, POINTS_PER_BODY) for body in bodies_of(vehicle)])


def open_ground(vehicle: Vehicle, stations: int = 2) -> Array:
    """A `Room.table` with more room than a vehicle in its corridor can use."""
    plenty = vehicle.limits.corridor + vehicle.length
    return np.tile([plenty, plenty, 0.0], (stations, POINTS_PER_BODY * len(bodies_of(vehicle))))


class _Walls(NamedTuple):
    """The nearest edges beside a body."""

    gaps: Array
    slants: Array  # m to the left that each runs, per metre ahead; zero if it is a corner that is nearest

    def nearest(self) -> _Walls:
        """Along the last axis."""
        index = self.gaps.argmin(axis=-1)[..., None]
        return _Walls(*(np.take_along_axis(values, index, axis=-1)[..., 0] for values in self))

    def nearest_in(self, window: int, axis: int) -> _Walls:
        return _Walls(*(sliding_window_view(values, window, axis) for values in self)).nearest()


class Room:
    """`table` has a row for each station. For each point of each body it gives the room to the left and to the right,
    and the slant of the wall on the narrower side.

    The rows are worked out a block at a time, ahead of the vehicle, so that neither a long path nor a new site holds
    up a cycle.
    """

    def __init__(self, site: PreparedSite, vehicle: Vehicle, leg: Leg) -> None:
        self.site, self.leg, self._vehicle = site, leg, vehicle
        self.spacing = ROWS_PER_STATION * leg.spacing
        self.table = open_ground(vehicle, math.ceil(leg.length / self.spacing) + 1)
        self._points = room_points(vehicle)
        self._half_widths = np.array([body.width / 2 for body in bodies_of(vehicle)])
        self._deviation = math.hypot(vehicle.noise.position, vehicle.noise.angle * vehicle.length)
        self.margin = NOISE_BOUND * self._deviation  # kept besides the site's clearance
        self._passage = Passage.of(site.site, vehicle, leg, is_last=True)  # the monitor stops any other leg
        self._known: set[int] = set()
        self._plenty = self.table[0, LEFT]

    def cover(self, start: float, end: float) -> None:
        """Makes the table true between these stations."""
        first, last = (min(max(station / self.spacing, 0), len(self.table) - 1) for station in (start, end))
        for block in range(math.floor(first) // BLOCK, math.ceil(last) // BLOCK + 1):
            if block not in self._known:
                self._known.add(block)
                self._fill(block * BLOCK, min((block + 1) * BLOCK, len(self.table)))

    def _fill(self, first: int, stop: int) -> None:
        rows = np.clip(ROWS_PER_STATION * np.arange(first - 1, stop + 1), 0, len(self.leg.table) - 1)
        x, y, heading = np.array(Chain.of(self._vehicle).poses(self.leg.table[rows].T, np)).transpose(1, 2, 0)
        walls = self._walls(x + 1j * y, np.exp(-1j * heading))
        # A corner may pass a body between two stations, and a point answers for the stretches on both its sides.
        stretches = np.clip(np.arange(-1, POINTS_PER_BODY), 0, POINTS_PER_BODY - 2)
        walls = _Walls(*(values[:, :, stretches] for values in walls.nearest_in(3, axis=0))).nearest_in(2, axis=2)
        slants = np.clip(walls.slants, -STEEPEST_SLANT, STEEPEST_SLANT)
        kept = self._half_widths[:, None, None] + (self.site.site.clearance + self.margin) * np.hypot(1, slants)
        # Where the path itself is blocked, the monitor stops the vehicle: steering round is the planner's job.
        room = np.clip(walls.gaps - kept, 0.0, self._plenty)
        # A passage narrower than the noise would only have the steering chase it.
        room += np.maximum(self._deviation - room.mean(axis=-1, keepdims=True), 0.0)
        slant = _Walls(room, np.where(room < self._plenty, slants, 0.0)).nearest().slants
        self.table[first:stop] = np.concatenate([room, slant[..., None]], axis=-1).reshape(stop - first, -1)

    def _walls(self, axles: Track, unturn: Track) -> _Walls:
        """From the centre line: by station, body, stretch between two points, and side."""
        near = self._edges_near(axles)
        starts, ends = (
            ((corners[near] - axles[..., None]) * unturn[..., None])[:, :, None, :]
            for corners in (self.site.starts, self.site.ends)
        )
        rear, front = self._points[:, :-1, None], self._points[:, 1:, None]
        if not starts.size:
            shape = (*axles.shape, POINTS_PER_BODY - 1, 2)
            return _Walls(np.full(shape, np.inf), np.zeros(shape))
        along = ends.real - starts.real
        slope = (ends.imag - starts.imag) / np.where(along == 0, 1.0, along)
        one, other = (end.imag + slope * (np.clip(end.real, rear, front) - end.real) for end in (starts, ends))
        beside = (np.maximum(starts.real, ends.real) >= rear) & (np.minimum(starts.real, ends.real) <= front)
        beside[:, -1] &= ~self._overhead(axles[:, -1], unturn[:, -1].conj(), near)[:, None]
        low, high = np.minimum(one, other), np.maximum(one, other)
        one_slant, other_slant = (
            np.where((end.real < rear) | (end.real > front), slope, 0.0) for end in (starts, ends)
        )
        left = _Walls(np.where(beside & (high >= 0), low, np.inf), np.where(one < other, one_slant, other_slant))
        right = _Walls(np.where(beside & (low <= 0), -high, np.inf), np.where(one > other, one_slant, other_slant))
        return _Walls(*(np.stack(sides, axis=-1) for sides in zip(left.nearest(), right.nearest(), strict=True)))

    def _overhead(self, axles: Track, axes: Track, edges: Rows) -> Mask:
        """By station and edge: whether it is of a trailer whose nose the last body passes under there."""
        vehicle, found = self._vehicle, np.zeros((len(axles), len(edges)), dtype=bool)
        rears = axles - vehicle.last.body.rear * axes
        near = kingpins_near(self.site.site, vehicle, complex(rears[0]), float(np.abs(rears - rears[0]).max()))
        for kingpin in self._passage.among(near):
            its_own = np.isin(edges, self.site.edges_of_parked(kingpin.obstacle))
            found |= np.outer(kingpin.serves(vehicle, rears, axes), its_own)
        return found

    def _edges_near(self, axles: Track) -> Rows:
        starts, ends = self.site.starts, self.site.ends
        reach = np.abs(self._points).max() + self._half_widths.max() + self._vehicle.limits.corridor
        near = np.ones(len(starts), dtype=bool)
        for part in (np.real, np.imag):
            near &= np.maximum(part(starts), part(ends)) > part(axles).min() - reach
            near &= np.minimum(part(starts), part(ends)) < part(axles).max() + reach
        return np.flatnonzero(near)
