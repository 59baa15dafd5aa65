"""A Gauss-Newton interior-point method for problems that link each node only to the next.

Each iteration is one banded solve, so time and memory grow linearly with the number of nodes.
It needs no compiler, which the acados solvers do, so paths can be checked on any machine.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, solve_banded

from controller.paths.nominal import Array

MAX_ITERATIONS = 60
FINAL_BARRIER = 0.05  # left above zero, it keeps the result off its limits, which feedback needs
MAX_STEP = 0.3  # of a bounded variable's range
DAMPING = 1e-3


@dataclass(frozen=True)
class ChainProblem:
    """Minimise `(w - target)' weight (w - target) + smoothing (next w - w)^2`, halved, over all nodes.

    The first `states` entries of `w` change between nodes by `change` of the two nodes' mean (the
    implicit midpoint rule), and the last entries stay between `low` and `high`.
    """

    guess: Array
    target: Array
    weight: Array
    smoothing: Array
    change: Callable[[Array], Array]  # takes and gives a column for each interval; accepts complex numbers
    states: int
    low: Array
    high: Array

    def gaps(self, w: Array) -> Array:
        """From the lower and the upper bounds."""
        bounded = w[:, -len(self.low) :]
        return np.stack([bounded - self.low, self.high - bounded])

    def defects(self, w: Array) -> Array:
        return np.diff(w[:, : self.states], axis=0) - self.change((w[1:] + w[:-1]).T / 2).T

    def cost(self, w: Array, barrier: float) -> tuple[float, Array]:
        """With its gradient."""
        pull = np.einsum("kij,kj->ki", self.weight, w - self.target)
        tension, gaps = self.smoothing * np.diff(w, axis=0), self.gaps(w)
        value = (np.sum(pull * (w - self.target)) + np.sum(tension * np.diff(w, axis=0))) / 2
        pull[1:] += tension
        pull[:-1] -= tension
        pull[:, -len(self.low) :] -= barrier * (1 / gaps[0] - 1 / gaps[1])
        return float(value - barrier * np.log(gaps).sum()), pull


def _newton_step(problem: ChainProblem, w: Array, gradient: Array, stiffness: Array) -> tuple[Array, Array]:
    """The step and the defects' multipliers. Each node's unknowns are followed by its multipliers."""
    (count, width), states = w.shape, problem.states
    size = width + states
    bands = np.zeros((2 * size + 1, count, size))

    def put(row: int, column: int, values: Array) -> None:
        """Sets a symmetric pair of entries at every node; an index past `size` is the next node's."""
        for i, j in {(row, column), (column, row)}:
            bands[size + i - j, j // size : j // size + len(values), j % size] += values

    middle = (w[1:] + w[:-1]).T / 2
    for j in range(width):
        nudged = middle.astype(complex)
        nudged[j] += 1e-30j  # complex-step differentiation: exact to rounding
        half_slopes = problem.change(nudged).imag / 2e-30
        for i in range(states):
            put(width + i, j, -half_slopes[i] - (i == j))
            put(width + i, size + j, -half_slopes[i] + (i == j))
        for i in range(j + 1):
            put(i, j, problem.weight[:, i, j])
        put(j, j, stiffness[:, j])
        put(j, j, problem.smoothing[:, j])
        put(size + j, size + j, problem.smoothing[:, j])
        put(j, size + j, -problem.smoothing[:, j])
    bands[size, -1, width:] = 1  # the last node has no defect
    right = np.zeros((count, size))
    right[:, :width], right[:-1, width:] = -gradient, -problem.defects(w)
    solution = solve_banded((size, size), bands.reshape(len(bands), -1), right.ravel(), check_finite=False)
    solution = solution.reshape(count, size)
    return solution[:, :width], solution[:-1, width:]


def _longest_step(values: Array, changes: Array) -> float:
    return 0.99 / max(float(np.max(-changes / values)), 0.99)


def solve(problem: ChainProblem, progress: Callable[[float], None]) -> tuple[Array, bool]:
    """The best nodes found, and whether they satisfy the dynamics."""
    w, barrier, bounded = problem.guess, 100 * FINAL_BARRIER, slice(-len(problem.low), None)
    duals = barrier / problem.gaps(w)
    for iteration in range(MAX_ITERATIONS):
        gaps, (cost, gradient) = problem.gaps(w), problem.cost(w, barrier)
        stiffness = np.full(w.shape, DAMPING)
        stiffness[:, bounded] += (duals / gaps).sum(axis=0)
        try:
            step, multipliers = _newton_step(problem, w, gradient, stiffness)
        except LinAlgError:
            break
        size = float(np.max(np.abs(step[:, bounded]) / (problem.high - problem.low)))
        if not np.isfinite(size):
            break
        gap_steps = np.stack([step[:, bounded], -step[:, bounded]])
        share = min(_longest_step(gaps, gap_steps), MAX_STEP / max(size, MAX_STEP))
        prices = 1.5 * np.abs(multipliers) + 1
        merit = cost + np.sum(prices * np.abs(problem.defects(w)))
        for _ in range(6):
            trial = w + share * step
            if problem.cost(trial, barrier)[0] + np.sum(prices * np.abs(problem.defects(trial))) < merit:
                break
            share /= 2
        dual_steps = (barrier - duals * gap_steps) / gaps - duals
        w, duals = w + share * step, duals + _longest_step(duals, dual_steps) * dual_steps
        progress(1 - 0.8 ** (iteration + 1))
        if barrier == FINAL_BARRIER and size < 1e-4:
            break
        if share > 0.4:
            barrier = max(barrier / 4, FINAL_BARRIER)
    progress(1.0)
    return w, bool(np.abs(problem.defects(w)).max() < 1e-4)
