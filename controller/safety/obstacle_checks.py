"""Keeps every body off a site's obstacles and boundary. The site is a map: nothing here senses anything."""

from __future__ import annotations

import numpy as np

from controller.estimation.progress import Progress
from controller.paths.nominal import Array
from controller.safety.motion_checks import REACTION
from controller.safety.reasons import Fault, Reason
from controller.site.clearance import Surroundings
from controller.site.description import Site
from controller.site.outlines import body_name
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain, runge_kutta

# Distances are for a full-size vehicle.
KEPT_SHARE = 0.5  # of the site's clearance; tracking errors may use the rest
LEAST_GAP = 0.02  # m, whatever the clearance
SHORTEST_LOOK = 0.02  # m ahead, so that a vehicle is stopped before it has gathered speed
LONGEST_STEP = 0.5  # m between the states that are tried
PLAN_STRIDE = 4  # stages between those that are tried
WARNING_TIME = 0.5  # s for which a plan must keep leaving the room; slowing down may still cure it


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
        self._warning_time = 0.0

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

    def check_plan(self, progress: Progress, travel: Array, errors: Array, standing: bool) -> Fault | None:
        """The corridor ends where the room round the path does. `errors` are those planned after each `travel`."""
        trouble = self._leaves_the_room(progress, travel, errors)
        self._warning_time = self._warning_time + self._period if trouble else 0.0
        return trouble if standing or self._warning_time > WARNING_TIME else None

    def _leaves_the_room(self, progress: Progress, travel: Array, errors: Array) -> Fault | None:
        leg, station = progress.leg, progress.projection.station
        planned, nominal = [], []
        for stage in range(PLAN_STRIDE, len(errors), PLAN_STRIDE):
            station += float(travel[stage - PLAN_STRIDE : stage].sum()) * leg.point(station).advance
            if station > leg.length:
                break
            planned.append(leg.state_at(station, errors[stage].tolist()))
            nominal.append(leg.state_at(station, [0.0] * errors.shape[1]))
        if not planned or (spare := self._surroundings.clearances(planned) - self._gaps).min() >= 0:
            return None
        # Where the path itself is blocked, straying is not the cause, and `check` stops the vehicle.
        if self._surroundings.clearances(nominal).min() < self._full_gap:
            return None
        body = int(np.argmin(spare.min(axis=0)))
        return Fault(Reason.CORRIDOR_PREDICTED, f"the best plan takes {body_name(body)} out of the room round the path")
