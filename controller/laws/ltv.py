"""The paper's two controllers: the linear MPC and its LQ baseline."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from acados_build.solver import Array, Library, Tuning
from controller.laws.base import SOLVED, Law, Plan, Question
from controller.laws.costs import error_cost, riccati, steering_cost
from controller.laws.layout import STEERING
from controller.paths.nominal import EXTRA_COLUMNS
from controller.vehicle import Vehicle

TUNING = Tuning()


class LinearMpc(Law):
    def __init__(self, vehicle: Vehicle, library: Library, period: float, tuning: Tuning = TUNING) -> None:
        super().__init__(vehicle, library, period, vehicle.weights.horizon, vehicle.weights.step, tuning)

    def _cost_to_go(self, a: Array, b: Array) -> Array | None:
        errors = self.layout.errors
        return riccati(a[:errors, :errors], b[:errors], error_cost(self.vehicle), steering_cost(self.vehicle))

    def costs(self, a: Array, b: Array) -> tuple[Array, Array] | None:
        to_go, r = self._cost_to_go(a, b), steering_cost(self.vehicle)
        # Each deviation is charged one stage late, when it has become a state.
        return None if to_go is None else (block_diag(error_cost(self.vehicle), r, 0 * r), block_diag(to_go, r))

    def load(self, question: Question) -> None:
        if question.leg is not self._leg:
            self._enter(question.leg)
        self.solver.load(*question.fix.error, *question.command, question.speed, question.standing)

    def plan(self, question: Question) -> Plan:
        self.load(question)
        status = self.solver.solve(question.fix.station, question.driven / self.step, True)
        return self._answer(status, self.solver.outputs[STEERING : self._width].tolist())


class LinearQuadratic(LinearMpc):
    """The MPC's cost without its constraints. Whoever sends its steering must clip it."""

    def __init__(self, vehicle: Vehicle, library: Library, period: float) -> None:
        super().__init__(vehicle, library, period)
        self._gains = {}
        for direction in (1, -1):
            a, b = self.straight_model(direction)
            if (to_go := self._cost_to_go(a, b)) is not None:
                f, g = a[: len(to_go), : len(to_go)], b[: len(to_go)]
                self._gains[direction] = np.linalg.solve(steering_cost(vehicle) + g.T @ to_go @ g, g.T @ to_go @ f)

    def plan(self, question: Question) -> Plan:
        fix = question.fix
        nominal = fix.row[3 + self.layout.joints : -EXTRA_COLUMNS]
        steering = (nominal - self._gains[question.leg.direction] @ fix.error).tolist()
        stage = [0.0] * STEERING + steering
        return Plan(SOLVED, steering, stage, stage, (0, 0.0, 0.0))
