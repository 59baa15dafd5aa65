"""The slip that the vehicle's own inertia causes in a bend. The filter's f leaves it out, so its Q allows for it.

An axle that turns by w per metre at the speed v slides outwards as if its `pivot` were v² / (g CORNERING) longer. The
trailers behind it resist a change of speed, and so push it sideways as its `scrub` does. That matters little to
a truck, but it is most of the slip of a light tractor with a train of carts.
"""

from __future__ import annotations

import numpy as np

from acados_build.solver import Array
from controller.estimation.filter_layout import TOWED_WEIGHT
from controller.estimation.filter_priors import CORNERING, Priors
from controller.vehicle.description import GRAVITY, Vehicle


class Inertia:
    def __init__(self, vehicle: Vehicle, priors: Priors) -> None:
        lengths = np.array([trailer.length for trailer in vehicle.trailers])
        towed = TOWED_WEIGHT * np.arange(len(lengths), 0, -1)  # by each axle but the last, the tractor's first
        self._state, self._most_acceleration = priors.parts["state"], vehicle.limits.acceleration
        self._per_squared_speed, self._per_acceleration = np.zeros((2, len(priors.mean)))
        self._per_squared_speed[priors.parts["pivot"]] = 1 / (GRAVITY * CORNERING)
        self._per_acceleration[priors.parts["scrub"]] = towed * lengths / (GRAVITY * CORNERING)
        self._lasts_for = float(lengths.mean())  # m of driving over which such a slip stays alike

    def covariance(self, F: Array, distance: float, speed: float, acceleration: float) -> Array:
        """What a step of `distance` adds to the state's. F tells how `pivot` and `scrub` move the state in it."""
        acceleration = min(abs(acceleration), self._most_acceleration)  # a noisy speed reading would show more
        errors = F[self._state] * (speed**2 * self._per_squared_speed + acceleration * self._per_acceleration)
        return np.asarray(errors @ errors.T * self._lasts_for / abs(distance))
