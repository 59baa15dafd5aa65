"""A warm start must change the effort and not the answer."""

from dataclasses import replace

import numpy as np
import pytest
from support import MS2T, make_vehicle, trial

from controller.laws.base import SOLVED
from controller.laws.choice import make_law
from hil_tests.benchmarks.workload import Drives
from hil_tests.emulator.imperfections import Imperfections

FOLDED = [0.0, 0.0, 0.6, 0.6]
TRAILERS = (1.66, 3.87, False), (0.0, 8.0, True)


def solve_all(vehicle, solver_inputs, cold=False):
    law, plans = make_law("ltv", vehicle, 0.1), []
    for solver_input in solver_inputs:
        if cold:
            law.reset()
        plans.append(law.plan(solver_input))
    assert {plan.status for plan in plans} == {SOLVED}
    return np.array([plan.steering for plan in plans]), np.array([plan.statistics.iterations for plan in plans])


@pytest.mark.parametrize("flaws", [Imperfections(), Imperfections(0.02, 0.003)])
@pytest.mark.parametrize(
    "vehicle",
    [
        MS2T,
        make_vehicle(*TRAILERS, controller={"horizon": 11}),
        make_vehicle(*TRAILERS, controller={"horizon": 43}, joint_limit=[{"coefficients": [1, 1], "limit": 1.3}]),
    ],
)
def test_warm_and_cold_starts_agree_along_a_drive(vehicle, flaws):
    solver_inputs = Drives(
        [trial("eight-reverse", vehicle, controller="ltv", start=[2.0], flaws=flaws)], 80
    ).solver_inputs
    (warm, warm_effort), (cold, cold_effort) = (solve_all(vehicle, solver_inputs, cold) for cold in (False, True))
    assert len(solver_inputs) == 80
    assert warm == pytest.approx(cold, abs=5e-5)
    assert warm_effort.sum() < cold_effort.sum() / 2


def test_moving_the_warm_start_with_the_horizon_saves_iterations():
    solver_inputs = Drives([trial(controller="ltv", start=FOLDED)], 100).solver_inputs
    moved, unmoved = (
        solve_all(MS2T, each)[1] for each in (solver_inputs, [replace(q, driven=0.0) for q in solver_inputs])
    )
    assert moved.sum() < 0.9 * unmoved.sum()
