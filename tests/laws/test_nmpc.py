import itertools

import numpy as np
import pytest
from support import MS2T, SLUGGISH, make_vehicle, trial

from controller.analysis.drawing import outlines
from controller.laws.parts import make_parts
from controller.paths.prepare import make_path
from controller.sensing.front_end import FrontEnd
from controller.vehicle.measurement import Measurement
from controller.vehicle.vehicle_file import PRESETS, load_vehicle, parse_vehicle
from hil_tests.drives.simulation import simulate
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.trial import Trial

PAPERS = ((1.66, 3.87, False), (0.0, 8.0, True))
FIELD = Imperfections(0.02, 0.003, steering_bias=0.02, joint_bias=0.02, length_error=0.03)
FORTY_METRES = make_path(SLUGGISH, [0, -40], [0, 0], direction=-1)
# The other half of the 7 x 7 grid mirrors this one.
GRID = list(itertools.product(np.linspace(-0.6, 0.6, 7).round(1).tolist(), repeat=2))[:25]


@pytest.mark.parametrize("joints", GRID)
def test_it_holds_with_delay_and_lag(joints):
    summary, _ = simulate(Trial(SLUGGISH, FORTY_METRES, start=[0, 0, *joints]))
    assert summary["outcome"] == "arrived"
    assert summary["max_lateral_error"] < 1.0
    assert summary["max_joint_angle"] < 0.87


@pytest.mark.parametrize("slowness", [0.7, 1.3])
@pytest.mark.parametrize("joints", [(-0.6, -0.6), (-0.6, 0.6)])
def test_it_holds_when_they_are_misjudged(joints, slowness):
    summary, _ = simulate(Trial(SLUGGISH, FORTY_METRES, start=[0, 0, *joints], flaws=Imperfections(slowness=slowness)))
    assert summary["outcome"] == "arrived"


def worst_after_30_m(setup):
    summary, truth = simulate(setup)
    assert summary["outcome"] == "arrived"
    return np.abs(truth.column("z_err")[truth.column("s") > 30]).max()


@pytest.mark.parametrize("seed", range(4))
def test_noise_bias_and_wrong_lengths_leave_no_offset(seed):
    assert worst_after_30_m(trial("eight-reverse", SLUGGISH, flaws=FIELD, seed=seed)) < 0.05


def test_the_papers_controller_does_keep_an_offset():
    assert worst_after_30_m(trial("eight-reverse", controller="ltv", flaws=FIELD)) > 0.1


def test_a_known_steering_offset_is_taken_out():
    assert worst_after_30_m(trial(vehicle=MS2T.with_actuators(offset=0.02), controller="ltv")) < 0.001


def test_actuators_with_different_delays():
    vehicle = parse_vehicle(MS2T.source | {"tractor": MS2T.source["tractor"] | {"delay": 0.5, "lag": 0.3}}, "test")
    assert worst_after_30_m(trial("eight-reverse", vehicle, start=[0.3])) < 0.02


@pytest.mark.parametrize("controller", ["nmpc", "ltv"])
def test_the_tractors_pose_does_as_well_as_the_trailers(controller):
    assert worst_after_30_m(trial("eight-reverse", controller=controller, tractor_pose=True)) < 0.01


def test_the_learnt_bias_is_bounded():
    estimator, front_end = make_parts("nmpc", MS2T, 0.1).estimator(), FrontEnd(MS2T)
    biases = []
    for tick in range(1000):
        estimator.update(front_end.read(Measurement(tick / 10, [-tick / 10, 0, 0], [0, 0], [0, 0.3], -1.0)))
        biases.append(abs(estimator.steering_bias[1]))
    assert max(biases) == pytest.approx(0.07)


def test_it_slows_down_only_while_the_steering_is_strained():
    _, truth = simulate(trial(start=[0, 0, -0.6, 0.6], duration=80))
    speed = np.abs(truth.column("v_0"))
    assert speed[:120].max() < 0.5
    assert speed[-1] == 1


@pytest.mark.parametrize("preset", PRESETS)
def test_docking(preset):
    summary, _ = simulate(trial("dock", load_vehicle(preset)))
    assert summary["outcome"] == "arrived"
    assert summary["final_lateral_error"] < 0.03
    assert summary["final_lengthways_error"] < 0.05
    assert summary["final_heading_error"] < 0.01


def test_docking_with_a_wrong_speed_reading():
    summary, _ = simulate(trial("dock", SLUGGISH, flaws=Imperfections(0.02, 0.003, speed_error=0.05)))
    assert (summary["outcome"], summary["final_lengthways_error"] < 0.05) == ("arrived", True)


def test_a_model_scale_vehicle_needs_no_tuning():
    tractor = {"wheelbase": 0.3, "max_curvature": 2.5, "max_curvature_rate": 4.0}
    summary, _ = simulate(trial("dock", make_vehicle((0.05, 0.5, False), tractor=tractor), start=[0.05]))
    assert (summary["outcome"], summary["final_lateral_error"] < 0.003) == ("arrived", True)


def states_of(vehicle, start):
    summary, truth = simulate(trial(vehicle=vehicle, start=start, duration=60))
    assert summary["outcome"] == "duration"
    return np.array(truth.rows)[:, 1:6]


def test_a_coupled_joint_limit_is_kept():
    limited = make_vehicle(*PAPERS, joint_limit=[{"coefficients": [1, 1], "limit": 0.15}])
    free, kept = (np.abs(states_of(vehicle, [4.0])[:, 3:].sum(axis=1)).max() for vehicle in (MS2T, limited))
    assert kept < 0.16 < 0.2 < free


def test_every_segment_keeps_to_its_corridor():
    def widest(vehicle):
        bodies = outlines(vehicle, states_of(vehicle, [0, 0.1, 0.0, -0.2]))
        return np.abs(bodies[0][:, 2:, 1].mean(axis=1)).max()

    assert widest(make_vehicle(*PAPERS, limits={"segment_corridor": 0.9})) < 0.9 < widest(MS2T)
