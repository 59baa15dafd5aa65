"""Least-squares problems that link each node only to the next, solved as a sequence of QPs by PIQP.

The QPs are banded, so time and memory grow linearly with the number of nodes. PIQP needs no compiler,
which the acados solvers do, so paths can be checked on any machine.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import piqp
from scipy import sparse

from controller.paths.nominal import Array

MAX_ITERATIONS = 45
CLOSING_ITERATIONS = 4
MARGIN_WEIGHT = 0.05  # of the logarithm of each gap; keeps the result off its limits, which feedback needs
MAX_STEP = 0.3  # of a limited quantity's range
GAP_SHARE = 0.95  # of the gap to a limit that one step may use up
QP_GAP_SHARE = 0.9  # a little less, as the QP is solved inexactly
SETTLED_STEP = 1e-4  # of a limited quantity's range
MAX_DEFECT = 1e-4  # m or rad between two nodes
MAX_HALVINGS = 6
DAMPING = 1e-3
MAX_QP_ITERATIONS = 30
EQUALITY_TOLERANCE, INEQUALITY_TOLERANCE = 1e-6, 1e-2
REGULARISATION = 1e-10  # the damped QP is strictly convex, so PIQP need not start cautiously
NUDGE = 1e-30  # for complex-step differentiation, which is exact to rounding


@dataclass(frozen=True)
class ChainProblem:
    """Minimise `(w - target)' weight (w - target) + smoothing (next w - w)^2`, halved, over all nodes `w`.

    The first `states` entries of `w` change between nodes by `change` of the two nodes' mean (the
    implicit midpoint rule), and `limited w` stays between `low` and `high`.
    """

    guess: Array
    target: Array
    weight: Array
    smoothing: Array
    change: Callable[[Array], Array]  # takes and gives a column for each interval; accepts complex numbers
    states: int
    limited: Array
    low: Array
    high: Array
    penalties: Callable[[Array], Array] | None = None  # more terms to square; like `change`, but for each node

    def gaps(self, nodes: Array) -> tuple[Array, Array]:
        """From the lower and from the upper limits."""
        values = nodes @ self.limited.T
        return values - self.low, self.high - values

    def defects(self, nodes: Array) -> Array:
        return np.diff(nodes[:, : self.states], axis=0) - self.change((nodes[1:] + nodes[:-1]).T / 2).T

    def satisfied(self, nodes: Array) -> bool:
        return bool(np.abs(self.defects(nodes)).max() < MAX_DEFECT)

    def cost(self, nodes: Array) -> float:
        errors, (below, above) = nodes - self.target, self.gaps(nodes)
        squares = np.sum(np.einsum("kij,kj->ki", self.weight, errors) * errors)
        squares += np.sum(self.smoothing * np.diff(nodes, axis=0) ** 2)
        if self.penalties:
            squares += np.sum(self.penalties(nodes.T) ** 2)
        return float(squares / 2 - MARGIN_WEIGHT * np.log(below * above).sum())

    def gradient(self, nodes: Array) -> Array:
        gradient = np.einsum("kij,kj->ki", self.weight, nodes - self.target)
        tension, (below, above) = self.smoothing * np.diff(nodes, axis=0), self.gaps(nodes)
        gradient[1:] += tension
        gradient[:-1] -= tension
        if self.penalties:
            gradient += np.einsum("kij,ik->kj", _jacobians(self.penalties, nodes.T), self.penalties(nodes.T))
        return gradient + MARGIN_WEIGHT * (1 / above - 1 / below) @ self.limited


class Solution(NamedTuple):
    nodes: Array
    converged: bool  # whether they satisfy the dynamics


def _jacobians(function: Callable[[Array], Array], columns: Array) -> Array:
    """One matrix for each column, of a function that treats its columns apart."""
    nudges = 1j * NUDGE * np.eye(len(columns))
    return np.array([function(columns + nudge[:, None]).imag / NUDGE for nudge in nudges]).T


def _block_rows(blocks: Array, stride: int, width: int) -> sparse.csc_matrix:
    """Each block lies below the one before it, and `stride` columns further right."""
    count, height, _ = blocks.shape
    rows, columns = np.nonzero(blocks.any(axis=0))
    shifts = np.arange(count)[:, None]
    places = ((rows + shifts * height).ravel(), (columns + shifts * stride).ravel())
    return sparse.csc_matrix((blocks[:, rows, columns].ravel(), places), (count * height, width))


def _hessian(problem: ChainProblem, nodes: Array) -> sparse.csc_matrix:
    """Gauss and Newton's; its upper triangle."""
    (count, width), (below, above) = nodes.shape, problem.gaps(nodes)
    stiffness = MARGIN_WEIGHT * (below**-2 + above**-2)
    blocks = np.zeros((count, width, 2 * width))
    blocks[:, :, :width] = np.triu(problem.weight + problem.limited.T * stiffness[:, None, :] @ problem.limited)
    if problem.penalties:
        slopes = _jacobians(problem.penalties, nodes.T)
        blocks[:, :, :width] += np.triu(slopes.transpose(0, 2, 1) @ slopes)
    own = np.arange(width)
    blocks[:, own, own] += DAMPING
    blocks[1:, own, own] += problem.smoothing
    blocks[:-1, own, own] += problem.smoothing
    blocks[:-1, own, own + width] = -problem.smoothing
    return _block_rows(blocks, width, nodes.size + width)[:, : nodes.size]


def _solve_qp(qp: dict[str, object], tolerance: float) -> tuple[Array, Array]:
    """The solution and the equalities' multipliers. An unfinished one will do: the line search judges it."""
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_rel = tolerance
    solver.settings.check_duality_gap = False
    solver.settings.max_iter = MAX_QP_ITERATIONS
    solver.settings.preconditioner_iter = 0
    solver.settings.rho_init = solver.settings.delta_init = REGULARISATION
    solver.settings.kkt_solver = piqp.KKTSolver.sparse_ldlt_ineq_cond
    solver.setup(**qp)
    solver.solve()
    return np.array(solver.result.x), np.array(solver.result.y)


def _best_step(problem: ChainProblem, nodes: Array, gradient: Array, defects: Array) -> tuple[Array, Array]:
    """Of the problem linearised at `nodes`; with the defects' multipliers."""
    count, width = nodes.shape
    half_slopes = _jacobians(problem.change, (nodes[1:] + nodes[:-1]).T / 2) / 2
    identity = np.eye(problem.states, width)
    dynamics = _block_rows(np.concatenate([-half_slopes - identity, identity - half_slopes], axis=2), width, nodes.size)
    qp = {"P": _hessian(problem, nodes), "c": gradient.ravel(), "A": dynamics, "b": -defects.ravel()}
    # Most steps come near no limit, and a QP without inequalities takes a fraction of the time.
    step, multipliers = _solve_qp(qp, EQUALITY_TOLERANCE)
    if _safe_share(problem, nodes, step.reshape(nodes.shape)) < 1:
        below, above = problem.gaps(nodes)
        limited = _block_rows(np.tile(problem.limited, (count, 1, 1)), width, nodes.size)
        qp |= {"G": limited, "h_l": -QP_GAP_SHARE * below.ravel(), "h_u": QP_GAP_SHARE * above.ravel()}
        step, multipliers = _solve_qp(qp, INEQUALITY_TOLERANCE)
    return step.reshape(nodes.shape), multipliers.reshape(defects.shape)


def _safe_share(problem: ChainProblem, nodes: Array, step: Array) -> float:
    """The most of a step that stays strictly inside the limits."""
    (below, above), moves = problem.gaps(nodes), step @ problem.limited.T
    return GAP_SHARE / max(float(np.max(moves / above)), float(np.max(-moves / below)), GAP_SHARE)


def _improved(problem: ChainProblem, nodes: Array, only_defects: bool = False) -> tuple[Array, float]:
    """Better nodes, and the size of the full step towards them."""
    defects = problem.defects(nodes)
    gradient = np.zeros_like(nodes) if only_defects else problem.gradient(nodes)
    step, multipliers = _best_step(problem, nodes, gradient, defects)
    if not np.isfinite(step).all():
        return nodes, 0.0
    size = float(np.max(np.abs(step @ problem.limited.T) / (problem.high - problem.low)))
    prices = 1.5 * np.abs(multipliers) + 1  # above the multipliers, so that closing a defect always pays

    def merit(trial: Array) -> float:
        return (0.0 if only_defects else problem.cost(trial)) + float(np.sum(prices * np.abs(problem.defects(trial))))

    share, before = min(_safe_share(problem, nodes, step), MAX_STEP / max(size, MAX_STEP)), merit(nodes)
    for _ in range(MAX_HALVINGS):
        if merit(nodes + share * step) < before:
            break
        share /= 2
    return nodes + share * step, size


def solve(problem: ChainProblem, progress: Callable[[float], None]) -> Solution:
    nodes = problem.guess
    for iteration in range(MAX_ITERATIONS):
        nodes, size = _improved(problem, nodes)
        progress(1 - 0.8 ** (iteration + 1))
        if size < SETTLED_STEP:
            break
    # Along a limit the optimum is flat and is reached slowly. What matters is that the result can be driven.
    for _ in range(CLOSING_ITERATIONS):
        if not problem.satisfied(nodes):
            nodes, _ = _improved(problem, nodes, only_defects=True)
    progress(1.0)
    return Solution(nodes, problem.satisfied(nodes))
