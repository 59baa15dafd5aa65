"""Logs of a drive by hand."""

import numpy as np
import pytest
from identify_support import SEMITRAILER, columns_of, scripted, write_log
from support import SAMPLES, drawbar, outside_file

from controller.analysis.identify.logged_drive import read_log
from controller.paths.options import PathOptions

VEHICLE = ("--vehicle", "semitrailer")


@pytest.fixture
def columns():
    return columns_of(scripted(tractor_pose=True)[0])


def identified(tmp_path, columns, *flags, status=0):
    return drawbar("identify", write_log(tmp_path / "log.csv", columns), *VEHICLE, *flags, "--json", status=status)


def test_a_log_gives_the_length_and_nothing_that_needs_commands(tmp_path, columns):
    found = identified(tmp_path, columns, "--axle", "tractor")
    assert found["lengths"][0]["value"] == pytest.approx(8.1, abs=found["lengths"][0]["uncertainty"])
    (tractor,) = found["actuators"]
    assert (tractor["delay"], tractor["lag"], tractor["rate"], found["brake_delay"]["value"]) == (None,) * 4
    assert "no commands" in tractor["notes"]["delay"]


def test_the_wrong_axle_gives_no_length(tmp_path, columns):
    (length,) = identified(tmp_path, columns)["lengths"]
    assert length["value"] is None and "that the pose is the last trailer's" in length["note"]


def test_commands_in_a_log_give_the_delay(tmp_path):
    drive, _ = scripted(SEMITRAILER.with_actuators(delay=0.24, lag=0.27), seconds=12)
    (tractor,) = identified(tmp_path, columns_of(drive) | {"kappa_0_command": drive.commands.steering[:, 0]})[
        "actuators"
    ]
    assert (tractor["delay"], tractor["lag"]) == pytest.approx((0.24, 0.27), abs=0.02)


def test_a_yaw_rate_stands_in_for_the_steering_even_with_a_late_speed(tmp_path):
    columns = columns_of(scripted(tractor_pose=True, speed_latency=0.3)[0])
    columns["yaw_rate"] = columns.pop("kappa_0") * np.roll(columns["speed"], -3)
    found = identified(tmp_path, columns, "--axle", "tractor")
    assert (found["lengths"][0]["value"], found["speed_latency"]["value"]) == pytest.approx((8.1, 0.3), abs=0.08)
    assert (found["steering_gain"]["value"], found["actuators"][0]["offset"]) == (None, None)


def stamps(seconds):
    return np.char.add(
        (np.datetime64("2026-12-31T23:59:50") + (1000 * seconds).round().astype("m8[ms]")).astype(str), "Z"
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"t": ("Time (ms)", lambda t: 1000 * t), "speed": ("speed [km/h]", lambda v: 3.6 * v)},
        {"t": ("%time", lambda t: (1e9 * (t + 1.7e9)).astype(int))},
        {"t": ("timestamp", stamps)},
        {"kappa_0": ("steering_angle_deg", lambda kappa: np.degrees(np.arctan(3.6 * kappa)))},
        {"theta": ("heading", lambda theta: (90 - np.degrees(theta)) % 360), "beta_1": ("hitch", np.degrees)},
    ],
)
def test_other_titles_and_units_give_the_same_drive(tmp_path, columns, changes):
    changed = {name: values for name, values in columns.items() if name not in changes}
    changed |= {title: convert(columns[name]) for name, (title, convert) in changes.items()}
    read = columns_of(read_log(write_log(tmp_path / "log.csv", changed), SEMITRAILER, PathOptions(axle="tractor")))
    for name, values in columns.items():
        assert np.exp(1j * read[name]) == pytest.approx(np.exp(1j * values), abs=1e-5), name


def test_columns_names_and_flips_them(tmp_path, columns):
    file = write_log(tmp_path / "log.csv", dict(zip("abcdefg", columns.values(), strict=True)))
    drive = read_log(file, SEMITRAILER, PathOptions(columns="t,x,y,theta,-beta_1,kappa_0,speed"))
    assert drive.readings.joints[:, 0] == pytest.approx(-columns["beta_1"])


@pytest.mark.parametrize(
    ("name", "spoil", "cause"),
    [
        ("t", None, "has no column for t;"),
        ("kappa_0", None, "has no column for the steering"),
        ("t", lambda t: np.roll(t, 5), "line 7: the time goes back"),
        ("t", lambda t: 1000 * t, "title it t_ms"),
        ("t", lambda t: ["noon:ish"] * len(t), "line 2, column 't'"),
        ("speed", lambda v: 3.6 * v, "times as far as by x and y"),
        ("kappa_0", lambda kappa: kappa + 1e300, "past the limit"),
    ],
)
def test_a_log_that_cannot_be_used_says_why(tmp_path, columns, name, spoil, cause):
    values = columns.pop(name)
    assert cause in identified(tmp_path, columns | ({name: spoil(values)} if spoil else {}), status=2).stderr


def test_a_log_needs_a_vehicle_and_a_recording_takes_no_axle():
    assert "give its vehicle with --vehicle" in drawbar("identify", SAMPLES / "path.csv", status=2).stderr
    assert "is for a log" in drawbar("identify", SAMPLES / "recording.mcap", "--axle", "tractor", status=2).stderr


def test_a_real_model_truck_with_a_wrong_length_in_its_file(tmp_path):
    vehicle = tmp_path / "truck.toml"
    vehicle.write_text(outside_file("hitch/kuleuven_amr.toml").read_text().replace("0.31", "0.25"))
    log = outside_file("hitch/kuleuven_amr_forward.csv")
    found = drawbar("identify", log, "--vehicle", vehicle, "--axle", "tractor", "--json")
    assert found["lengths"][0]["value"] == pytest.approx(0.31, abs=0.005)
