"""Paths as Nav2's planners and Autoware write them."""

import numpy as np
import pytest
from path_support import csv_text, prepared
from site_support import MAPS
from support import drawbar, hil

from controller.vehicle.vehicle_file import load_vehicle

VAN = load_vehicle(MAPS / "van.toml")


def westwards(last_yaw, step=0.1, as_quaternion=True):
    x = np.arange(20, 10 - step / 2, -step)
    yaw = np.append(0 * x[1:], last_yaw)
    angles = {"qz": np.sin(yaw / 2), "qw": np.cos(yaw / 2)} if as_quaternion else {"yaw": yaw}
    return csv_text(x=x, y=0 * x + 5, **angles)


@pytest.mark.parametrize(
    "text",
    [(MAPS / "navfn_west.csv").read_text(), westwards(np.pi, 0.05), westwards(np.pi, 5), westwards(180, 0.1, False)],
    ids=range(4),
)
def test_default_orientations_towards_the_west_are_forwards(tmp_path, text):
    result = prepared(tmp_path, text, VAN)
    (leg,) = result.drivable().legs
    assert (leg.direction, leg.length) == (1, pytest.approx(10))
    assert "left at their default" in result.notes[0] and "last heading" not in "".join(result.notes)


def test_with_every_orientation_at_its_default_the_gear_is_said_and_can_be_chosen(tmp_path):
    result = prepared(tmp_path, westwards(0), VAN)
    assert (result.path.legs[0].direction, "--direction forward" in result.notes[0]) == (-1, True)
    result = prepared(tmp_path, westwards(0), VAN, direction="forward")
    assert (result.path.legs[0].direction, "3.14 rad from the path's last heading" in result.notes[-1]) == (1, True)


@pytest.mark.parametrize("axle", ["trailer", "tractor"])
@pytest.mark.parametrize("text", [westwards(2.0), csv_text(x=range(21), y=[0] * 21, yaw=[0] * 20 + [0.15])], ids="ab")
def test_a_last_heading_that_is_not_reached_is_said(tmp_path, text, axle):
    assert "rad from the path's last heading" in prepared(tmp_path, text, VAN, axle=axle).notes[-1]


def test_autowares_speed_is_doubted_and_the_advice_settles_it(tmp_path):
    text = (MAPS / "autoware.csv").read_text()
    note = prepared(tmp_path, text, VAN).notes[0]
    assert "Autoware.AI writes km/h" in note
    result = prepared(tmp_path, text, VAN, columns=note.rpartition("--columns ")[2])
    assert result.path.legs[0].speed_limit == pytest.approx(0.5) and "Autoware" not in "".join(result.notes)


def test_a_corner_at_the_joint_limit_is_converted_checked_and_driven(tmp_path):
    full, van = tmp_path / "full.csv", ("--vehicle", MAPS / "van.toml", "--json")
    drawbar("path", "convert", MAPS / "tight_corner.csv", "--out", full, *van)
    assert 0.78 < abs(np.loadtxt(full, delimiter=",", skiprows=1)[:, 3]).max() <= 0.8
    assert drawbar("path", "check", full, *van)["feasible"]
    assert hil("sim", "--path", full, *van)["outcome"] == "arrived"
