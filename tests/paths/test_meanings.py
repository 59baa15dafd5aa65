"""Columns that must not be taken for something else: degrees, speeds and wheel angles."""

from itertools import pairwise

import numpy as np
import pytest
from path_support import HEADINGS, ORIGIN, POINTS, SEMITRAILER, STATIONS, csv_text, degrees_of, prepared, track_of
from pyproj import Proj
from support import MS2T, ROOT, drawbar

from controller.errors import InputError
from controller.paths.export import path_table, write_path
from controller.paths.nominal import SPEED, NominalPath
from controller.paths.prepare import load_path, make_path
from controller.vehicle.vehicle_file import parse_vehicle
from hil_tests.drives.simulation import simulate
from hil_tests.emulator.trial import Trial

LATITUDES, LONGITUDES = degrees_of(POINTS)


@pytest.mark.parametrize("points", [POINTS, POINTS * 500])
@pytest.mark.parametrize("origin", [ORIGIN, (0.3, 32.6), (-16.8, 179.9987)])
def test_degrees_are_not_taken_for_metres(tmp_path, points, origin):
    latitudes, longitudes = degrees_of(points, origin)
    with pytest.raises(InputError, match=r"look like latitude and longitude; pass --origin"):
        prepared(tmp_path, csv_text(a=latitudes, b=longitudes), columns="y,x")


def test_with_a_frame_such_columns_are_projected(tmp_path):
    result = prepared(tmp_path, csv_text(y=LATITUDES, x=LONGITUDES), origin=ORIGIN)
    assert result.points @ [1, 1j] == pytest.approx(POINTS, abs=1e-3)


@pytest.mark.parametrize(("start", "length", "count"), [(0, 0.6, 61), (52.3, 0.8, 9), (52.3, 2, 201)])
def test_a_small_path_in_metres_is_not_taken_for_degrees(tmp_path, start, length, count):
    text = csv_text(x=start + np.linspace(0, length, count), y=[start / 5] * count)
    assert prepared(tmp_path, text).drivable().length == pytest.approx(length, abs=0.01)


def test_a_compass_heading_is_turned_by_the_grids_convergence(tmp_path):
    latitudes, longitudes = degrees_of(POINTS, (69.0, 11.9))  # at the zone's edge it is 2.7 degrees
    grid = Proj("EPSG:32632")
    (x, y), convergence = grid(longitudes, latitudes), grid.get_factors(longitudes, latitudes).meridian_convergence
    compass = csv_text(lat=latitudes, lon=longitudes, heading=90 - np.degrees(HEADINGS))
    ours = prepared(tmp_path, compass, MS2T, crs="EPSG:32632").drivable()
    expected = make_path(MS2T, x, y, heading=HEADINGS + np.radians(convergence))
    assert ours.legs[0].states == pytest.approx(expected.legs[0].states, abs=1e-3)


def test_a_compass_heading_to_the_south_east_is_not_a_yaw_in_reverse(tmp_path):
    latitudes, longitudes = degrees_of(STATIONS * np.exp(-0.25j * np.pi))
    text = csv_text(lat=latitudes, lon=longitudes, heading=[135] * len(STATIONS))
    assert prepared(tmp_path, text, origin=ORIGIN).drivable().legs[0].direction == 1


def test_a_converted_file_keeps_its_frame_and_its_speed_limit(tmp_path):
    source, out = tmp_path / "drive.csv", tmp_path / "full.csv"
    source.write_text(csv_text(lat=LATITUDES, lon=LONGITUDES, speed_kmh=np.where(abs(STATIONS - 20) < 5, 1.08, 9)))
    drawbar("path", "convert", source, "--vehicle=semitrailer", "--origin", "-33.25,-61.5", "--out", out)
    first, again = load_path(source, SEMITRAILER, origin=ORIGIN), load_path(out, SEMITRAILER, origin=ORIGIN)
    assert first.legs[0].table[:, SPEED].min() == pytest.approx(0.3)
    assert again.legs[0].table == pytest.approx(first.legs[0].table, abs=2e-3)
    assert "its frame is --origin -33.25,-61.5" in drawbar("path", "check", out, "--vehicle=semitrailer").stderr
    with pytest.raises(InputError, match=r"converted with origin='-33\.25,-61\.5', not crs='EPSG:32720'"):
        load_path(out, SEMITRAILER, crs="EPSG:32720")


def test_a_leg_without_a_limit_is_not_slowed_by_its_table(tmp_path):
    text = csv_text(x=[0, 10, 20, 10, 0], y=[0] * 5, speed_limit=[0.3, 0.3, "", "", ""])
    table = path_table(prepared(tmp_path, text).drivable())
    assert list(table) == [*SEMITRAILER.state_names, "direction", "speed"]
    assert (table["speed"][0], table["speed"][-1]) == pytest.approx((0.3, SEMITRAILER.limits.speed))


@pytest.mark.parametrize("ends", [[5.999, 6], [6, 16, 15.7, 16, 15.97, 26], [6, 5.8, 16]])
def test_a_plan_keeps_its_shortest_legs(tmp_path, ends):
    legs = [np.linspace(a, b, 3 + int(10 * abs(b - a))) for a, b in pairwise(ends)]
    x, gears = np.concatenate(legs), np.concatenate([np.sign(leg[1] - leg[0]) + 0 * leg for leg in legs])
    text = csv_text(x=x, y=24 + 0 * x, theta=0 * x, beta_1=0 * x, kappa_0=0 * x, direction=gears)
    assert [leg.direction * leg.length for leg in prepared(tmp_path, text).drivable().legs] == pytest.approx(
        np.diff(ends)
    )


def test_a_vehicle_that_never_reverses_cannot_drive_a_leg_in_reverse(tmp_path):
    vehicle = parse_vehicle(SEMITRAILER.source | {"limits": {"reverse_speed": 0}}, "test")
    (problem,) = prepared(tmp_path, csv_text(x=[0, 10, 20, 10], y=[0] * 4), vehicle).problems
    assert str(problem).startswith("at s = 20.0 m") and "reverses for 10.0 m, but reverse_speed = 0" in str(problem)


def test_the_sample_with_a_frame_and_speeds_opens_whole():
    (leg,) = load_path(ROOT / "tests/samples/path_frame1/path.csv", SEMITRAILER, crs="EPSG:32633").legs
    assert (leg.table[0, 0], leg.length, leg.table[-1, SPEED]) == pytest.approx((500_000, 20, 0.4))


@pytest.mark.parametrize("retrace", [False, True])
def test_the_speed_column_is_obeyed_and_its_zeros_hold_nothing(tmp_path, retrace):
    speeds = np.select([STATIONS % 20 == 0, abs(STATIONS - 10) <= 2], [0, 0.3], 2)[:21]
    path = prepared(tmp_path, csv_text(x=STATIONS[:21], y=[0] * 21, v=speeds), retrace=retrace).drivable()
    summary, truth = simulate(Trial(SEMITRAILER, NominalPath.from_bytes(path.to_bytes()), "ltv"))
    driven = np.abs(truth.column("v_0"))
    assert (summary["outcome"], 0.95 < driven.max() <= 1) == ("arrived", True)
    assert 0.29 < driven[np.abs(truth.column("x") - 10) <= 2].max() < 0.31


def test_a_steady_creep_is_a_limit_and_no_standstill(tmp_path):
    x = np.concatenate([np.arange(0, 10, 0.5), np.arange(10, 12.01, 0.02)])
    (leg,) = prepared(tmp_path, csv_text(x=x, y=0 * x, speed=np.where(x < 10, 1, 0.04))).drivable().legs
    assert (leg.length, leg.table[-10, SPEED]) == pytest.approx((12, 0.04))


def test_very_low_limits_next_to_a_zero_are_kept(tmp_path):
    speeds = [1] * 10 + [0, 0.04, 0.1, 0.1, 0.04, 0] + [1] * 10
    (leg,) = prepared(tmp_path, csv_text(x=range(26), y=[0] * 26, speed=speeds)).drivable().legs
    assert (leg.point(12.5).speed, leg.point(14.5).speed) == pytest.approx((0.1, 0.05), abs=0.03)


def test_a_limit_column_lowers_the_speed_and_leaves_its_sign(tmp_path):
    text = csv_text(speed_limit=["", "", 0.2, ""], x=[0, 10, 20, 30], y=[0] * 4, v=[-0.6] * 4)
    (leg,) = prepared(tmp_path, text).drivable().legs
    assert (leg.direction, leg.point(5).speed, leg.point(25).speed) == pytest.approx((-1, 0.6, 0.2))


def test_velocities_on_the_map_give_their_length_and_no_gear(tmp_path):
    velocity = -0.5 * np.exp(1j * HEADINGS)
    text = csv_text(x=-POINTS.real, y=-POINTS.imag, vx=velocity.real, vy=velocity.imag)
    (leg,) = prepared(tmp_path, text).drivable().legs
    assert (leg.direction, leg.table[:, SPEED].min()) == (1, pytest.approx(0.5))


@pytest.mark.parametrize(("curvature", "unit"), [(0.001, 1), (0.03, 1), (0.001, 180 / np.pi)])
def test_a_wheel_angle_does_not_pass_as_curvature(tmp_path, curvature, unit):
    points = np.cumsum(np.exp(1j * curvature * np.cumsum(np.sin(STATIONS * np.pi / 40) ** 2)))
    path = prepared(tmp_path, csv_text(x=points.real, y=points.imag), direction="reverse").drivable()
    write_path(path, SEMITRAILER, file := tmp_path / "full.csv")
    assert track_of(load_path(file, SEMITRAILER)) == pytest.approx(track_of(path), abs=1e-4)
    path.legs[0].table[:, 4] = unit * np.arctan(SEMITRAILER.wheelbase * path.legs[0].table[:, 4])
    write_path(path, SEMITRAILER, file)
    with pytest.raises(InputError, match="kappa_0 looks like the wheel angle"):
        load_path(file, SEMITRAILER)
