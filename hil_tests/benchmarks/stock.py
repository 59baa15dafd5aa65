"""The controller's own OCP through acados_template's Python class, with its default options."""

from __future__ import annotations

import contextlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from acados_build.generate import acados_ocp
from controller.laws import ltv_ocp
from controller.laws.base import SolverInput
from controller.laws.costs import SLACK_PRICE
from controller.laws.ltv import LinearMpc
from controller.laws.solvers import settings
from controller.paths.nominal import Array


class StockData(NamedTuple):
    initial: Array
    nominal: Array
    stages: list[list[Array]]  # parameters, then low and high of the control and of the state


@contextlib.contextmanager
def _quietly_in_scratch_folder() -> Iterator[None]:
    here, saved = Path.cwd(), os.dup(1)
    sys.stdout.flush()
    with tempfile.TemporaryDirectory() as scratch, Path(os.devnull).open("w") as null, contextlib.redirect_stdout(null):
        os.dup2(null.fileno(), 1)
        os.chdir(scratch)
        try:
            yield
        finally:
            os.chdir(here)
            os.dup2(saved, 1)
            os.close(saved)


class Stock:
    def __init__(self, law: LinearMpc, direction: int) -> None:
        self._law, self._horizon = law, law.vehicle.weights.horizon
        self._settings = settings(law.vehicle, law.period, law.step, direction)
        description = ltv_ocp.describe(list(law.vehicle.steered), 0)
        self._stage = description.stage.map(self._horizon + 1)
        costs = law.costs(*law.straight_model(direction))
        assert costs is not None
        with _quietly_in_scratch_folder():
            ocp = acados_ocp(description, self._horizon)
            from acados.acados_template import AcadosOcpSolver

            # acados_template wants a positive definite weight; the control's is zero in this OCP.
            ocp.cost.W, ocp.cost.W_e = 2 * costs[0] + 1e-12 * np.eye(len(costs[0])), 2 * costs[1]
            prices = {"zl": SLACK_PRICE[0], "zu": SLACK_PRICE[0], "Zl": 2 * SLACK_PRICE[1], "Zu": 2 * SLACK_PRICE[1]}
            for name, price in prices.items():
                for suffix in ("", "_e"):
                    setattr(ocp.cost, name + suffix, np.full(law.layout.joints, price))
            # Its Makefile does not quote paths.
            for name in ("acados_include_path", "acados_lib_path"):
                Path(name).symlink_to(getattr(ocp, name))
                setattr(ocp, name, str(Path(name).absolute()))
            self._solver: Any = AcadosOcpSolver(ocp, json_file="ocp.json", verbose=False)

    def data(self, solver_input: SolverInput) -> StockData:
        n, projection = self._horizon, solver_input.projection
        rows = np.array([solver_input.leg.row(projection.station + k * self._law.step) for k in range(n + 1)]).T
        self._settings[:2] = solver_input.speed, solver_input.standing
        places = np.array([np.arange(n + 1), np.full(n + 1, n), np.zeros(n + 1)])
        neighbours = rows[:, [0, *range(n)]], rows, rows[:, [*range(1, n + 1), n]]
        parts = [part.full().T.copy() for part in self._stage(*neighbours, self._settings, places)[:5]]
        nominal = rows[self._law.vehicle.steering_columns, 0]
        return StockData(
            np.append(projection.error, solver_input.command - nominal),
            nominal,
            [list(stage) for stage in zip(*parts, strict=True)],
        )

    def __call__(self, data: StockData) -> Array:
        solver = self._solver
        for k, (parameters, lbu, ubu, lbx, ubx) in enumerate(data.stages):
            if k < self._horizon:
                solver.set(k, "p", parameters)
                solver.constraints_set(k, "lbu", lbu)
                solver.constraints_set(k, "ubu", ubu)
            solver.constraints_set(k, "lbx", lbx if k else data.initial)
            solver.constraints_set(k, "ubx", ubx if k else data.initial)
        solver.solve()
        return np.asarray(data.nominal + solver.get(1, "x")[-len(data.nominal) :])
