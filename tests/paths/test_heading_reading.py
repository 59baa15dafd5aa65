"""A heading on a straight line can fit in several ways. None may flip the gear in silence."""

import numpy as np
import pytest
from path_support import SEMITRAILER, csv_text, prepared
from support import MS2T

from controller.errors import InputError
from controller.paths.formats.columns import samples_of
from controller.paths.formats.table import table_of
from controller.paths.heading_reading import settle_heading
from controller.paths.options import PathOptions
from controller.paths.prepare import load_path, make_path
from controller.vehicle.vehicle_file import load_vehicle

# A preset matters to the heading only by the wheels of its last trailer.
WHEELS = sorted({load_vehicle(name).last.steering for name in ("ms2t", "ss2t", "semitrailer", "a-double")}, key=str)


def line(bearing, count=11):
    return (100 + 50j + 2 * np.arange(count) * np.exp(1j * np.radians(90 - bearing))).round(3)


def read(bearing, title, value, wheels, gear=0):
    """The heading against the line's direction, as a unit vector: 1 is forwards and in line."""
    points = line(bearing, 3)
    rows = [(point.real, point.imag, value) for point in points]
    samples = samples_of(table_of("line", "", ["easting", "northing", title], rows), PathOptions())
    courses = np.angle(np.diff(points))
    settle_heading(samples, [np.arange(3)], courses, wheels, gear)
    return np.exp(1j * (samples.columns["theta"][0] - courses[0]))


@pytest.mark.parametrize("wheels", WHEELS, ids=lambda wheels: f"{wheels and wheels.limit}")
@pytest.mark.parametrize("title", ["heading", "heading_deg"])
def test_every_compass_bearing_is_forwards_or_refused(title, wheels):
    refused = []
    for bearing in range(360):
        try:
            facing = read(bearing, title, bearing, wheels)
        except InputError as error:
            assert "compass" in str(error) and "--direction forward" in str(error)
            refused.append(bearing)
            facing = read(bearing, title, bearing, wheels, gear=1)
        assert facing == pytest.approx(1, abs=2e-3), bearing
    assert refused == [*range(133, 138), *range(313, 318)]


@pytest.mark.parametrize("title", ["yaw_deg", "theta"])
def test_a_yaw_that_says_reverse_still_does(title):
    for bearing in range(0, 360, 3):
        yaw = (270 - bearing) % 360
        facing = read(bearing, title, yaw if "deg" in title else np.radians(yaw), MS2T.last.steering)
        assert facing == pytest.approx(-1, abs=2e-3), bearing


@pytest.mark.parametrize("bias", [-2, 2])
def test_a_compass_that_is_a_little_off_never_reverses(bias):
    for bearing in range(125, 146):
        try:
            assert read(bearing, "heading", bearing + bias, None).real > 0.99
        except InputError as error:
            assert "compass" in str(error)


def diagonal(**columns):
    return csv_text(x=line(135).real, y=line(135).imag, **{name: [value] * 11 for name, value in columns.items()})


@pytest.mark.parametrize(
    ("columns", "options", "gear"),
    [
        ({"gear": "D"}, {}, 1),
        ({"speed": -1}, {}, -1),
        ({}, {"direction": "forward"}, 1),
        ({}, {"direction": "reverse"}, -1),
        ({}, {"heading_kind": "compass"}, 1),
        ({}, {"heading_kind": "yaw"}, -1),
    ],
)
def test_a_gear_or_a_flag_settles_two_readings(tmp_path, columns, options, gear):
    (leg,) = prepared(tmp_path, diagonal(heading=135, **columns), MS2T, **options).drivable().legs
    assert (leg.direction, np.abs(leg.states[:, 3:]).max()) == (gear, pytest.approx(0, abs=0.01))


def test_a_yaw_that_could_be_a_compass_is_said(tmp_path):
    result = prepared(tmp_path, diagonal(yaw=135))
    assert (result.path.legs[0].direction, "would also fit as a compass" in result.notes[-1]) == (-1, True)


def test_a_flag_does_not_turn_radians_into_degrees(tmp_path):
    with pytest.raises(InputError, match="--direction forward contradicts the heading"):
        prepared(tmp_path, csv_text(x=range(9), y=[0] * 9, heading=[3.1416] * 9), direction="forward")


def test_the_api_names_its_own_arguments(tmp_path):
    (file := tmp_path / "line.csv").write_text(diagonal(heading=135))
    with pytest.raises(InputError, match="pass direction='forward' or direction='reverse', or heading_kind='compass'"):
        load_path(file, SEMITRAILER)
    assert load_path(file, SEMITRAILER, direction="forward").legs[0].direction == 1
    with pytest.raises(InputError, match=r"which run at 0\.000 rad$"):
        make_path(SEMITRAILER, range(9), [0] * 9, heading=[0.8] * 9)
    with pytest.raises(InputError, match="load_path: length_unit 'yard' is not known"):
        load_path(file, SEMITRAILER, length_unit="yard")
