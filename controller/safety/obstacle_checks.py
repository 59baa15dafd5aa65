"""Keeps every body off a site's obstacles and boundary. The site is a map: nothing here senses anything."""

from __future__ import annotations

import numpy as np

from controller.paths.nominal import Array
from controller.safety.motion_checks import REACTION
from controller.safety.reasons import Fault, Reason
from controller.site.clearance import Surroundings
from controller.site.description import Site
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain, runge_kutta

# Distances are for a full-size vehicle.
KEPT_SHARE = 0.5  # of the site's clearance; tracking errors may use the rest
LEAST_GAP = 0.02  # m, whatever the clearance
SHORTEST_LOOK = 0.02  # m ahead, so that a vehicle is stopped before it has gathered speed
LONGEST_STEP = 0.5  # m between the states that are tried


class ObstacleChecks:
    def __init__(self, vehicle: Vehicle, site: Site, period: float) -> None:
        self._vehicle, self._chain, self._period = vehicle, Chain.of(vehicle), period
        self._surroundings = Surroundings(site, vehicle)
        self._least_gap = LEAST_GAP * vehicle.scale
        self._full_gap = max(KEPT_SHARE * site.clearance, self._least_gap)
        self.restart()

    def restart(self) -> None:
        """A body that starts too close may still leave: its gap grows back as it does."""
        self._gaps = np.full(1 + len(self._vehicle.trailers), self._least_gap)

    def check(
        self, state: list[float], steering: list[float], speed: float, direction: int, to_go: float
    ) -> Fault | None:
        """Of the way to a standstill, with the wheels as they are. `speed` is a magnitude."""
        states = self._driven(state, steering, direction * self._stopping_distance(speed, to_go))
        clearances = self._surroundings.clearances(states)
        self._gaps = np.maximum(self._gaps, np.minimum(KEPT_SHARE * clearances[0], self._full_gap))
        too_close = np.argwhere(clearances < self._gaps)
        if not len(too_close):
            return None
        step, body = too_close[0].tolist()
        when = "within its braking distance, " if step else ""
        closest = self._surroundings.closest_at(states[step].tolist())
        return Fault(Reason.OBSTACLE, f"{when}{closest}; it must keep {self._gaps[body]:.3g} m")

    def _stopping_distance(self, speed: float, to_go: float) -> float:
        limits = self._vehicle.limits
        braking = speed * limits.brake_delay + speed**2 / (2 * limits.braking)
        reaction = speed * (REACTION + self._period + self._vehicle.sensors.latency)
        # A path may end close to a wall, and the stop at its end needs no reaction.
        return max(min(braking + reaction, max(to_go, braking)), SHORTEST_LOOK * self._vehicle.scale)

    def _driven(self, state: list[float], steering: list[float], distance: float) -> Array:
        def rates(at: Array, half_steps: int) -> Array:
            return np.array(self._chain.rates(at.tolist(), steering))

        steps = int(abs(distance) / (LONGEST_STEP * self._vehicle.scale)) + 1
        states = [np.array(state)]
        for _ in range(steps):
            states.append(runge_kutta(rates, states[-1], distance / steps))
        return np.array(states)
