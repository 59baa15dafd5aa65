"""The nonlinear MPC: one real-time iteration a cycle, with each actuator's lag in the model."""

from __future__ import annotations

from scipy.linalg import block_diag

from acados_build.solver import Array, Library, Tuning
from controller.laws.base import Law, Plan, Question
from controller.laws.costs import error_cost, riccati, steering_cost
from controller.laws.layout import STEERING
from controller.laws.observer import KalmanObserver, Observer
from controller.vehicle import Vehicle

TUNING = Tuning(block=6, tolerance=1e-6)
STAGE_SHARE = 0.75  # of the vehicle file's horizon
STEP_FACTOR = 2.0  # times its step: fourth-order integration affords longer stages than Euler's
TRUST = 0.4  # rad that one iteration may move an angle; the linearisation is poor beyond
CHANGE_WEIGHT = 0.3  # of the steering's weight, on its change per stage


class NonlinearMpc(Law):
    settling_solves = 15
    foresees = True

    def __init__(self, vehicle: Vehicle, library: Library, period: float, tuning: Tuning = TUNING) -> None:
        horizon, step = round(STAGE_SHARE * vehicle.weights.horizon), STEP_FACTOR * vehicle.weights.step
        super().__init__(vehicle, library, period, horizon, step, tuning)
        self.solver.trust[1 : self.layout.errors] = TRUST
        self._was_standing = False

    def observer(self) -> Observer:
        return KalmanObserver(self.vehicle, self.library, self.period)

    def costs(self, a: Array, b: Array) -> tuple[Array, Array] | None:
        r = steering_cost(self.vehicle)
        q = block_diag(error_cost(self.vehicle), 0.01 * r, r)
        to_go = riccati(a, b, q, CHANGE_WEIGHT * r)
        return None if to_go is None else (block_diag(q, CHANGE_WEIGHT * r), to_go)

    def plan(self, question: Question) -> Plan:
        solver, fix = self.solver, question.fix
        # Linearised about the path, the QP is the paper's and always has a solution: the start and the fallback.
        fresh = question.leg is not self._leg
        if fresh:
            self._enter(question.leg)
        solver.load(*fix.error, *question.command, *question.steering, question.speed, question.standing)
        moving_off = self._was_standing and not question.standing  # the stage that turned the wheels is over
        self._was_standing = question.standing
        status = solver.solve(fix.station, 1.0 if moving_off else question.driven / self.step, fresh)
        if status and not fresh:
            status = solver.solve(fix.station, fresh=True)
        share = 1.0 if question.standing else min(self.period * question.speed / self.step, 1.0)
        start, end = (solver.outputs[row + STEERING : row + self._width] for row in (0, self._width))
        return self._answer(status, [a + share * (b - a) for a, b in zip(start, end, strict=True)])
