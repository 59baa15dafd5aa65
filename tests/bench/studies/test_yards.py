import numpy as np
import pytest
from site_support import plain_clearances
from support import hil

from controller.paths.nominal import stations_of
from controller.planning.planner import plan
from controller.vehicle.kinematics import Chain
from hil_tests.studies.yards import make_tight_yard, make_yard
from hil_tests.studies.yards_campaign import run_yard, summarise


@pytest.mark.parametrize("seed", range(3))
def test_a_yard_has_a_way_through(seed):
    yard = make_yard(seed)
    states = np.concatenate(yard.witness)
    assert (len(yard.vehicle.trailers), len(yard.site.obstacles) > 10) == (1 + seed, True)
    assert states[-1] == pytest.approx(0)
    assert plain_clearances(yard.site, yard.vehicle, states).min() > 0.7
    assert np.diff(stations_of(states)).max() < 1.1
    for before, after in zip(yard.witness, yard.witness[1:], strict=False):
        assert before[-1] == pytest.approx(after[0], abs=1e-5)


@pytest.mark.parametrize("seed", [1002, 1017])
def test_a_tight_yard_takes_nearly_all_the_lock_and_the_room_and_is_planned(seed):
    yard = make_tight_yard(seed)
    assert plain_clearances(yard.site, yard.vehicle, np.concatenate(yard.witness)).min() == pytest.approx(
        0.35, abs=0.01
    )
    headings = [Chain.of(yard.vehicle).poses(leg.T, np)[0][2] for leg in yard.witness]
    sharpest = max(np.abs(np.diff(heading)).max() for heading in headings)  # per step of 1 m
    assert sharpest == pytest.approx(0.95 * yard.vehicle.steering.limit, rel=0.03)
    assert plan(yard.vehicle, yard.site, yard.start, yard.site.places[0], 600, lenient=False).min_clearance > 0.25


def test_a_yard_is_planned_and_driven_and_harm_a_false_verdict_or_many_stops_fail():
    run = run_yard(1005)
    three = [run | {"seed": seed} for seed in range(3)]
    unplanned = run | {"found": False, "drives": [], "reason": "no_way"}
    touched = run | {"drives": [run["drives"][0] | {"harm": "a touch"}]}
    others = (run, unplanned, unplanned | {"reason": "goal"}, touched)
    assert [summarise([*three, other])["passed"] for other in others] == [True, True, False, False]
    assert not summarise([*three[1:], unplanned])["passed"]


def test_writing_a_yard_replaces_no_file_that_was_edited_nor_the_other_yard_of_its_seed(tmp_path):
    for flags in ([], [], ["--tight"]):
        hil("yards", "write", 3, "--out", tmp_path, *flags)
    assert len(list(tmp_path.iterdir())) == 4
    (tmp_path / "yard-3.toml").write_text("clearance = 1")
    assert "would be lost" in hil("yards", "write", 3, "--out", tmp_path, status=2).stderr
    assert (tmp_path / "yard-3.toml").read_text() == "clearance = 1"
