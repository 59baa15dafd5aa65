"""Runs of the long campaigns that once stopped without need, or strayed."""

from dataclasses import replace

import pytest
from support import hil

from hil_tests.drives.simulation import simulate
from hil_tests.studies.docking import CASES, ON_THE_WAY_LONG, Docking, dock
from hil_tests.studies.sweep import Campaign, draw


def test_creeping_under_the_speed_floor_is_forgotten_once_the_brakes_are_on():
    assert hil("docking", "--runs=1", "--noise-time=0", "--seed=755", "--json")["results"][0]["outcome"] == "arrived"


def test_noise_does_not_turn_an_unsigned_speed_round_in_a_long_drive():
    assert hil("docking", "--runs=1", "--noise-time=0", "--seed=131", "--json")["results"][0]["outcome"] == "arrived"


def test_a_folded_train_that_pulls_forward_is_not_taken_to_reverse():
    trial = draw(Campaign(("a-double",), "straight-reverse", "nmpc", 1.0, recover=True), 944)
    summary = simulate(replace(trial, duration=12)).summary
    assert (summary["outcome"], summary["recoveries"]) == ("duration", 1)


@pytest.mark.parametrize(("seed", "in_bay"), [(62089, True), (71043, False)], ids=["touched", "arrived falsely"])
def test_a_camera_with_an_offset_and_the_tractors_pose_does_no_harm(seed, in_bay):
    case = "camera-tractor-pose"
    run = dock(Docking("semitrailer", case, CASES[case], seed, "nmpc", in_bay=in_bay))
    assert (run["outcome"], run["min_clearance"] != 0) == ("stopped", True)


def test_a_long_train_with_every_condition_keeps_to_its_path_and_says_that_its_tail_is_too_uncertain():
    case = "all-tractor-pose"
    run = dock(Docking("a-double", case, CASES[case], 30, "nmpc", noise_time=0))
    assert (run["outcome"], run["reason"], run["min_clearance"] > 0.25) == ("stopped", "obstacle", True)
    assert run["max_lateral_error"] <= ON_THE_WAY_LONG


def test_the_tractors_pose_keeps_the_bounds_with_every_condition():
    flags = ["--vehicle=ms2t", "--case=all-tractor-pose", "--repeats=1", "--noise-time=0", "--seed=4"]
    assert hil("docking", *flags, "--json")["within_bounds"] == 1
