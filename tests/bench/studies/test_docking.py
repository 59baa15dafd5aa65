import json
import math
from dataclasses import replace

import pytest
from support import hil

from controller.site.description import DEFAULT_GAP
from hil_tests.drives.simulation import Result
from hil_tests.emulator.trial import Truth
from hil_tests.studies import docking as study
from hil_tests.studies import doors, law_comparison

pytest.importorskip("mujoco")
ALL = study.Docking("semitrailer", "all", study.CASES["all"], seed=1, controller="nmpc", noise_time=0.0)


def test_only_what_can_be_measured_beforehand_is_declared():
    trial = study.trial_of(ALL)
    limits, sensors = trial.vehicle.limits, trial.vehicle.sensors
    assert (limits.min_speed, limits.brake_delay, sensors.latency, sensors.speed_floor) == (0.3, 0.3, 0.2, 0.2)
    assert (sensors.heading_offset, trial.vehicle.noise.angle, trial.vehicle.steering.delay) == (0, 0.003, 0.24)
    flaws = [study.trial_of(replace(ALL, seed=seed)).flaws for seed in range(4)]
    assert len({(each.grade, each.cross_fall) for each in flaws}) == 4


def judged(sideways, lengthways, outcome="arrived"):
    trial = study.trial_of(ALL)
    leg = trial.path.legs[-1]
    state = leg.state_at(leg.length + min(lengthways, 0), [sideways, 0, 0])
    truth = Truth(trial, leg.state_at(0, [0, 0, 0]))
    truth.add(0, state, [0], 0)
    summary = truth.summary(outcome, "why") | {"max_lateral_error": 0.1, "final_heading_error": 0.0}
    return study.judge(ALL, trial, Result(summary, truth))


@pytest.mark.parametrize(
    ("sideways", "lengthways", "within_bounds", "false_arrival"),
    [(0.04, -0.04, True, False), (-0.06, 0, False, False), (0, -0.06, False, False), (0.2, -0.2, False, True)],
)
def test_an_arrival_is_judged_by_where_the_vehicle_truly_stands(sideways, lengthways, within_bounds, false_arrival):
    run = judged(sideways, lengthways)
    assert (run["sideways"], run["lengthways"]) == pytest.approx((sideways, lengthways), abs=0.002)
    assert (run["within_bounds"], run["false_arrival"]) == (within_bounds, false_arrival)


def test_mixtures_may_stop_now_and_then_but_never_do_harm():
    good, stopped = [judged(0, 0)] * 49, judged(0, 0, "stopped")
    others = ([stopped], [stopped] * 2, [judged(0, 0, "jackknife")], [judged(0.4, 0)])
    assert [study.summarise(good + runs, mixed=True)["passed"] for runs in others] == [True, False, False, False]
    assert not study.summarise([*good, stopped], mixed=False)["passed"]


def test_on_lasting_errors_a_run_may_miss_its_goal_but_must_reach_it_and_touch_nothing():
    good = judged(0, 0) | {"noise_time": 2.0}
    missed, stopped = (good | {"outcome": "stopped", "reason": reason} for reason in ("missed_goal", "obstacle"))
    others = (missed, stopped, good | {"touched": True})
    assert [study.summarise([good, other], mixed=False)["passed"] for other in others] == [True, False, False]
    verdicts = [study.summarise([good, other], mixed=False, may_stop=True)["passed"] for other in others]
    assert verdicts == [True, True, False]


def test_the_log_has_every_result(tmp_path):
    flags = (
        "--vehicle=semitrailer",
        "--case=none",
        "--repeats=1",
        "--noise-time=0",
        "--log",
        tmp_path / "log",
        "--json",
    )
    results = hil("docking", *flags)["results"]
    assert [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()] == results
    assert [run["within_bounds"] for run in results] == [True]


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--case=slope"], "did you mean 'slopes'"),
        (["--runs=2", "--case=all"], "leave out"),
        (["--against=nmpc"], "another law"),
    ],
)
def test_a_mistaken_campaign_is_refused(flags, said):
    assert said in hil("docking", *flags, status=2).stderr


@pytest.mark.parametrize(
    ("tail", "heading", "worse"), [(0.109, 0.0117, False), (0.111, 0.0, True), (0.0, 0.0118, True)]
)
def test_a_law_is_marked_as_the_worse_by_a_centimetre_or_a_tenth_of_a_degree(tail, heading, worse):
    plain = judged(0, 0) | {"controller": "ltv", "tail": 0.1, "heading": 0.01}
    summary = law_comparison.summarise([judged(0, 0) | {"tail": tail, "heading": heading}, plain], "nmpc", "ltv")
    assert (summary["cases"][0]["worse"], summary["passed"]) == (worse, True)


@pytest.mark.parametrize("run", [(0.4, 0), (0, 0, "jackknife"), (0, 0, "stopped")])
def test_a_comparison_fails_for_harm_or_without_an_arrival_even_if_both_laws_do_alike(run):
    ours = judged(*run)
    assert not law_comparison.summarise([ours, ours | {"controller": "ltv"}], "nmpc", "ltv")["passed"]


def test_nmpc_learns_a_heading_bias_that_ltv_cannot():
    flags = ("--vehicle=semitrailer", "--case=heading-bias", "--repeats=1", "--noise-time=0", "--jobs=1")
    result = hil("docking", *flags, "--against=ltv", "--json")
    (case,) = result["cases"]
    assert case["nmpc"]["p95_tail"] < case["ltv"]["p95_tail"] / 2
    assert [run["min_clearance"] for run in result["results"]] == [None, None]


@pytest.mark.parametrize(("speed", "touched"), [(0.1, False), (0.6, True)])
def test_a_creep_onto_the_face_of_its_door_is_no_touch(speed, touched):
    docking, trial = doors.at_a_door(1)
    leg = trial.path.legs[-1]
    x, y, heading, *joints = leg.state_at(leg.length, [0, 0, 0])
    truth = Truth(trial, leg.state_at(0, [0, 0, 0]))
    for time, past in enumerate([0, DEFAULT_GAP + 0.01]):
        truth.add(time, [x - past * math.cos(heading), y - past * math.sin(heading), heading, *joints], [0], -speed)
    run = study.judge(docking, trial, Result(truth.summary("arrived", "end_of_path"), truth))
    assert (run["min_clearance"], run["touched"], bool(run["harm"])) == (0, touched, touched)
