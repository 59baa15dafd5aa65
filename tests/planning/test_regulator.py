"""The planner's regulator, against SciPy's."""

import numpy as np
import pytest
from scipy.linalg import expm, solve_discrete_are

from controller.planning.search.regulator import exponential, regulator_gain


@pytest.mark.parametrize("size", [2, 5, 13])
def test_it_gives_what_scipy_gives(size):
    rng = np.random.default_rng(size)
    rates, b = rng.normal(size=(size, size)) / size, rng.normal(size=(size, 2))
    a, q, r = exponential(rates), np.eye(size), np.diag([0.3, 2.0])
    assert a == pytest.approx(expm(rates), abs=1e-12)
    cost = solve_discrete_are(a, b, q, r)
    assert regulator_gain(a, b, q, r) == pytest.approx(np.linalg.solve(r + b.T @ cost @ b, b.T @ cost @ a), rel=1e-7)


@pytest.mark.parametrize("growth", [1.0, 1.2])
def test_what_no_input_reaches_and_does_not_fade_has_no_gain(growth):
    assert regulator_gain(np.diag([growth, 1.1]), np.array([[0.0], [1.0]]), np.eye(2), np.eye(1)) is None
