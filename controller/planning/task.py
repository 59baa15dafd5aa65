"""One planning problem in the planner's units, as the search and the optimiser share it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from controller.paths.nominal import Array, stations_of
from controller.planning.goals import Goal, Rejoin, stands_in
from controller.planning.ground import Ground, free_ground
from controller.planning.margins import Margins, margins_of
from controller.planning.motions import motions_of
from controller.planning.native import Model, Native, model_of
from controller.planning.outcome import Blame, NoPlan
from controller.planning.units import Units
from controller.site.clearance import ROUNDING, Surroundings
from controller.site.description import Place
from controller.site.outlines import bodies_of, outlines
from controller.site.places import state_at
from controller.vehicle.description import Vehicle
from controller.vehicle.state import POSITION

OPEN_ROOM = 4.0  # vehicle lengths round everything, on a site without a boundary
FOLD_SHARE = 0.75  # of `fold_margin` that a folded start may use to unfold
ESCAPE_SHARE = 0.6  # of its clearance that a start too near an obstacle must keep
REJOIN_CREDIT = 0.8  # of the way along the path that a later state saves
TOO_NARROW = "no way between the start and the goal is wide enough for the vehicle and the clearance"
MAX_STANDS = 400
SNUG_COST = 3.0  # of a stand in an area that has no margin


@dataclass(frozen=True)
class End:
    """The states in which a plan may start or end, and what holds near them."""

    states: Array
    costs: Array
    clearance: float
    joint_limits: Array
    gear: int = 0  # 0 for either
    numbers: tuple[int, ...] = ()  # of the states, among those that a `Rejoin` gave


class Task:
    """Raises `NoPlan` if the start or the goal is to blame."""

    def __init__(self, native: Native, surroundings: Surroundings, start: Array, goal: Goal, lenient: bool) -> None:
        self.native, self.surroundings, self.lenient = native, surroundings, lenient
        self.vehicle: Vehicle = surroundings.vehicle
        self.model: Model = model_of(self.vehicle)
        self.margins: Margins = margins_of(self.vehicle)
        self.units = Units.about(self.vehicle, start[POSITION])
        self.clearance = surroundings.site.clearance / self.units.unit
        self.area: Ground | None = None
        self.start = self._start(start)
        ends = np.concatenate([self.start.states[:, POSITION], self.units.points(self._points_of(goal))])
        room = OPEN_ROOM * max(self.margins.length, 1 / self.margins.steering[0]) + self.clearance
        self.ground = Ground(native, self.model, free_ground(surroundings.site, self.units, ends, room))
        if isinstance(goal, Rejoin):
            self.goal = self._rejoin(goal)
        else:
            self.goal = self._area(goal) if goal.area else self._pose(goal)

    def disc(self) -> tuple[int, float]:
        """The body whose centre needs the most room round it, and that room, clearance included."""
        radii = [min(body.width, body.front + body.rear) / 2 / self.units.unit for body in bodies_of(self.vehicle)]
        body = max(range(len(radii)), key=lambda i: (radii[i], i))
        return body, radii[body] + min(self.clearance, self.start.clearance, self.goal.clearance)

    def require_wide_way(self) -> None:
        """Exact where the search's grid is not, but slower."""
        body, radius = self.disc()
        rooms = shapely.get_parts(self.ground.shape.buffer(-(1 - ROUNDING) * radius))
        ends = (outlines(self.vehicle, self.units.on_site(end.states))[body] for end in (self.start, self.goal))
        start, goal = (shapely.multipoints(self.units.points(corners.mean(axis=1))) for corners in ends)
        if not (shapely.intersects(rooms, start) & shapely.intersects(rooms, goal)).any():
            raise NoPlan(Blame.NO_WAY, TOO_NARROW)

    def _points_of(self, goal: Goal) -> Array:
        if isinstance(goal, Rejoin):
            return np.asarray(goal.states)[:, POSITION]
        return np.array(goal.area or [state_at(goal, self.vehicle)[POSITION]])

    def _joint_sums(self, state: Array) -> Array:
        return np.abs(self.margins.joint_weights @ state[self.vehicle.joint_columns])

    def _examine(self, state: Array, blame: Blame, lenient: bool) -> float:
        """Returns the clearance, in the planner's unit."""
        closest, site = self.surroundings.closest_at(state.tolist()), self.surroundings.site
        if closest.clearance == 0 or (self.surroundings.problems([closest]) and not lenient):
            raise NoPlan(blame, f"at the {blame.value}, {closest}; the site's clearance is {site.clearance:g} m")
        sums, limits = self._joint_sums(state), self.margins.joint_limits
        over = np.flatnonzero(sums > limits + lenient * self.vehicle.limits.fold_margin)
        if over.size:
            names = [
                *self.vehicle.joint_names,
                *(f"joint_limit {i + 1}" for i in range(len(self.vehicle.joint_limits))),
            ]
            row = over[0]
            raise NoPlan(blame, f"at the {blame.value}, {names[row]} is {sums[row]:.2f} rad, past {limits[row]:g}")
        return closest.clearance / self.units.unit

    def _floor(self, clearance: float) -> float:
        """What must be kept near an end that has this clearance."""
        spare, rounding = clearance - self.clearance, ROUNDING * self.vehicle.scale / self.units.unit
        floor = self.clearance + min(spare / 2, self.margins.margin) - rounding / 2
        if self.lenient and spare < self.margins.margin:
            floor = min(floor, ESCAPE_SHARE * clearance)
        return max(floor, rounding / 10)

    def _start(self, state: Array) -> End:
        clearance, limits = self._examine(state, Blame.START, self.lenient), self.margins.joint_limits
        if self.lenient:
            limits = np.maximum(limits + FOLD_SHARE * self.vehicle.limits.fold_margin, self._joint_sums(state))
        return End(self.units.states(state), np.zeros(1), self._floor(clearance), limits)

    def _pose(self, place: Place) -> End:
        state = np.array([*state_at(place, self.vehicle), *[0.0] * len(self.vehicle.actuators)])
        clearance = self._examine(state, Blame.GOAL, lenient=False)
        return End(self.units.states(state), np.zeros(1), self._floor(clearance), self.margins.joint_limits)

    def _rejoin(self, goal: Rejoin) -> End:
        states = self.units.states(goal.states)
        clearances = self.ground.clearances(states, self.clearance + 2 * self.margins.margin)
        usable = np.flatnonzero(clearances > self.clearance)
        if not usable.size:
            raise NoPlan(Blame.GOAL, "the vehicle keeps the clearance in none of the states in which it could rejoin")
        stations = stations_of(states)
        costs = REJOIN_CREDIT * (stations[-1] - stations[usable])
        floor = self._floor(float(np.median(clearances[usable])))
        return End(states[usable], costs, floor, self.margins.joint_limits, goal.direction, tuple(usable.tolist()))

    def _area(self, place: Place) -> End:
        assert place.area
        self.area = Ground(self.native, self.model, shapely.Polygon(self.units.points(place.area)))
        easy, motions = self.margins.easy_margin, motions_of(self.vehicle)
        bends = motions.targets[motions.gears < 0, : len(self.vehicle.trailers)]
        fits = False
        for batch in stands_in(place.area, self.vehicle, bends):
            states = self.units.states(batch)
            inside = self.area.clearances(states, easy)
            spare = np.minimum(inside, self.ground.clearances(states, self.clearance + easy) - self.clearance)
            fits = fits or bool(inside.any())
            if (spare > 0).any():
                usable = np.flatnonzero(spare >= min(spare.max() / 2, self.margins.margin))
                usable = usable[np.unique(np.linspace(0, len(usable) - 1, MAX_STANDS).astype(int))]
                floor = self._floor(self.clearance + float(spare.max()))
                return End(states[usable], SNUG_COST * (1 - spare[usable] / easy), floor, self.margins.joint_limits)
        where = "with the site's clearance " if fits else ""
        raise NoPlan(Blame.GOAL, f"{self.vehicle.name} does not fit {where}in the goal, '{place.name}'")
