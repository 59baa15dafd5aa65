"""`Controller.drop` and `couple`: what they change, what they refuse, and what is noticed afterwards."""

import math
import subprocess

import numpy as np
import pytest
from shift_support import T1, T2, T3, TOWING, TRACTOR, UNDER_T1, WITHOUT_T1, YARD, Driven, standing, towing_t1
from support import drawbar

from controller import Controller, InputError, Measurement, Range, load_vehicle, make_path
from controller.laws.store import trains_of
from controller.recording.reader import Recording
from controller.site.parked import find_parked, with_only_parked
from controller.site.site_file import parse_site
from controller.vehicle.vehicle_file import parse_vehicle
from hil_tests.emulator.yard import Yard


def parked(controller):
    return {each.name: each.pose for each in controller.site().parked}


def out_and_round(vehicle, y):
    """North from door 1, and then to the right."""
    turn = np.linspace(0, 1.2, 30)
    x, north = 30 + 18 * (1 - np.cos(turn)), y + 10 + 18 * np.sin(turn)
    return make_path(vehicle, [*[30.0] * 10, *x], [*(y + np.arange(10)), *north])


def test_a_trailer_is_coupled_driven_and_dropped_with_no_compiler_and_that_replays(tmp_path, monkeypatch):
    driven = Driven(standing(), record=tmp_path / "shift.mcap")
    controller, truth = driven.controller, Yard(driven.rig, YARD)
    monkeypatch.setattr(subprocess, "run", None)
    monkeypatch.setattr("controller.laws.store.make_parts", None)
    for_the_tractor = make_path(TRACTOR, [30, 30], [UNDER_T1[1], 20])
    controller.load(for_the_tractor)
    truth.couple("T1")
    controller.couple(" t1")
    assert (controller.vehicle().trailers, list(parked(controller))) == (TOWING.trailers, ["T2", "T3"])
    controller.arm()
    assert "no path is loaded" in driven.run(0.3).detail
    with pytest.raises(InputError, match="another vehicle"):
        controller.load(for_the_tractor)
    assert driven.drive(make_path(TOWING, [30, 30], [T1.pose[1], 6])).state == "arrived"
    truth.drop("T1")
    controller.drop("T1")
    assert parked(controller)["T1"] == pytest.approx(find_parked(truth.site, "T1").pose, abs=0.01)
    assert (controller.vehicle().trailers, driven.run(0.3).state) == ((), "idle")
    controller.close()
    monkeypatch.undo()

    assert drawbar("replay", tmp_path / "shift.mcap", "--json")["identical"]
    recording = Recording(tmp_path / "shift.mcap")
    changes = [each for cycle in recording.cycles() for each in recording.requests(cycle) if "name" in each[0]]
    assert [(r["do"], r["name"], len(v.trailers), len(s.parked)) for r, (v, s) in changes] == [
        ("couple", "T1", 1, 2),
        ("drop", "T1", 0, 3),
    ]


@pytest.mark.parametrize(("off", "name"), [((0.5, 0, 0), "T1"), ((0, 0.5, 0), "T1"), ((0, 0, 1.2), "T1"), (0, "T3")])
def test_a_coupling_is_refused_away_from_the_kingpin(off, name):
    controller = Driven(standing(state=np.add(UNDER_T1, off).tolist())).controller
    with pytest.raises(InputError, match=f"cannot couple '{name}': .*'{name}'"):
        controller.couple(name)
    assert (controller.vehicle(), controller.site()) == (TRACTOR, YARD)


def test_what_else_is_refused_changes_nothing():
    driven = Driven(towing_t1())
    controller = driven.controller
    for name, why in (("t2", "since another is"), ("Door 1", "since a place is"), (" ", "1 to 200"), (7, "text")):
        with pytest.raises(InputError, match=why):
            controller.drop(name)
    with pytest.raises(InputError, match="not a parked trailer"):
        controller.couple("T9")
    with pytest.raises(InputError, match="no trailer"):
        Driven(standing()).controller.drop("T9")
    with pytest.raises(InputError, match="nothing has been heard"):
        Controller(TOWING).drop("T1")
    controller.step(driven.rig.time + 1, None)
    with pytest.raises(InputError, match="s old"):
        controller.drop("T1")
    driven.rig.advance(driven.rig.time + 1.1)
    controller.load(make_path(TOWING, [30, 30], [T1.pose[1], 6]))
    controller.arm()
    assert driven.run(2).state == "tracking"
    with pytest.raises(InputError, match="stop it"):
        controller.drop("T1")
    assert (controller.vehicle(), controller.site()) == (TOWING, WITHOUT_T1)


def test_a_double_is_dropped_on_open_ground_and_coupled_again():
    vehicle = load_vehicle("ms2t")
    controller = Controller(vehicle)
    controller.step(0, Measurement(0, [5, 0, 0], [0, 0], [0, 0], 0))
    controller.drop("semitrailer")
    controller.drop("dolly")
    assert parked(controller) == {"semitrailer": pytest.approx((5, 0, 0)), "dolly": pytest.approx((13, 0, 0))}
    controller.couple("dolly")
    controller.couple("semitrailer")
    assert (controller.vehicle().segments, parked(controller)) == (vehicle.segments, {})


def test_a_site_that_is_sent_again_undoes_no_move():
    controller = Driven(standing()).controller
    controller.couple("T1")
    controller.set_site(YARD)
    assert list(parked(controller)) == ["T2", "T3"]
    controller.drop("T9")
    controller.set_site(with_only_parked(YARD, [T1, T3]))
    assert list(parked(controller)) == ["T3", "T9"]
    controller.set_site(parse_site({"parked": [T2.table | {"name": "T9"}]}, "today"))
    assert parked(controller) == {"T9": T2.pose}


def test_a_pose_in_doubt_places_no_trailer_and_outlasts_the_drop():
    driven = Driven(towing_t1(tractor_pose=True))
    controller = driven.controller
    controller.load(make_path(TOWING, [30, 30], [T1.pose[1], 9]))
    controller.arm()
    driven.run(2)
    driven.reading = lambda m: m._replace(pose=[m.pose[0] + 1, *m.pose[1:]])
    assert driven.run(9).reason == "pose_jump"
    driven.run(0.1), driven.run(0.1)
    with pytest.raises(InputError, match="accept_pose=True"):
        controller.drop("T1")
    Yard(driven.rig, WITHOUT_T1).drop("T1")
    controller.drop("T1", accept_pose=True)
    assert "from where the wheels took" in driven.drive(make_path(TRACTOR, [31, 31], [5, 20])).detail


def test_a_trailer_that_was_left_behind_is_noticed_in_the_first_bend():
    driven = Driven(standing(tractor_pose=True))
    noise = np.random.default_rng(0)
    driven.reading = lambda m: m._replace(joints=[noise.normal(0, 0.002)])
    driven.controller.couple("T1")
    step = driven.drive(out_and_round(TOWING, T1.pose[1]))
    assert (step.state, step.detail[:23]) == ("fault", "'T1' may not be coupled")
    assert abs(driven.rig.plant.headings[0] - math.pi / 2) < 0.3
    with pytest.raises(InputError, match="may still stand where it was"):
        driven.controller.drop("T1")


@pytest.mark.parametrize("order", ["drop", "couple"])
def test_it_does_not_start_on_the_pose_of_the_wrong_axle(order):
    driven = Driven(towing_t1() if order == "drop" else standing())
    getattr(driven.controller, order)("T1")
    vehicle = driven.controller.vehicle()
    driven.reading = lambda m: m._replace(joints=[0.0] * len(vehicle.trailers))
    driven.controller.load(make_path(vehicle, [30, 30], [1, 20]))
    driven.controller.arm()
    step = driven.run(2)
    assert (step.state, "but the pose is still that of" in step.detail) == ("idle", True)


@pytest.mark.parametrize("follows", [True, False])
def test_a_range_shows_a_trailer_that_still_follows(follows):
    sensor = {"name": "rear", "end": "tail", "min_range": 0.25, "max_range": 4.0, "trailers": 0}
    vehicle = parse_vehicle(TOWING.source | {"range_sensor": [sensor]}, "ranged")
    driven = Driven(standing(vehicle, WITHOUT_T1, [*T1.pose, 0.0], tractor_pose=True))
    controller, rig = driven.controller, driven.rig
    controller.drop("T1")
    driven.reading = lambda m: m._replace(joints=[])
    driven.observations = lambda: [Range(rig.time, "rear", 1.2 + (not follows) * (rig.plant.state()[1] - T1.pose[1]))]
    step = driven.drive(make_path(controller.vehicle(), [30, 30], [UNDER_T1[1], 15]))
    assert (step.state, "it seems to follow" in step.detail) == (("fault", True) if follows else ("arrived", False))
    if follows:
        controller.couple("T1")
        assert "T1" not in parked(controller)


def test_the_trains_of_a_shift():
    steered = parse_site({"parked": [T1.table | {"max_steer": 0.3, "max_steer_rate": 0.5}, T2.table]}, "site")
    assert [each.steered for each in trains_of(TRACTOR)] == [(), (False,)]
    assert [each.steered for each in trains_of(TOWING, steered)] == [(False,), (), (True,)]
    assert [each.steered for each in trains_of(load_vehicle("ms2t"))] == [(False, True), (False,), ()]
