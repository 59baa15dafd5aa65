"""The nonlinear MPC: one real-time iteration a cycle, with each actuator's lag in the model."""

from __future__ import annotations

from scipy.linalg import block_diag

from acados_build.solver import Array, Library, Tuning
from controller.estimation.kalman_observer import KalmanObserver
from controller.estimation.observer import Observer
from controller.laws.base import Law, Plan, SolverInput
from controller.laws.costs import error_cost, riccati, steering_cost
from controller.laws.grip import GRIP_WEIGHTS, Grip
from controller.laws.layout import HEADING_ERROR, LATERAL_ERROR, STEERING
from controller.vehicle.description import Vehicle

TUNING = Tuning(block=6, tolerance=1e-6)
STAGE_SHARE = 0.75  # of the vehicle file's horizon
STEP_FACTOR = 2.0  # times its step: fourth-order integration affords longer stages than Euler's
TRUST = 0.4  # rad that one iteration may move an angle; the linearisation is poor beyond
COMMAND_WEIGHT = 0.01  # of the steering's weight, on its command; the real, lagging steering bears the rest
CHANGE_WEIGHT = 0.3  # of the steering's weight, on its change per stage


class NonlinearMpc(Law):
    settling_solves = 15
    foresees = True

    def __init__(self, vehicle: Vehicle, library: Library, period: float, tuning: Tuning = TUNING) -> None:
        horizon, step = round(STAGE_SHARE * vehicle.weights.horizon), STEP_FACTOR * vehicle.weights.step
        super().__init__(vehicle, library, period, horizon, step, tuning)
        self.solver.trust[HEADING_ERROR : self.layout.errors] = TRUST
        self._was_standing = False
        self._grip = Grip(vehicle)
        self._costs_by_grip = {
            direction: [self.costs(*self.straight_model(direction), weight) for weight in GRIP_WEIGHTS]
            for direction in (1, -1)
        }

    def observer(self) -> Observer:
        return KalmanObserver(self.vehicle, self.library)

    def costs(self, a: Array, b: Array, grip: float = 0.0) -> tuple[Array, Array] | None:
        r = steering_cost(self.vehicle)
        q = block_diag(error_cost(self.vehicle), COMMAND_WEIGHT * r, r)
        q[LATERAL_ERROR, LATERAL_ERROR] += grip * self.vehicle.weights.lateral
        to_go = riccati(a, b, q, CHANGE_WEIGHT * r)
        return None if to_go is None else (block_diag(q, CHANGE_WEIGHT * r), to_go)

    def _costs_of(self, direction: int) -> tuple[Array, Array] | None:
        return self._costs_by_grip[direction][self._grip.level] or self._costs[direction]

    def reset(self) -> None:
        super().reset()
        self._grip = Grip(self.vehicle)

    def plan(self, solver_input: SolverInput) -> Plan:
        solver, projection = self.solver, solver_input.projection
        # Linearised about the path, the QP is the paper's and always has a solution: the start and the fallback.
        fresh = solver_input.leg is not self._leg
        self._load(solver_input, projection.error + solver_input.command + solver_input.steering)
        moving_off = self._was_standing and not solver_input.standing  # the stage that turned the wheels is over
        self._was_standing = solver_input.standing
        status = solver.solve(projection.station, 1.0 if moving_off else solver_input.driven / self.step, fresh)
        if status and not fresh:
            status = solver.solve(projection.station, fresh=True)
        share = 1.0 if solver_input.standing else min(self.period * solver_input.speed / self.step, 1.0)
        start, end = solver.outputs[:2, STEERING:]
        plan = self._result(status, start + share * (end - start))
        if not status and self._grip.adapt(plan.peaks, solver_input.speed, solver_input.doubt):
            self._set_costs(self._costs_of(solver_input.leg.direction))
        return plan
