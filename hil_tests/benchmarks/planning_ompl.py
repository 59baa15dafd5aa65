"""A yard as a problem for OMPL's control-based planners.

They get every advantage that a sampling planner needs: a goal region where ours ends exactly, all of every limit,
steering that jumps, no follower's margin, and our own C code for the kinematics and the walls.
"""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np
from ompl import base, control, util

from controller.planning.native import load_planner
from controller.planning.native.interface import ffi
from controller.planning.problem.task import Task
from controller.planning.problem.units import steering_factors
from controller.site.clearance import Surroundings
from controller.vehicle.kinematics import wrap
from controller.vehicle.state import FIRST_JOINT, HEADING, POSITION, X, Y
from hil_tests.studies.yards import Yard

STEP, MOST_STEPS = 1.0, 10  # m between collision checks, and those for which a control is held
GOAL_DISTANCE, GOAL_ANGLE = 1.0, 0.15  # m of the last axle; rad of its heading and of each joint
CELL = 3.0  # m, of the projection that KPIECE1 and EST explore
HEADING_CELL = 0.4  # rad


def seed_ompl(seed: int) -> None:
    """Once in a process, before any planning."""
    util.setLogLevel(util.LOG_NONE)
    util.RNG.setSeed(seed + 1)


class _Goal(base.GoalSampleableRegion):
    def __init__(self, information: Any, goal: list[float], unit: float) -> None:
        super().__init__(information)
        self._goal, self._reach = goal, GOAL_DISTANCE / unit
        self.setThreshold(1.0)

    def distanceGoal(self, state: Any) -> float:
        values = state[0 : len(self._goal)]
        angles = (abs(wrap(a - b)) for a, b in zip(values[HEADING:], self._goal[HEADING:], strict=True))
        return max(math.dist(values[POSITION], self._goal[POSITION]) / self._reach, max(angles) / GOAL_ANGLE)

    def sampleGoal(self, state: Any) -> None:
        state[0 : len(self._goal)] = self._goal

    def maxSampleCount(self) -> int:
        return 1


class Problem:
    """In the planner's units, where a radian counts about as much as one segment's length."""

    def __init__(self, yard: Yard) -> None:
        vehicle = yard.vehicle
        start = np.append(yard.start, np.zeros(len(vehicle.actuators)))
        self._task = Task(load_planner(None), Surroundings(yard.site, vehicle), start, yard.site.places[0], False)
        self._size, self._actuators = vehicle.steering_columns.start, len(vehicle.actuators)
        self._limits = [trailer.max_joint_angle for trailer in vehicle.trailers]
        # Called directly, on buffers that are made once, so that Python adds as little as it can.
        library = self._task.native.library
        self._drive, self._room = library.model_drive, library.walls_from_vehicle
        self._state, self._steering = ffi.new("double[]", len(start)), ffi.new("double[]", self._actuators)
        self._model, self._walls, self._reach = self._task.model, self._task.ground.walls, 2 * self._task.clearance
        self.steps = 0

    def solve(self, planner: str, seconds: float) -> float | None:
        """The length of the last axle's way, in metres, if the goal is reached within so much CPU time."""
        setup, unit = self._setup(), self._task.units.unit
        setup.setPlanner(getattr(control, planner)(setup.getSpaceInformation()))
        setup.setup()
        deadline = time.process_time() + seconds
        setup.solve(base.PlannerTerminationCondition(lambda: time.process_time() > deadline))
        if not setup.haveExactSolutionPath():
            return None
        path = setup.getSolutionPath()
        path.interpolate()
        track = np.array([path.getState(i)[X:HEADING] for i in range(path.getStateCount())])
        return unit * float(np.linalg.norm(np.diff(track, axis=0), axis=1).sum())

    def _setup(self) -> Any:
        task, unit = self._task, self._task.units.unit
        angles = [math.pi, *self._limits]
        low, high = task.ground.bounds.tolist()
        space = base.RealVectorStateSpace(self._size)
        space.setBounds(_bounds([*low, *(-angle for angle in angles)], [*high, *angles]))
        cells = [CELL / unit, CELL / unit, HEADING_CELL]
        space.registerDefaultProjection(base.RealVectorOrthogonalProjectionEvaluator(space, cells, [X, Y, HEADING]))
        locks = steering_factors(task.vehicle) * [actuator.limit for actuator in task.vehicle.actuators]
        controls = control.RealVectorControlSpace(space, self._actuators + 1)  # the last one's sign is the gear
        controls.setBounds(_bounds([*-locks, -1.0], [*locks, 1.0]))
        setup = control.SimpleSetup(controls)
        setup.setStatePropagator(self._propagate)
        setup.setStateValidityChecker(self._is_valid)
        information = setup.getSpaceInformation()
        information.setPropagationStepSize(STEP / unit)
        information.setMinMaxControlDuration(1, MOST_STEPS)
        start, values = space.allocState(), task.start.states[0, : self._size].tolist()
        values[HEADING] = wrap(values[HEADING])
        start[0 : self._size] = values
        setup.setStartState(start)
        setup.setGoal(_Goal(information, task.goal.states[0, : self._size].tolist(), unit))
        return setup

    def _propagate(self, start: Any, given: Any, way: float, result: Any) -> None:
        self.steps += 1
        self._steering[0 : self._actuators] = steering = [given[i] for i in range(self._actuators)]
        self._state[0 : len(self._state)] = start[0 : self._size] + steering
        self._drive(self._model, self._state, self._steering, math.copysign(way, given[self._actuators]))
        self._state[HEADING] = wrap(self._state[HEADING])
        result[0 : self._size] = ffi.unpack(self._state, self._size)

    def _is_valid(self, state: Any) -> bool:
        self._state[0 : self._size] = values = state[0 : self._size]
        if any(abs(joint) > limit for joint, limit in zip(values[FIRST_JOINT:], self._limits, strict=True)):
            return False
        return bool(self._room(self._walls, self._model, self._state, self._reach) >= self._task.clearance)


def _bounds(lows: list[float], highs: list[float]) -> Any:
    bounds = base.RealVectorBounds(len(lows))
    for i, (low, high) in enumerate(zip(lows, highs, strict=True)):
        bounds.setLow(i, low)
        bounds.setHigh(i, high)
    return bounds
