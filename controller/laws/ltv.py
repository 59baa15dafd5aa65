"""The paper's two controllers: the linear MPC and its LQ baseline."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from acados_build.solver import Array, Library, Statistics, Tuning
from controller.laws.base import SOLVED, Law, Peaks, Plan, SolverInput
from controller.laws.costs import error_cost, riccati, steering_cost
from controller.laws.layout import STEERING
from controller.vehicle.description import Vehicle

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

    def load(self, solver_input: SolverInput) -> None:
        self._load(solver_input, solver_input.projection.error + solver_input.command)

    def plan(self, solver_input: SolverInput) -> Plan:
        self.load(solver_input)
        status = self.solver.solve(solver_input.projection.station, shift=solver_input.driven / self.step, fresh=True)
        return self._result(status, self.solver.outputs[0, STEERING:].tolist())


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

    def plan(self, solver_input: SolverInput) -> Plan:
        projection = solver_input.projection
        nominal = projection.point.angles[self.layout.joints :]
        steering = (nominal - self._gains[solver_input.leg.direction] @ projection.error).tolist()
        return Plan(SOLVED, steering, np.array([[0.0] * STEERING + steering]), Peaks(), Statistics())
