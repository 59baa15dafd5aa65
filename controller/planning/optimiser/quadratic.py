"""Collects a sparse quadratic program piece by piece, and has PIQP solve it."""

from __future__ import annotations

import numpy as np
import piqp
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csc_matrix

from controller.paths.nominal import Array

Indices = NDArray[np.intp]
ACCURACY = 1e-6
MAX_ITERATIONS = 60


class Rows:
    """Weighted sums of variables. Each is given as a row of indices and a row of weights."""

    def __init__(self) -> None:
        self.count = 0
        self._rows: list[Indices] = []
        self._columns: list[Indices] = []
        self._weights: list[Array] = []
        self.lows: list[Array] = []
        self.highs: list[Array] = []

    def add(self, indices: Indices, weights: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
        count, width = indices.shape
        self._rows.append(np.repeat(np.arange(self.count, self.count + count), width))
        self._columns.append(indices.ravel())
        self._weights.append(np.full(indices.shape, weights).ravel())
        self.lows.append(np.full(count, low))
        self.highs.append(np.full(count, high))
        self.count += count

    def matrix(self, variables: int) -> csc_matrix:
        rows, columns = np.concatenate(self._rows), np.concatenate(self._columns)
        weights = np.concatenate(self._weights)
        used = weights != 0
        return csc_matrix((weights[used], (rows[used], columns[used])), shape=(self.count, variables))


class Quadratic:
    def __init__(self) -> None:
        self._count = 0
        self._lows: list[Array] = []
        self._highs: list[Array] = []
        self._costs: list[Array] = []
        self._squares, self._equations, self._inequalities = Rows(), Rows(), Rows()

    def variables(self, low: ArrayLike, high: ArrayLike, cost: ArrayLike = 0.0) -> Indices:
        """As many as the three broadcast to, and in that shape. The cost is linear."""
        lows, highs, costs = np.broadcast_arrays(low, high, cost)
        self._lows.append(lows.ravel())
        self._highs.append(highs.ravel())
        self._costs.append(costs.ravel())
        self._count += lows.size
        return np.arange(self._count - lows.size, self._count).reshape(lows.shape)

    def add_squares(self, indices: Indices, weights: ArrayLike, targets: ArrayLike, costs: ArrayLike) -> None:
        """For each row, its cost times the square of its weighted sum minus its target."""
        roots = np.sqrt(np.full(len(indices), costs))
        self._squares.add(indices, roots[:, None] * weights, roots * targets, roots * targets)

    def require_equal(self, indices: Indices, weights: ArrayLike, values: ArrayLike) -> None:
        self._equations.add(indices, weights, values, values)

    def require_between(self, indices: Indices, weights: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
        self._inequalities.add(indices, weights, low, high)

    def solve(self) -> Array | None:
        squares = self._squares.matrix(self._count)
        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_rel = ACCURACY
        solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = 100 * ACCURACY
        solver.settings.max_iter = MAX_ITERATIONS
        solver.setup(
            csc_matrix(2 * squares.T @ squares),
            np.concatenate(self._costs) - 2 * squares.T @ np.concatenate(self._squares.lows),
            self._equations.matrix(self._count),
            np.concatenate(self._equations.lows),
            self._inequalities.matrix(self._count),
            np.concatenate(self._inequalities.lows),
            np.concatenate(self._inequalities.highs),
            np.concatenate(self._lows),
            np.concatenate(self._highs),
        )
        return np.array(solver.result.x) if solver.solve() == piqp.PIQP_SOLVED else None
