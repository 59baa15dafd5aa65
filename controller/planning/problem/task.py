"""One planning problem in the planner's units, as the search and the optimiser share it."""

from __future__ import annotations

import copy

import numpy as np

from controller.paths.nominal import Array
from controller.planning.native import Native
from controller.planning.problem.ends import EndFinder
from controller.planning.problem.goals import Goal, Rejoin
from controller.planning.problem.ground import Ground, free_ground, model_of
from controller.planning.problem.margins import Shares, margins_of
from controller.planning.problem.penalties import gear_penalties_of
from controller.planning.problem.trajectory import Trajectory
from controller.planning.problem.units import Units
from controller.site.clearance import Surroundings
from controller.site.outlines import bodies_of
from controller.site.places import state_at
from controller.vehicle.kinematics import wrap
from controller.vehicle.state import HEADING, POSITION

OPEN_ROOM = 4.0  # vehicle lengths round everything, on a site without a boundary
DIRECT_REACH = 1.0


class Task:
    """Raises `NoPlan` if the start or the goal is to blame. `start` is a full state."""

    def __init__(self, native: Native, surroundings: Surroundings, start: Array, goal: Goal, lenient: bool) -> None:
        self.native, self.surroundings, self.lenient = native, surroundings, lenient
        self.vehicle = surroundings.vehicle
        self.model = model_of(self.vehicle)
        self.margins = margins_of(self.vehicle)
        self.penalties = gear_penalties_of(self.vehicle, self.margins.length)
        self.units = Units.about(self.vehicle, start[POSITION])
        self.clearance = surroundings.site.clearance / self.units.unit
        self.standing = self.units.states(start)[0]
        points = self.units.points(np.vstack([start[POSITION], self._points_of(goal)]))
        room = OPEN_ROOM * max(self.margins.length, 1 / self.margins.steering[0]) + self.clearance
        self.ground = Ground(native, self.model, free_ground(surroundings.site, self.units, points, room))
        ends = EndFinder(surroundings, self.ground, self.units, self.margins, lenient)
        self.start, self.goal = ends.start(start), ends.goal(goal)
        self.distance = float(np.linalg.norm((self.goal.states[0] - self.start.states[0])[POSITION]))

    def using(self, shares: Shares) -> Task:
        """The same problem with other margins."""
        other = copy.copy(self)
        other.margins = margins_of(self.vehicle, shares)
        return other

    def direct_trajectory(self, step: float) -> Trajectory | None:
        """One leg with a gap, to a goal that is nearer than the search's primitives can aim for."""
        states = np.array([self.start.states[0], self.goal.states[0]])
        states[1, HEADING] = states[0, HEADING] + wrap(states[1, HEADING] - states[0, HEADING])
        offset = complex(*(states[1] - states[0])[POSITION]) * np.exp(-1j * states[0, HEADING])
        gear = np.sign(offset.real)
        allowed = -gear not in (self.start.gear, self.goal.gear) and (gear > 0 or self.penalties.may_reverse)
        if len(self.goal.states) > 1 or not allowed or not gear or abs(offset) > DIRECT_REACH:
            return None
        return Trajectory.through(states, np.array([gear * abs(offset)]), 0, 0.0, step)

    def disc_radii(self) -> list[float]:
        """The room that each body's centre needs round it, clearance included."""
        diameters = (min(body.width, body.front + body.rear) for body in bodies_of(self.vehicle))
        return [diameter / 2 / self.units.unit + self.least_clearance for diameter in diameters]

    @property
    def steers_first(self) -> bool:
        """Whether the follower may turn the wheels before it sets off."""
        return self.vehicle.limits.steer_at_rest and not self.start.from_dock

    @property
    def least_clearance(self) -> float:
        return min(self.clearance, self.start.clearance, self.goal.clearance)

    def _points_of(self, goal: Goal) -> Array:
        if isinstance(goal, Rejoin):
            return np.asarray(goal.states)[:, POSITION]
        return np.array(goal.area or [state_at(goal, self.vehicle)[POSITION]])
