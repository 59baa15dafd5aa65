import re

import numpy as np
import pytest
from path_support import SEMITRAILER, csv_text, heading_at, point_at, prepared, track_of

from controller.errors import InputError
from controller.paths.prepare import make_path


def jitter(sigma, count):
    return np.random.default_rng(3).normal(0, sigma, (count, 2)) @ [1, 1j]


def read(folder, points, **columns):
    return prepared(folder, csv_text(x=points.real.round(3), y=points.imag.round(3), **columns))


def shape(result):
    track = track_of(result.drivable())
    return [result.path.cusps, result.path.length, track[0], track[-1]]


FORWARDS = pytest.approx([0, 40, point_at(0), point_at(40)], abs=0.15)


@pytest.mark.parametrize("step", [0.1, 1.0])
@pytest.mark.parametrize("where", [0, 17, 40])
@pytest.mark.parametrize(
    ("sigma", "drift", "witness"),
    [(0.1, 0, "speed"), (0.1, 0, ""), (0.02, -0.8, "speed"), (0, 0.8j, "speed"), (0.02, 0.8j, "gear")],
)
def test_rows_logged_while_standing_are_merged_and_said(tmp_path, step, where, sigma, drift, witness):
    driven, rows = point_at(np.arange(0, 40.01, step)), 60
    drifted = drift * np.exp(1j * heading_at(where)) * np.linspace(0, 1, rows)[:: 1 if where else -1]
    at = round(where / step) + (where > 0)
    points = np.insert(driven, at, point_at(where) + drifted + jitter(sigma, rows))
    witnesses = {
        "speed": np.insert(np.ones(len(driven)), at, jitter(0.015, rows).real),
        "gear": np.insert(np.full(len(driven), "D"), at, ["P"] * rows),
    }
    result = read(tmp_path, points, **{name: values for name, values in witnesses.items() if name == witness})
    assert shape(result) == FORWARDS
    assert "standing: lines" in result.notes[0]
    first, last = map(int, re.findall(r"\d+", result.notes[0]))
    assert (first, last) == pytest.approx((at + 2, at + rows + 1), abs=1 if witness else 8)


@pytest.mark.parametrize(("step", "lag", "held"), [(1, 2, 1), (1, 8, 3), (0.05, 40, 1), (2, 3, 1), (1, -9, 1)])
@pytest.mark.parametrize("geared", [True, False])
def test_a_stale_or_wild_fix_is_dropped_and_said(tmp_path, step, lag, held, geared):
    points = point_at(np.arange(0, 40.01, step))
    row = len(points) // 2
    points[row : row + held] = points[row - lag]
    result = read(tmp_path, points, **({"gear": ["D"] * len(points)} if geared else {}))
    assert shape(result) == FORWARDS
    assert "dropped" in result.notes[0] and f" {row + 2}" in result.notes[0]


def shunt(step, back, pause):
    legs = [np.arange(0, 20.01, step), np.arange(20, 19.99 - back, -step), np.arange(20 - back, 40.01, step)]
    stations = np.concatenate([legs[0], [20] * pause, legs[1][1:], [20 - back] * pause, legs[2][1:]])
    return stations, np.sign(np.diff(stations, prepend=-1))


@pytest.mark.parametrize(("step", "pause"), [(0.1, 0), (0.1, 40), (1, 0), (1, 40), (2, 0)])
@pytest.mark.parametrize("witness", ["", "speed", "gear"])
def test_a_true_reversal_of_two_metres_keeps_its_cusps(tmp_path, step, pause, witness):
    stations, signs = shunt(step, 2, pause)
    points = point_at(stations) + jitter(0.02, len(stations)) * (signs == 0)
    columns = {"speed": {"speed": np.abs(signs)}, "gear": {"gear": signs}}.get(witness, {})
    assert shape(read(tmp_path, points, **columns)) == pytest.approx([2, 44, point_at(0), point_at(40)], abs=0.2)


def test_a_reversal_that_the_gear_denies_is_refused(tmp_path):
    stations, signs = shunt(1, 3, 0)
    with pytest.raises(InputError, match="line 22: the direction column contradicts the cusps"):
        read(tmp_path, point_at(stations), gear=np.abs(signs))


def test_a_few_placed_points_keep_their_reversal():
    assert make_path(SEMITRAILER, [0, 20, 10, 40], [0, 0, 0, 0]).cusps == 2


def test_speeds_that_were_never_filled_in_are_no_standstill(tmp_path):
    assert shape(read(tmp_path, point_at(np.arange(41)), speed=[0] * 41)) == FORWARDS


def test_a_course_that_spins_while_standing_is_no_turn(tmp_path):
    stations = np.concatenate([np.arange(20), [20] * 30, np.arange(21, 41)])
    headings = np.where(stations == 20, jitter(2, len(stations)).real, heading_at(stations))
    points = point_at(stations) + jitter(0.02, len(stations)) * (stations == 20)
    assert shape(read(tmp_path, points, yaw=headings, speed=(stations != 20) * 1.0)) == FORWARDS


@pytest.mark.parametrize(("turn", "unit"), [(np.pi, 1), (np.pi, 180 / np.pi), (-np.pi / 2, 1), (0.5, 1)])
@pytest.mark.parametrize("timed", [False, True])
def test_a_turn_on_the_spot_is_refused_with_its_lines(tmp_path, turn, unit, timed):
    points = np.concatenate([np.arange(12), [12] * 6, 12 + np.arange(1, 9) * np.exp(1j * turn)])
    headings = np.concatenate([np.zeros(12), np.linspace(0, turn, 6), np.full(8, turn)])
    with pytest.raises(InputError, match="lines 14 to 19: it turns on the spot"):
        read(tmp_path, points, yaw=unit * headings, **({"speed": (points != 12) * 1.0} if timed else {}))
