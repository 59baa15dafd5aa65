"""No command of the bench calls a drive a success against the emulator's truth."""

from xml.etree import ElementTree

import pytest
import tomli_w
from support import hil

from controller import load_site, load_vehicle, make_path
from hil_tests.drives.verdict import judged
from hil_tests.emulator.trial import Trial, Truth

LENGTH = 6.0
TAIL = -LENGTH - load_vehicle("semitrailer").trailers[0].body.rear
WALL = "[[obstacle]]\npoints = [[{0}, -5], [{0}, 5], [-30, 5], [-30, -5]]\n"


@pytest.fixture
def drive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    strict = load_vehicle("semitrailer").source | {"limits": {"arrival_heading": 0.002}}
    (tmp_path / "strict.toml").write_text(tomli_w.dumps(strict))
    (tmp_path / "path.csv").write_text(f"x,y,theta\n0,0,0\n{-LENGTH / 2},0,0\n{-LENGTH},0,0\n")

    def drive(*flags, site="", command="sim", status=1):
        (tmp_path / "site.toml").write_text(site)
        flags += ("--site", tmp_path / "site.toml") * bool(site)
        return hil(command, "--vehicle=semitrailer", "--path", tmp_path / "path.csv", *flags, "--json", status=status)

    return drive


@pytest.mark.parametrize(
    ("flags", "detail"),
    [
        (["--imperfections=extra_length=0.6", "--tractor-pose"], "a rear corner is truly 0.59"),
        (["--ideal", "--start=z=2"], "a rear corner is truly"),
        (["--ideal", "--start=theta=0.06", "--vehicle=strict.toml"], "crooked"),
    ],
)
def test_an_arrival_outside_the_tolerances_fails(drive, flags, detail):
    result = drive(*flags)
    assert (result["outcome"], result["reason"]) == ("failed", "false_arrival") and detail in result["detail"]


@pytest.mark.parametrize("flags", [[], ["--duration=5.9"]])
def test_a_touch_fails(drive, flags):
    result = drive("--ideal", *flags, site=WALL.format(TAIL + 1))
    assert (result["outcome"], result["reason"]) == ("failed", "touched")
    assert "runs into obstacle 1 at 1.00 m/s" in result["detail"]


@pytest.mark.parametrize(
    ("speed", "steps", "reason"), [(0.2, 122, "end_of_path"), (0.6, 122, "touched"), (0.2, 130, "touched")]
)
def test_a_tail_may_meet_its_door_only_at_a_creep(tmp_path, speed, steps, reason):
    (tmp_path / "site.toml").write_text(WALL.format(TAIL) + f'[[place]]\nname = "door"\ndock = [{TAIL}, 0, 0]\n')
    vehicle = load_vehicle("semitrailer")
    path = make_path(vehicle, [0, -3, -LENGTH], [0, 0, 0], direction="reverse")
    truth = Truth(Trial(vehicle, path, site=load_site(tmp_path / "site.toml")), [0.0] * 4)
    for step in range(steps):
        truth.add(step, [-0.05 * step, 0.0, 0.0, 0.0], [0.0], -1.0 if step < 110 else -speed)
    summary = judged(truth, truth.summary("arrived", "end_of_path"))
    assert (summary["min_clearance"], summary["reason"]) == (0, reason)


def test_the_ideal_drive_is_not_blamed_for_ending_between_two_cycles(drive):
    assert drive("--ideal", "--rate=5", status=0)["outcome"] == "arrived"


def test_a_sweep_in_which_nothing_arrives_fails(drive, tmp_path):
    result = drive("--runs=2", "--jobs=1", "--junit", tmp_path / "j.xml", site=WALL.format(50), command="sweep")
    assert (result["never_moved"], result["failed_seeds"], result["passed"]) == (2, [], False)
    assert "no run arrived" in ElementTree.parse(tmp_path / "j.xml").find("testcase/failure").get("message")
