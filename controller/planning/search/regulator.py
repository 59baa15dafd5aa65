"""A linear-quadratic regulator in plain NumPy. Importing SciPy's would take a tenth of `drawbar plan`'s time."""

from __future__ import annotations

import numpy as np

from controller.paths.nominal import Array

SERIES_TERMS, SQUARINGS = 12, 6
DOUBLINGS = 40  # of the horizon; a cost that still grows after so many has no bound


def exponential(matrix: Array) -> Array:
    """By its series for a small share of the matrix, squared back up."""
    term = total = np.eye(len(matrix))
    for order in range(1, SERIES_TERMS):
        term = term @ matrix / (order * 2**SQUARINGS)
        total = total + term
    return np.linalg.matrix_power(total, 2**SQUARINGS)


def regulator_gain(a: Array, b: Array, q: Array, r: Array) -> Array | None:
    """The best feedback for `x+ = a x + b u`, or None if none makes it stable. Each pass doubles the horizon."""
    transition, reach, cost_to_go = a, b @ np.linalg.solve(r, b.T), q
    with np.errstate(all="ignore"):
        for _ in range(DOUBLINGS):
            try:
                damping = np.linalg.inv(np.eye(len(a)) + reach @ cost_to_go)
            except np.linalg.LinAlgError:
                return None
            growth = transition.T @ cost_to_go @ damping @ transition
            reach = reach + transition @ damping @ reach @ transition.T
            transition = transition @ damping @ transition
            cost_to_go, before = cost_to_go + growth, cost_to_go
            if np.isfinite(cost_to_go).all() and np.array_equal(cost_to_go, before):
                return np.asarray(np.linalg.solve(r + b.T @ cost_to_go @ b, b.T @ cost_to_go @ a))
    return None
