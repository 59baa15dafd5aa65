"""Files as receivers, loggers and planners write them. Every drive in `cases` is invented."""

import json
from pathlib import Path

import numpy as np
import pytest
from path_support import (
    ORIGIN,
    POINTS,
    SEMITRAILER,
    csv_text,
    degrees_of,
    feature,
    gpx,
    gpx_points,
    kml,
    kml_line,
    nmea,
    prepared,
    track_of,
)
from support import MS2T

from controller.errors import InputError
from controller.paths.completion import judging
from controller.paths.nominal import SPEED

CASES = Path(__file__).parent / "cases"
FRAME = {"origin": "52.3170,9.4410"}
BEND = (24.0, 30 + 20j, 53.37 + 24.74j)
LATITUDES, LONGITUDES = degrees_of(POINTS)
PLACES = list(zip(LATITUDES.tolist(), LONGITUDES.tolist(), strict=True))


def case(name):
    return (CASES / name).read_text()


def outline(result):
    track = track_of(result.drivable())
    return pytest.approx((result.path.length, track[0], track[-1]), abs=0.05)


def notes_on(word, result):
    return [note for note in result.notes if word in note]


@pytest.mark.parametrize(
    ("name", "expected", "note"),
    [
        ("compass_east.csv", (20, 100 + 50j, 120 + 50j), "clockwise from north"),
        ("fix_none.gpx", (24, 30 + 20j, 54 + 20j), "skipped, without a fix: point 1"),
        ("rtk_lost.nmea", BEND, "RTK was lost, so these points may be off by decimetres or metres: lines 6 to 9"),
        ("TrackLines_closed.txt", (125.66, 10.81 + 16.83j, 10.81 + 16.83j), ""),
        ("solution.pos", BEND, ""),
        ("gpspipe.nmea", BEND, ""),
        ("gpspipe.json", BEND, ""),
        ("sbas.nmea", BEND, ""),
        ("no_fix_rows.csv", BEND, "skipped, without a fix: line 2"),
        ("empty_coord.kml", BEND, "skipped, without a fix: point 1"),
        ("dotted_odometry.csv", BEND, ""),
    ],
)
def test_a_case_gives_its_drive(tmp_path, name, expected, note):
    result = prepared(tmp_path, case(name), **FRAME)
    assert (expected, [leg.direction for leg in result.path.legs]) == (outline(result), [1])
    warnings = [each for word in ("skipped", "RTK", "gap", "datum") for each in notes_on(word, result)]
    assert notes_on(note, result) if note else not warnings


def test_a_steered_trailer_stays_in_line_with_a_compass(tmp_path):
    (leg,) = prepared(tmp_path, case("compass_steered.csv"), MS2T).drivable().legs
    assert (leg.direction, np.abs(leg.states[:, 3:]).max()) == (1, pytest.approx(0, abs=0.01))


@pytest.mark.parametrize("columns", [None, "_,_,lat,lon"])
@pytest.mark.parametrize("time", ["2025/03/04 08:15:", "2356 2025"])
def test_rtklib_has_two_values_for_its_time(tmp_path, time, columns):
    text = "% program   : RTKPOST\n% ref pos   : 52.3 9.4 100.0\n" + case("solution.pos")
    text = text.replace("2025/03/04 08:15:", time).replace("9.441556904   108.5000   1", "9.441556904   108.5000   2")
    result = prepared(tmp_path, text, columns=columns, **FRAME)
    assert (BEND, notes_on("RTK was lost", result)[0][-6:]) == (outline(result), "line 8")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (case("mission.plan"), "a QGroundControl plan"),
        (json.dumps({"zone": {"polygon": [[0, 0], [50, 0], [50, 50]]}}), "looks like an outline"),
        (case("solution.pos").replace("latitude(deg)", "latitude(d'\")"), "RTKLIB solution.*decimal degrees"),
        (case("gpspipe.json").replace("TPV", "TVP", 1), "line 3 has a position, but its class is not TPV"),
        ("lat,lon,fix\n52,9,none\n52.1,9,no fix\n", "has no fix, and nor has any other"),
    ],
    ids=range(5),
)
def test_what_is_no_path_is_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        prepared(tmp_path, content, **FRAME)


PAIRS = [[point.real, point.imag] for point in POINTS.tolist()]
GEAR = {"direction": "reverse", "speed": 0.3}


@pytest.mark.parametrize(
    ("document", "options"),
    [
        (json.loads(case("pairs_with_gear.json")), {}),
        (GEAR | {"plan": {"points": [["x", "y"], *PAIRS]}}, {}),
        (GEAR | {"paths": [[[*pair, 0] for pair in PAIRS]]}, {"columns": "x,y"}),
        (feature("", PLACES) | {"properties": GEAR}, {"origin": ORIGIN}),
    ],
)
def test_a_gear_and_a_speed_beside_the_points_hold_for_all(tmp_path, document, options):
    (leg,) = prepared(tmp_path, json.dumps(document), **options).drivable().legs
    assert (leg.direction, leg.table[:, SPEED].max()) == (-1, pytest.approx(0.3))


@pytest.mark.parametrize(
    ("title", "good", "bad", "place"),
    [
        ("z", 1, 1, ("", "")),
        ("z", 1, 1, ("NaN", "NaN")),
        ("status.status", 2, -1, (-33.2, -61.5)),
        ("gps_qual", 4, 0, (-33.2, -61.5)),
        ("Fix type", "3D", "No fix", (-33.2, -61.5)),
    ],
)
def test_a_row_without_a_fix_may_be_anywhere(tmp_path, title, good, bad, place):
    rows = [(bad, *place) if i in (0, 20, 40) else (good, *known) for i, known in enumerate(PLACES)]
    text = csv_text(**dict(zip((title, "lat", "lon"), zip(*rows, strict=True), strict=True)))
    result = prepared(tmp_path, text, origin=ORIGIN)
    assert (38, POINTS[1], POINTS[39]) == outline(result)
    assert "skipped, without a fix: line 2, line 22, line 42" in result.notes


def test_a_log_without_a_header_may_have_empty_positions(tmp_path):
    text = "".join(f"{i},,\n" if i == 7 else f"{i},{a},{b}\n" for i, (a, b) in enumerate(PLACES))
    assert "skipped, without a fix: line 8" in prepared(tmp_path, text, columns="_,lat,lon", origin=ORIGIN).notes


def test_a_change_of_the_fix_is_said_whatever_its_codes(tmp_path):
    text = csv_text(lat=LATITUDES, lon=LONGITUDES, fix_type=[6] * 10 + [5] * 3 + [6] * 28)
    assert notes_on("RTK", prepared(tmp_path, text, origin=ORIGIN))[0].endswith("lines 12 to 14")


def test_a_rough_change_of_datum_is_said(tmp_path):
    assert notes_on("accurate only to metres", prepared(tmp_path, case("british_grid.csv"), crs="EPSG:27700"))
    assert not notes_on("datum", prepared(tmp_path, case("british_grid.csv"), crs="EPSG:32631"))
    with pytest.raises(InputError, match="not a projected system in metres"):
        prepared(tmp_path, case("gap.csv"), crs="EPSG:2263")


_, GAP_X, GAP_Y = np.loadtxt(CASES / "gap.csv", delimiter=",", skiprows=1).T
GAP = list(zip(*(part.tolist() for part in degrees_of(GAP_X + 1j * GAP_Y)), strict=True))


@pytest.mark.parametrize(
    ("content", "where"),
    [
        (case("gap.csv"), "21.8 m between lines 11 and 12"),
        (csv_text(x=GAP_X, y=GAP_Y), "21.8 m between lines 11 and 12"),
        (nmea(GAP, "GGA"), "21.8 m between lines 10 and 11"),
        (gpx(f"<trk><trkseg>{gpx_points('trkpt', GAP)}</trkseg></trk>"), "21.8 m between points 10 and 11"),
        (kml(Way=kml_line(GAP)), "21.8 m between points 10 and 11"),
        (csv_text(time=range(12), x=[*range(6), *range(20, 26)], y=[0] * 12), "15.0 m between lines 7 and 8"),
    ],
    ids=range(6),
)
def test_a_gap_is_said_in_every_format(tmp_path, content, where):
    assert notes_on("gap", prepared(tmp_path, content, origin=ORIGIN))[0].endswith(where)


ARC = 30 * np.exp(1j * np.linspace(-np.pi / 2, 0, 25))


@pytest.mark.parametrize(
    "points",
    [[-40 - 30j, *ARC, *(30 + 50j + np.conj(-ARC[::-1]) + 30)], [0, 3, 9, 11, 16 + 0.2j, 60 + 5j, 64 + 5.5j, 73 + 6j]],
    ids=["straights between arcs", "drawn by hand"],
)
def test_points_placed_far_apart_are_no_gap(tmp_path, points):
    assert not notes_on("gap", prepared(tmp_path, csv_text(x=np.real(points), y=np.imag(points))))


def test_a_long_track_with_a_sharp_corner_is_refused_by_that_corner_alone(tmp_path, monkeypatch):
    lengths, complete = [], judging.complete

    def measured(vehicle, legs, *arguments, **options):
        lengths.append(np.hypot(*np.diff(legs[0].points, axis=0).T).sum())
        return complete(vehicle, legs, *arguments, **options)

    monkeypatch.setattr(judging, "complete", measured)
    points = np.cumsum(np.where(np.arange(104) <= 60, 25, 25j))
    result = prepared(tmp_path, csv_text(x=points.real, y=points.imag), SEMITRAILER, tolerance=0.1)
    assert (result.path.length, max(lengths) < 200) == (pytest.approx(2575, abs=2), True)
    assert result.problems and all(abs(problem.s - 1500) < 30 for problem in result.problems)
