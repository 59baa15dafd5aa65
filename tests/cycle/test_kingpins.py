"""A tractor alone drives under a parked trailer and away from it, judged by the bench's truth."""

import numpy as np
import pytest
from coupling_support import COUPLED, T42, TRACTOR, WAY_OUT, at, straight
from site_support import PARKED_YARD

from controller import InputError, plan_path
from controller.cycle.blockage import BlockageScan
from controller.cycle.control_cycle import Cycle
from controller.laws.parts import make_parts
from controller.paths.nominal import NO_PATH
from controller.site.clearance import Surroundings
from controller.site.edges import prepare_site
from controller.site.room import Room
from controller.site.site_file import parse_site
from controller.vehicle.measurement import Measurement
from hil_tests import simulate
from hil_tests.drives.sim import run_sim
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.trial import Trial
from hil_tests.studies import couplings
from hil_tests.studies.dock_sensing import with_range_sensors

MISPARKED = parse_site(PARKED_YARD.source | {"parked": [T42.table | {"pose": [20.2, 4.6, 1.5708]}]}, "truth")


def drive(path, vehicle=TRACTOR, **options):
    return run_sim(Trial(vehicle, path, site=PARKED_YARD, **options))


@pytest.mark.parametrize("law", ["nmpc", "ltv", "lq"])
@pytest.mark.parametrize("ends", [((21, 25, 1.5), "T42"), ("T42", (21, 25, 1.5))])
def test_every_law_creeps_in_and_out(law, ends):
    summary, truth = drive(plan_path(TRACTOR, PARKED_YARD, *ends), controller=law)
    speeds, under = np.abs(truth.column("v_0")), truth.column("y") < COUPLED + WAY_OUT
    assert summary["outcome"] == "arrived" and summary["min_clearance"] > 0.25
    assert speeds[under].max() < 0.21 and speeds.max() > 0.9 and (truth.hitch_error() or 0) < 0.02


@pytest.mark.parametrize("path", [straight(6, 1), straight(6, 0, 6), straight(6, 0, left=0.4)])
def test_a_path_that_does_not_end_at_the_kingpin_is_blocked(path):
    scan, surroundings = BlockageScan(TRACTOR, path, prepare_site(PARKED_YARD)), Surroundings(PARKED_YARD, TRACTOR)
    while not scan.done:
        scan.search()
    assert scan.found.obstacle == "'T42'" and "runs into 'T42'" in str(*surroundings.closest_on(path))
    summary, truth = drive(path)
    assert summary["reason"] == "obstacle" and truth.column("y").min() > COUPLED + WAY_OUT


def test_the_solver_has_room_under_the_nose_that_it_is_sent_to():
    def least_room(path):
        room = Room(prepare_site(PARKED_YARD), TRACTOR, path.legs[0])
        room.cover(0, 6)
        return room.table.reshape(-1, 3)[:, :2].min()

    assert least_room(straight(6, 1)) < 0.05 < 1 < min(least_room(straight(6, 0)), least_room(straight(0, 6)))


@pytest.mark.parametrize(
    ("sighting_range", "outcome", "evidence"),
    [(18, ("arrived", "end_of_path"), "sighting"), (0, ("failed", "false_arrival"), "pose")],
)
def test_only_a_sighting_finds_a_trailer_that_is_not_where_the_site_says(sighting_range, outcome, evidence):
    summary, _ = drive(straight(12, 0), true_site=MISPARKED, flaws=Imperfections(sighting_range=sighting_range))
    assert ((summary["outcome"], summary["reason"]), summary["arrived_by"]) == (outcome, evidence)
    assert sighting_range or "the hitch is truly 0.22" in summary["detail"]


def test_it_does_not_arrive_beside_the_kingpin_nor_push_when_held_short_of_it():
    beside, _ = drive(straight(4, 0, left=0.13))
    assert beside["reason"] == "missed_goal" and "from the kingpin of 'T42'" in beside["detail"]
    held, _ = drive(straight(4, 0), flaws=Imperfections(bumpers=1.0))
    assert held["reason"] == "held_up" and "too low" in held["detail"]


def test_range_sensors_that_see_under_the_nose_let_it_couple():
    assert drive(straight(6, 0), with_range_sensors(TRACTOR)).summary["outcome"] == "arrived"


def test_the_monitor_says_whether_the_hitch_is_at_a_kingpin():
    cycle = Cycle(make_parts("lq", TRACTOR, 0.1), NO_PATH, site=PARKED_YARD)
    assert cycle.monitor.not_at_kingpin("T42") == "no measurement has come"
    cycle.step(0.0, Measurement(0.0, at(0.1), [], [0.0], 0.0))
    assert cycle.monitor.not_at_kingpin("t42") == "" and "kingpin of 'cart'" in cycle.monitor.not_at_kingpin("cart")
    with pytest.raises(InputError, match="'T43' is not a parked trailer"):
        cycle.monitor.not_at_kingpin("T43")
    cycle.monitor.doubt.armed()
    cycle.monitor.doubt.report([1.0, 0.0])
    assert cycle.monitor.not_at_kingpin("T42") == cycle.monitor.doubt.describe()


def test_a_tractor_whose_brakes_have_failed_rolls_only_until_the_time_is_up():
    fault = {"kind": "brake_failure", "at": 1.0}
    result = simulate(TRACTOR, straight(1, 0), faults=[fault], duration=20)
    assert result.outcome == "stopped" and result.time < 40
    with pytest.raises(InputError, match="joint_jump acts on a joint, and yard tractor has none"):
        simulate(TRACTOR, straight(1, 0), faults=[fault | {"kind": "joint_jump"}])


def test_the_campaign_couples_on_the_dynamic_plant():
    summary = couplings.summarise([couplings.couple(seed) for seed in (2, 3)])
    assert [summary[key] for key in ("arrived", "close", "touched", "false_arrivals")] == [2, 2, 0, 0]
