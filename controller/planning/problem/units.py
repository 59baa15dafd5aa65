"""The planner's own coordinates, in which a model and a road train look alike and map coordinates are small."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from controller.paths.nominal import Array
from controller.vehicle.description import Vehicle
from controller.vehicle.state import POSITION

MOST_UNITS = 5  # in a long train, whose manoeuvres are long too
RADIUS_SHARE = 0.7  # of the tractor's tightest radius, which sets the unit for a vehicle that turns badly


def unit_of(vehicle: Vehicle) -> float:
    """In metres: as a rule, the mean length of a segment."""
    lengths = [vehicle.wheelbase, *(trailer.length for trailer in vehicle.trailers)]
    return max(sum(lengths) / min(len(lengths), MOST_UNITS), RADIUS_SHARE / vehicle.steering.limit)


def steering_factors(vehicle: Vehicle) -> Array:
    """Into the planner's units. Only the curvature has a length in it."""
    return np.array([unit_of(vehicle), *[1.0] * (len(vehicle.actuators) - 1)])


@dataclass(frozen=True)
class Units:
    unit: float
    origin: Array  # a full state, in the site's coordinates
    factors: Array

    @classmethod
    def about(cls, vehicle: Vehicle, position: ArrayLike) -> Units:
        unit, size = unit_of(vehicle), len(vehicle.state_names)
        origin, factors = np.zeros(size), np.ones(size)
        origin[POSITION], factors[POSITION] = position, 1 / unit
        factors[vehicle.steering_columns] = steering_factors(vehicle)
        return cls(unit, origin, factors)

    def points(self, on_site: ArrayLike) -> Array:
        return (np.asarray(on_site, dtype=float) - self.origin[POSITION]) / self.unit

    def states(self, on_site: ArrayLike) -> Array:
        return (np.atleast_2d(np.asarray(on_site, dtype=float)) - self.origin) * self.factors

    def on_site(self, states: Array) -> Array:
        return states / self.factors + self.origin
