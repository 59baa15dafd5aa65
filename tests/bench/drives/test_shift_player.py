"""The example's shift through the service's loop and the wire's bytes, on the virtual clock."""

import pytest
from shift_support import EXAMPLE, T1, UNDER_T1, YARD, standing, towing_t1
from support import ROOT, drawbar, hil

from controller.site.parked import find_parked
from hil_tests.drives.shift_file import read_shift
from hil_tests.emulator.yard import Impossible, Yard


def test_a_tractor_moves_three_trailers_between_doors_and_slots(tmp_path, monkeypatch):
    """By the commands of docs/shift.md."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    lines = (ROOT / "docs/shift.md").read_text().partition("```sh\n")[2].partition("```")[0].splitlines()
    programs = {"drawbar": drawbar, "drawbar-hil": hil}
    result, replayed, report = (programs[program](*words, "--json") for program, *words in map(str.split, lines))
    assert [job["outcome"] for job in result["jobs"]] == ["arrived"] * 6
    assert min(job["min_clearance"] for job in result["jobs"]) > 0
    assert {name: round(pose[0]) for name, pose in result["parked"].items()} == {"T1": 30, "T2": 30, "T3": 42}
    assert len({trailer.trailer["length"] for trailer in YARD.parked}) == 3
    assert replayed["identical"]
    assert [(job["path"], job["trailers"], job["state"]) for job in report["jobs"]] == [
        (f"the way to {job['goto']}", int(job["then"] == "drop"), "arrived") for job in result["jobs"]
    ]


@pytest.mark.parametrize("plant", ["kinematic", "dynamic"])
def test_the_true_trailer_stays_where_it_is_dropped(plant):
    rig = standing(plant=plant, state=[UNDER_T1[0] + 0.1, *UNDER_T1[1:]]).rig()
    yard, tractor = Yard(rig, YARD), rig.plant.tractor_pose()
    assert yard.couple("T1") == pytest.approx(0.1)
    assert rig.plant.state()[:2] == pytest.approx(T1.pose[:2], abs=0.002)
    yard.drop("T9")
    assert find_parked(yard.site, "T9").kingpin == pytest.approx((T1.kingpin[0] + 0.1, T1.kingpin[1]))
    assert (rig.plant.tractor_pose(), rig.read().joints) == (pytest.approx(tractor), [])


def test_the_true_jaws_need_the_kingpin_and_a_standstill():
    with pytest.raises(Impossible, match=r"0\.20 m from"):
        Yard(standing(state=[UNDER_T1[0] + 0.2, *UNDER_T1[1:]]).rig(), YARD).couple("T1")
    rig = towing_t1().rig()
    rig.drive_train.speed = 0.1
    with pytest.raises(Impossible, match="moving"):
        Yard(rig, YARD).drop("T9")


def with_changed(tmp_path, old, new):
    for file in EXAMPLE.iterdir():
        (tmp_path / file.name).write_text(file.read_text().replace(old, new))
    return tmp_path / "shift.toml"


def test_a_job_that_is_refused_ends_the_shift_as_a_failure(tmp_path):
    result = hil("shift", with_changed(tmp_path, "cab_to_axle = 2.7", "cab_to_axle = 1.0"), "--json", status=1)
    assert [(job["outcome"], "cab" in job["detail"]) for job in result["jobs"]] == [("stopped", True)]


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ('trailer = "T2"', 'trailer = "T7"', "not a parked trailer"),
        ('to = "slot A"', 'to = "slot"', "not a place"),
        ('start = "gate"', 'start = "slot A"', "is an area"),
    ],
)
def test_a_bad_shift_file_is_named(tmp_path, old, new, why):
    said = hil("shift", with_changed(tmp_path, old, new), status=2).stderr
    assert "shift.toml" in said and why in said


def test_the_shift_file_of_format_1_opens():
    assert len(read_shift(ROOT / "tests/samples/shift1/shift.toml").moves) == 3
