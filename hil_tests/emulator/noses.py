"""The bench's own view of a vehicle under a parked trailer's nose. It shares no rule with the controller's.

A parked trailer is solid from its landing legs back. Ahead of them it is solid only for what is high, such as a cab.
The low rear of a vehicle passes there unharmed if it is slow, square, and has the kingpin in its fifth wheel's mouth.
"""

from __future__ import annotations

import cmath
import itertools
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from controller.paths.nominal import Array, Mask, Track, stations_of
from controller.site.description import Parked, Site
from controller.site.outlines import outlines
from controller.site.parked import without_parked
from controller.vehicle.description import Vehicle
from controller.vehicle.state import HEADING, POSITION

if TYPE_CHECKING:
    from controller.site.clearance import Closest

CREEP = 0.25  # m/s at which a vehicle may meet a door or a kingpin
CREEP_MARGIN = 1.25  # times `min_speed`, for a drive train that cannot go so slowly
SQUARE = 0.2  # rad
# In m, for a full-size vehicle.
COUPLED = 0.15  # from the hitch to the kingpin
MOUTH = 0.35  # to either side
RAMMED = 0.35  # past the kingpin
LEGS = 2.3  # behind the kingpin, or three quarters of the way to the axle of a short trailer
NEAR = 2.0  # before the nose


def creep_of(vehicle: Vehicle) -> float:
    return max(CREEP, CREEP_MARGIN * vehicle.limits.min_speed)


class Nose(NamedTuple):
    """Points are x + iy."""

    trailer: Parked
    vehicle: Vehicle

    @property
    def _kingpin(self) -> complex:
        return complex(*self.trailer.kingpin)

    @property
    def _axis(self) -> complex:
        return cmath.rect(1.0, self.trailer.pose[HEADING])

    @property
    def _hitch(self) -> float:
        """Ahead of the last axle."""
        return float(self.vehicle.last.slid - self.trailer.trailer["hitch_offset"])

    def hitches(self, states: Array) -> Track:
        """How far each is ahead of the kingpin, and to its left."""
        hitches = states[:, POSITION] @ [1, 1j] + self._hitch * np.exp(1j * states[:, HEADING])
        return np.asarray((hitches - self._kingpin) / self._axis)

    def is_lined_up(self, states: Array) -> Mask:
        hitches, scale = self.hitches(states), self.vehicle.scale
        turned = np.exp(1j * states[:, HEADING]) / self._axis
        clear = max(self.trailer.trailer["front_overhang"], 0.0) + self.vehicle.last.body.rear + self._hitch
        in_mouth = np.minimum(np.abs(hitches.imag), np.abs((hitches / turned).imag)) < MOUTH * scale
        near = (hitches.real > -RAMMED * scale) & (hitches.real < clear + NEAR * scale)
        return np.asarray(near & in_mouth & (np.abs(np.angle(turned)) < SQUARE))

    def behind_legs(self) -> Track:
        """The corners of the part that stands on the ground."""
        table, half = self.trailer.trailer, 0.5j * self.trailer.trailer["width"]
        legs = max(min(LEGS * self.vehicle.scale, 0.75 * table["length"]), -table["front_overhang"])
        rear = table["length"] + table["rear_overhang"]
        return np.asarray(self._kingpin + self._axis * np.array([half - legs, half - rear, -half - rear, -half - legs]))

    def closest(self, states: Array) -> Closest:
        """Of a vehicle that is lined up. It is slow, so its rows lie close together."""
        import shapely

        from controller.site.clearance import Closest

        vehicle, last = self.vehicle, self.vehicle.last
        *high, low = outlines(vehicle, states)
        deck = last.deck if vehicle.trailers else last.body.rear + vehicle.cab_to_axle
        raised, share = low.copy(), deck / (last.body.front + last.body.rear)
        raised[:, 2:] += share * (low[:, 1::-1] - low[:, 2:])
        legs = self.behind_legs()
        whole, grounded = shapely.Polygon(self.trailer.outline), shapely.Polygon(zip(legs.real, legs.imag, strict=True))
        parts = [*((body, whole) for body in (*high, raised)[: len(high) + (share < 1)]), (low, grounded)]
        gaps = np.array([shapely.distance(shapely.polygons(body), solid) for body, solid in parts])
        part, row = np.unravel_index(gaps.argmin(), gaps.shape)
        body, station = min(int(part), len(high)), float(stations_of(states)[row])
        return Closest(float(gaps.min()), body, f"'{self.trailer.name}'", station, *states[row, POSITION].tolist())


def closest_swept(site: Site, vehicle: Vehicle, states: Array, speeds: Array) -> Closest:
    """Of any true body to the site. There is a speed for each state."""
    from controller.site.clearance import Surroundings, nearest  # shapely is loaded only for a site

    under, noses = np.full(len(states), -1), [Nose(trailer, vehicle) for trailer in site.parked]
    for number, nose in enumerate(noses):
        under[nose.is_lined_up(states) & (np.abs(speeds) <= creep_of(vehicle))] = number
    found, stations, around = [], stations_of(states), {-1: Surroundings(site, vehicle)}
    for number, group in itertools.groupby(range(len(states)), lambda row: int(under[row])):
        rows = list(group)
        stretch = states[[rows[0], *rows]]  # it may have a single row
        if number not in around:
            around[number] = Surroundings(without_parked(site, site.parked[number].name), vehicle)
        here = [around[number].closest_along(stretch), *([noses[number].closest(stretch)] if number >= 0 else [])]
        found += [replace(each, s=each.s + float(stations[rows[0]])) for each in here]
    return nearest(found)
