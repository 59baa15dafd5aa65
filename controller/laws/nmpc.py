"""The nonlinear MPC: one real-time iteration a cycle, with each actuator's lag in the model.

docs/method.md gives its cost and constraints.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from acados_build.solver import Array, Library, Tuning
from controller.laws.base import Law, LegEnding, Plan, SolverInput
from controller.laws.costs import error_cost, goal_cost, riccati, steering_cost
from controller.laws.gain_schedule import GAINS, GainSchedule
from controller.laws.layout import HEADING_ERROR, LATERAL_ERROR, ROOM_ROWS, STEERING
from controller.site.room import Room, open_ground
from controller.vehicle.description import Vehicle

TUNING = Tuning(block=6, tolerance=1e-6)
STAGE_SHARE = 0.75  # of the vehicle file's horizon
STEP_FACTOR = 2.0  # times its step: fourth-order integration affords longer stages than Euler's
TRUST = 0.4  # rad that one iteration may move an angle; the linearisation is poor beyond
COMMAND_WEIGHT = 0.01  # of the steering's weight, on its command; the real, lagging steering bears the rest
CHANGE_WEIGHT = 0.3  # of the steering's weight, on its change per stage
# In multiples of the vehicle file's `lateral_weight`. They grow with the gain, so that they go on outweighing it.
GOAL_WEIGHT = 300.0  # times the square of one more than the gain
ROOM_WEIGHT = 300.0  # times one more than the gain
# Forwards the tractor leads, and a harder pull at the goal only makes a long train snake.
FORWARD_GOAL_LEVEL = 1  # an index into GAINS


class NonlinearMpc(Law):
    settling_solves = 15
    foresees = True

    def __init__(self, vehicle: Vehicle, library: Library, period: float, tuning: Tuning = TUNING) -> None:
        horizon, step = round(STAGE_SHARE * vehicle.weights.horizon), STEP_FACTOR * vehicle.weights.step
        super().__init__(vehicle, library, period, horizon, step, tuning)
        self.solver.trust[HEADING_ERROR : self.layout.errors] = TRUST
        self._slack_prices += [(0.0, ROOM_WEIGHT * vehicle.weights.lateral)] * ROOM_ROWS
        self._reach = horizon * step
        self._was_standing = False
        self._schedule = GainSchedule(vehicle)
        self._in_use: tuple[int, LegEnding | None] | None = None
        # The paper's Q charges each segment's swing, which grows with the train; the gain must keep pace with it.
        pace = max(len(vehicle.trailers), 1)
        self._reverse_costs = [self.costs(*self.straight_model(-1), pace * gain) for gain in GAINS]
        at_goal = GOAL_WEIGHT * vehicle.weights.lateral * goal_cost(vehicle)
        self._goal_costs = [self._state_cost(error_cost(vehicle) + (1 + gain) ** 2 * at_goal) for gain in GAINS]
        self._use_room(None)

    def _state_cost(self, on_error: Array) -> Array:
        r = steering_cost(self.vehicle)
        return np.asarray(block_diag(on_error, COMMAND_WEIGHT * r, r))

    def costs(self, a: Array, b: Array, gain: float = 0.0) -> tuple[Array, Array] | None:
        q, r = self._state_cost(error_cost(self.vehicle)), CHANGE_WEIGHT * steering_cost(self.vehicle)
        q[LATERAL_ERROR, LATERAL_ERROR] += gain * self.vehicle.weights.lateral
        to_go = riccati(a, b, q, r)
        return None if to_go is None else (block_diag(q, r), to_go)

    def _use_costs(self, direction: int, level: int, ending: LegEnding | None) -> None:
        """The terminal cost is that of driving on, of driving back from a cusp, or of standing at the goal."""
        if (level, ending) == self._in_use:
            return
        self._in_use = level, ending
        costs = (direction < 0 and self._reverse_costs[level]) or self._costs[direction]
        assert costs
        stage, terminal = costs
        if ending is LegEnding.GOAL:
            terminal = self._goal_costs[level if direction < 0 else FORWARD_GOAL_LEVEL]
        elif ending is LegEnding.CUSP:
            _, terminal = self._costs[-direction] or costs
        room_price = (1 + GAINS[level]) * ROOM_WEIGHT * self.vehicle.weights.lateral
        self._slack_prices[-ROOM_ROWS:] = [(0.0, room_price)] * ROOM_ROWS
        self._set_costs((stage, terminal))

    def _use_room(self, room: Room | None) -> None:
        self._room = room
        self.solver.set_margins(room.table if room else open_ground(self.vehicle), room.spacing if room else 1.0)

    def reset(self) -> None:
        super().reset()
        self._schedule = GainSchedule(self.vehicle)

    def plan(self, solver_input: SolverInput) -> Plan:
        solver, leg, projection = self.solver, solver_input.leg, solver_input.projection
        # Linearised about the path, the QP is the paper's and always has a solution: the start and the fallback.
        fresh = leg is not self._leg
        self._load(solver_input, projection.error + solver_input.command + solver_input.steering)
        if fresh:
            self._in_use = None
        if solver_input.room is not self._room:
            self._use_room(solver_input.room)
        if self._room:
            self._room.cover(projection.station, projection.station + self._reach)
        end_in_sight = leg.length - projection.station < self._reach * projection.point.advance
        # Forwards the trailers follow by themselves, and a higher gain on the last would only swing the tractor.
        level = self._schedule.level if leg.direction < 0 else 0
        ending = solver_input.ending if end_in_sight else None
        self._use_costs(leg.direction, level, ending)
        # It is the bodies that must keep their room and end straight, not the courses of axles that slide.
        solver.settings[self._setting["crab"]] = solver_input.crab
        solver.target[HEADING_ERROR] = solver_input.crab[0] if ending is LegEnding.GOAL else 0.0
        moving_off = self._was_standing and not solver_input.standing  # the stage that turned the wheels is over
        self._was_standing = solver_input.standing
        status = solver.solve(projection.station, 1.0 if moving_off else solver_input.driven / self.step, fresh)
        if status and not fresh:
            status = solver.solve(projection.station, fresh=True)
        plan = self._result(status, self._command(solver_input))
        if not status:
            self._schedule.adapt(plan.peaks, solver_input.speed)
        return plan

    def _command(self, solver_input: SolverInput) -> list[float]:
        """The plan's steering one period on.

        The plan is for a speed that the vehicle may not have reached. Its feedback may as well act that soon, but the
        path's own steering belongs to a place, and would cut the corner if it came early.
        """
        start, end = self.solver.outputs[:2, STEERING:].tolist()
        if solver_input.standing:
            return list(end)
        projection, columns = solver_input.projection, self.vehicle.steering_columns
        next_row = solver_input.leg.row(projection.station + self.step * projection.point.advance)
        planned, driven = (min(way / self.step, 1.0) for way in (self.period * solver_input.speed, solver_input.driven))
        inputs = zip(start, end, projection.point.angles[self.layout.joints :], next_row[columns], strict=True)
        return [a + planned * (b - a) - max(planned - driven, 0.0) * (there - here) for a, b, here, there in inputs]
