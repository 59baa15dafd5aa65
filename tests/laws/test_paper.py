"""The paper's controllers, held to its plots and to its equations."""

import numpy as np
import pytest
from support import MS2T, hil, make_vehicle, path_of, trial

from controller.errors import InputError
from controller.laws.base import SOLVED, SolverInput
from controller.laws.choice import make_law
from controller.laws.costs import error_cost
from controller.paths.nominal import make_leg
from hil_tests.benchmarks.paper_qp import PaperQp
from hil_tests.benchmarks.peers import Daqp, Osqp, Piqp
from hil_tests.drives.simulation import simulate, simulate_ideal
from hil_tests.emulator.plant import Plant
from hil_tests.studies import paper
from hil_tests.studies.paper import Case, distance_from_paper, run_case

TRAINS = [
    [(0.0, 8.1, False)],
    [(-0.5, 7.0, True), (2.0, 5.0, False)],
    [(-0.3, 7.7, False), (2.7, 4.5, False), (0.0, 7.7, False)],
    [(1.5, 4.0, False), (0.0, 7.0, True), (-0.4, 4.0, False), (0.5, 7.0, True)],
]


@pytest.mark.parametrize(
    ("controller", "lateral", "heading"), [("ms2t_mpc", 0.02, 0.01), ("ss2t_mpc", 0.15, 0.03), ("ms2t_lq", 0.06, 0.03)]
)
def test_the_closed_loop_follows_the_plotted_points(controller, lateral, heading):
    run = run_case(Case("response", controller, (0.0, 0.0, -0.6, 0.6)))
    assert distance_from_paper(run, "straight_z", controller) < lateral
    assert distance_from_paper(run, "straight_theta", controller) < heading
    folded = np.abs(run.rows[-1, 3:5]).max() > 1.5 and run.rows[-1, 0] > 10
    assert (folded, run.converged) == ((True, False) if controller == "ms2t_lq" else (False, True))


def test_q_charges_every_segments_lateral_and_heading_error():
    z, theta, beta_1, beta_2 = error = np.array([0.3, -0.2, 0.5, 0.7])
    theta_1, z_1 = theta + beta_2, z + 8.0 * theta
    theta_0 = theta_1 + beta_1
    objectives = np.array([z, theta, beta_2, beta_1, z_1, theta_1, z_1 + 3.87 * theta_1 + 1.66 * theta_0, theta_0])
    assert error @ error_cost(MS2T) @ error == pytest.approx(objectives**2 @ [0.5, 1, 4, 4, 0.5, 1, 0.5, 1] / 35)


def weaving_leg(vehicle, direction):
    def steering(driven):
        return [0.4 * a.limit * np.sin(driven / (4 + i) + i) for i, a in enumerate(vehicle.actuators)]

    plant, rows = Plant(vehicle, [0.0] * (3 + len(vehicle.trailers))), []
    for driven in np.arange(0, 50, 0.1):
        rows.append([*plant.state(), *steering(driven)])
        plant.drive(0.1, steering(driven + 0.05))
    return make_leg(vehicle, np.array(rows)[::direction], direction)


def solver_inputs(vehicle, leg, count):
    rng = np.random.default_rng(1)
    for _ in range(count):
        station = rng.uniform(1, leg.length)
        error = (rng.uniform(-1, 1, 2 + len(vehicle.trailers)) * rng.choice([0.01, 0.1, 0.4])).tolist()
        projection = leg.project(leg.state_at(station, error)[: len(error) + 1], station)
        command = [rng.uniform(-1, 1) * actuator.limit for actuator in vehicle.actuators]
        yield SolverInput(leg, projection, command, command, rng.uniform(0.2, 2), bool(rng.integers(2)), 0.0)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("vehicle", [MS2T, make_vehicle(*TRAINS[1]), make_vehicle(*TRAINS[3])])
def test_the_first_input_matches_an_independent_qp(vehicle, direction):
    law, qp = make_law("ltv", vehicle, 0.1), PaperQp(vehicle, 0.1)
    for solver_input in solver_inputs(vehicle, weaving_leg(vehicle, direction), 25):
        stages = qp.stages(solver_input)
        assert np.abs(stages.nominal[:, 1]).max() > 0
        assert law.plan(solver_input).steering == pytest.approx(Piqp(qp, stages, 1e-10)(stages), abs=1e-5)


@pytest.mark.parametrize("peer", [Daqp, Osqp, Piqp])
def test_the_benchmarks_peers_solve_the_same_problem(peer):
    law, qp = make_law("ltv", MS2T, 0.1), PaperQp(MS2T, 0.1)
    asked = list(solver_inputs(MS2T, weaving_leg(MS2T, -1), 8))
    solve = peer(qp, qp.stages(asked[-1]))
    for solver_input in asked:
        assert solve(qp.stages(solver_input)) == pytest.approx(law.plan(solver_input).steering, abs=1e-4)


@pytest.mark.parametrize("controller", ["ltv", "nmpc"])
def test_a_joint_and_a_command_at_or_past_their_limits_are_still_solvable(controller):
    leg = path_of("straight-reverse").legs[0]
    projection = leg.project(leg.state_at(5, [0, 0, 0.85, 0.81]), 5)
    plan = make_law(controller, MS2T, 0.005).plan(
        SolverInput(leg, projection, [0.185, -0.35], [0.19, -0.36], 0.0, False, 0.0)
    )
    assert plan.status == SOLVED
    assert abs(plan.steering[0] - 0.18) <= 0.13 * 0.005 + 1e-6


@pytest.mark.parametrize("controller", ["ltv", "nmpc"])
@pytest.mark.parametrize("trailers", TRAINS)
def test_any_train_reverses_onto_the_path(trailers, controller):
    summary, _ = simulate(trial(vehicle=make_vehicle(*trailers), controller=controller, start=[0.5]))
    assert summary["outcome"] == "arrived"
    assert summary["final_lateral_error"] < 0.02


def test_twelve_trailers():
    vehicle = make_vehicle(*[(1.0, 4.0, False), (0.0, 7.0, True)] * 6)
    summary, _ = simulate_ideal(trial(vehicle=vehicle, controller="ltv", start=[0.5], rate=5))
    assert (summary["outcome"], summary["final_lateral_error"] < 0.02) == ("arrived", True)


def test_a_geometry_that_no_steering_can_hold_is_refused():
    with pytest.raises(InputError, match="in reverse"):
        simulate(trial(vehicle=make_vehicle((-4.0, 4.0, False)), controller="ltv"))


def test_the_study_reproduces_the_papers_order(tmp_path, monkeypatch):
    short = {
        name: (path, duration, starts if name == "attraction" else starts[-1:])
        for name, (path, duration, starts) in paper.studies(quick=True).items()
    }
    monkeypatch.setattr(paper, "studies", lambda quick: short)
    results = hil("paper", "--quick", "--out", tmp_path, "--json")["controllers"]
    nmpc, mpc, single, lq = (
        results[n]["attraction"]["converged"] for n in ("ms2t_nmpc", "ms2t_mpc", "ss2t_mpc", "ms2t_lq")
    )
    assert nmpc >= mpc > single > lq
    assert {file.name for file in tmp_path.iterdir()} == {"straight.png", "attraction.png", "eight.png"}
