"""How far each body may move sideways from its place on a leg, and surely keep the site's clearance."""

from __future__ import annotations

import math

import numpy as np

from controller.paths.nominal import Array, Leg, Track
from controller.site.edges import PreparedSite
from controller.site.outlines import bodies_of
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain

POINTS_PER_BODY = 3  # its rear, middle and front
ROWS_PER_STATION = 4  # of the leg's table
NOISE_BOUND = 2.0  # standard deviations of a body's place that the room leaves for what the sensors cannot show
BLOCK = 16  # stations that are worked out at a time


def room_points(vehicle: Vehicle) -> Array:
    """A row for each body: how far each of its points is ahead of its axle."""
    return np.array([np.linspace(-body.rear, body.front, POINTS_PER_BODY) for body in bodies_of(vehicle)])


def open_ground(vehicle: Vehicle, stations: int = 2) -> Array:
    """A `Room.table` with more room than a vehicle in its corridor can use."""
    columns = 2 * POINTS_PER_BODY * len(bodies_of(vehicle))
    return np.full((stations, columns), vehicle.limits.corridor + vehicle.length)


class Room:
    """`table` has a row for each station, and for each point of each body the room to its left and to its right.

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
        self._known: set[int] = set()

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
        gaps = self._gaps(x + 1j * y, np.exp(-1j * heading))
        # A corner may pass a body between two stations, and a point answers for the stretches on both its sides.
        gaps = np.minimum(gaps[1:-1], np.minimum(gaps[:-2], gaps[2:]))
        padded = np.concatenate([gaps[:, :, :1], gaps, gaps[:, :, -1:]], axis=2)
        gaps = np.minimum(padded[:, :, 1:], padded[:, :, :-1]) - self._half_widths[:, None, None]
        # Less room than the noise would only have the steering chase it. Where the path itself is blocked, the guard
        # stops the vehicle: steering round is the planner's job.
        room = np.maximum(gaps - self.site.site.clearance - self.margin, self._deviation).reshape(stop - first, -1)
        self.table[first:stop] = np.minimum(self.table[first:stop], room)

    def _gaps(self, axles: Track, unturn: Track) -> Array:
        """From the centre line to the nearest edge: by station, body, stretch between two points, and side."""
        starts, ends = (
            ((corners - axles[..., None]) * unturn[..., None])[:, :, None, :] for corners in self._edges_near(axles)
        )
        rear, front = self._points[:, :-1, None], self._points[:, 1:, None]
        along = ends.real - starts.real
        slope = (ends.imag - starts.imag) / np.where(along == 0, 1.0, along)
        one, other = (end.imag + slope * (np.clip(end.real, rear, front) - end.real) for end in (starts, ends))
        beside = (np.maximum(starts.real, ends.real) >= rear) & (np.minimum(starts.real, ends.real) <= front)
        low, high = np.minimum(one, other), np.maximum(one, other)
        left = np.min(low, axis=-1, where=beside & (high >= 0), initial=np.inf)
        right = np.min(-high, axis=-1, where=beside & (low <= 0), initial=np.inf)
        return np.stack([left, right], axis=-1)

    def _edges_near(self, axles: Track) -> tuple[Track, Track]:
        starts, ends = self.site.starts, self.site.ends
        reach = np.abs(self._points).max() + self._half_widths.max() + self._vehicle.limits.corridor
        near = np.ones(len(starts), dtype=bool)
        for part in (np.real, np.imag):
            near &= np.maximum(part(starts), part(ends)) > part(axles).min() - reach
            near &= np.minimum(part(starts), part(ends)) < part(axles).max() + reach
        return starts[near], ends[near]
