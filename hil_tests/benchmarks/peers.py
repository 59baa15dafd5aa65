"""Other QP solvers on the paper's QP. Each call takes a cycle's data and returns the first steering input.

The linearised model is handed to them ready-made, as if it had been tabulated along the path. Each default
tolerance is the loosest decade that keeps the benchmark's first inputs within 1e-4.
"""

from __future__ import annotations

import daqp
import numpy as np
import osqp
import piqp
import scipy.sparse as sparse

from controller.laws.costs import SLACK_PRICE
from controller.paths.nominal import Array
from hil_tests.benchmarks.paper_qp import JOINT_ERRORS, PaperQp, SparseForm, Stages


class Piqp:
    """Sparse, set up once and updated. An interior-point method, it has no warm start."""

    def __init__(self, qp: PaperQp, first: Stages, tolerance: float = 1e-7) -> None:
        self.form = form = SparseForm(qp, first)
        self._solver = piqp.SparseSolver()
        settings = self._solver.settings
        settings.eps_abs = settings.eps_duality_gap_abs = tolerance
        settings.eps_rel = settings.eps_duality_gap_rel = tolerance / 1000
        self._solver.setup(form.p, form.c, form.a, form.b, form.g, form.low, form.high, form.lower, form.upper)

    def __call__(self, stages: Stages) -> Array:
        form = self.form
        form.load(stages)
        self._solver.update(A=form.a, b=form.b, h_l=form.low, h_u=form.high, x_l=form.lower, x_u=form.upper)
        self._solver.solve()
        self.solution: Array = self._solver.result.x
        return stages.nominal[0] + self.solution[form.first_input]


class Osqp:
    """Sparse, updated in place, warm-started and polished."""

    def __init__(self, qp: PaperQp, first: Stages, tolerance: float = 1e-5) -> None:
        self.form = form = SparseForm(qp, first)
        self._bounded = slice(form.first_input.start, None)
        numbered = form.a.copy()
        numbered.data = np.arange(2.0, numbered.nnz + 2)
        stacked = sparse.vstack([numbered, form.g, sparse.eye(len(form.c), format="csr")[self._bounded]], "csc")
        stacked.sort_indices()
        self._changing = np.flatnonzero(stacked.data > 1)
        self._source = stacked.data[self._changing].astype(int) - 2
        self._values = stacked.data
        self._solver = osqp.OSQP()
        low, high = self._load()
        settings = {
            "eps_abs": tolerance,
            "eps_rel": tolerance,
            "polishing": True,
            "max_iter": 100_000,
            "verbose": False,
        }
        self._solver.setup(sparse.csc_matrix(form.p), form.c, sparse.csc_matrix(stacked), low, high, **settings)

    def _load(self) -> tuple[Array, Array]:
        form = self.form
        self._values[self._changing] = form.a.data[self._source]
        low = np.concatenate([form.b, form.low, form.lower[self._bounded]])
        return low, np.concatenate([form.b, form.high, form.upper[self._bounded]])

    def __call__(self, stages: Stages) -> Array:
        self.form.load(stages)
        low, high = self._load()
        self._solver.update(Ax=self._values, l=low, u=high)
        return np.asarray(stages.nominal[0] + self._solver.solve(raise_error=False).x[self.form.first_input])


class Daqp:
    """Dense, condensed in NumPy each cycle, with its own soft constraints, warm-started on the last active set."""

    def __init__(self, qp: PaperQp, first: Stages) -> None:
        self._qp = qp
        n, nx, nu = qp.horizon, len(qp.q), len(qp.r)
        self._response = np.zeros((n + 1, nx, n * nu + 1))  # of each stage's error to the deviations, and to nothing
        self._roots = np.linalg.cholesky(2 * np.array([qp.q] * (n - 1) + [first.terminal])).transpose(0, 2, 1).copy()
        self._input_cost = np.kron(np.eye(n), 2 * qp.r)
        change = (np.eye(n * nu) - np.eye(n * nu, k=-nu))[nu:]
        self._rows = np.vstack([change, np.zeros((first.joints.size, n * nu))])
        problem = self._condensed(first)
        sense = np.zeros(len(problem[3]), np.int32)
        sense[-first.joints.size :] = 8  # soft
        self._model = daqp.Model()
        self._model.setup(*problem, sense)
        self._model.settings = {"w_soft": SLACK_PRICE[0], "rho_soft": 1 / (2 * SLACK_PRICE[1])}
        ones = np.ones(len(sense))
        self._model.soft_weights(*[ones / (2 * SLACK_PRICE[1])] * 2, *[ones * SLACK_PRICE[0]] * 2)

    def _condensed(self, stages: Stages) -> tuple[Array, ...]:
        qp, response, nu = self._qp, self._response, len(self._qp.r)
        response[0, :, -1] = stages.error
        for k in range(qp.horizon):
            np.dot(stages.f[k], response[k], out=response[k + 1])
            response[k + 1, :, k * nu : (k + 1) * nu] = stages.g[k]
        weighted = (self._roots @ response[1:]).reshape(-1, response.shape[2])
        cost = weighted.T @ weighted
        self._rows[-stages.joints.size :] = response[1:-1, JOINT_ERRORS, :-1].reshape(stages.joints.size, -1)
        drift = stages.joints + response[1:-1, JOINT_ERRORS, -1]
        low, high = -qp.limits - stages.nominal, qp.limits - stages.nominal
        low[0], high[0] = np.maximum(low[0], stages.change_low[0]), np.minimum(high[0], stages.change_high[0])
        upper = np.concatenate([high, stages.change_high[1:], qp.joint_limits - drift], axis=None)
        lower = np.concatenate([low, stages.change_low[1:], -qp.joint_limits - drift], axis=None)
        return cost[:-1, :-1] + self._input_cost, cost[-1, :-1].copy(), self._rows, upper, lower

    def __call__(self, stages: Stages) -> Array:
        self._model.update(*self._condensed(stages))
        return np.asarray(stages.nominal[0] + self._model.solve()[0][: len(self._qp.r)])
