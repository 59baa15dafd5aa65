import csv
import json
import math

import numpy as np
import pytest
from support import SEEING, drawbar, path_of

from controller import Controller, InputError, Measurement, Range, Sighting
from controller.cycle.control_cycle import Cycle
from controller.recording.reader import Recording

STANDING = Measurement(0, [0, 0, 0], [0, 0], [0, 0], 0)


@pytest.fixture
def given(monkeypatch):
    """The observations that each cycle was stepped with."""
    seen, step = [], Cycle.step

    def noting(cycle, now, measurement, link_fault=None, observations=()):
        seen.append(list(observations))
        return step(cycle, now, measurement, link_fault, observations)

    monkeypatch.setattr(Cycle, "step", noting)
    return seen


@pytest.mark.parametrize(
    ("observations", "message"),
    [
        (Sighting(0, -3, 0), "must be a list of Sighting and Range, not Sighting"),
        (None, "must be a list"),
        ([(0, -3, 0)], "must be a Sighting or a Range, not tuple"),
        ([Range(0, "right", 1)], "no range sensor 'right'; it has 'left'"),
        ([Range(0, "left", None)], "Range's distance must be a number"),
        ([Sighting(0, "-3", 0)], "Sighting's x must be a number"),
        ([Sighting(0, -3, 0, of="trailer")], "'tail' or 'tractor', not 'trailer'"),
        ([Sighting(0, -3, 0, position_noise=-1)], "standard deviations"),
    ],
)
def test_a_wrong_observation_is_named_and_no_cycle_runs(given, observations, message):
    with pytest.raises(InputError, match=message):
        Controller(SEEING, path_of("straight-reverse")).step(0, STANDING, observations)
    assert not given


def test_observations_reach_the_cycle_the_recording_its_replay_and_its_table(given, tmp_path):
    good = [Range(0, "left", np.float32(2.5)), Sighting(0, -3, 0.25), Sighting(0, -9, 0, 0.1, "tractor", 0.05, 0.01)]
    good += [Range(0, "left", distance) for distance in (math.inf, -math.inf, math.nan)]
    lost = [Sighting(0, math.nan, 0), Sighting(0, -3, 0, math.inf), Range(math.nan, "left", 1)]
    with Controller(SEEING, path_of("straight-reverse"), record=tmp_path / "run.mcap") as controller:
        assert controller.step(0, STANDING, iter(lost + good)).arrived_by is None
    assert drawbar("replay", tmp_path / "run.mcap", "--json")["identical"]
    live, replayed = given
    assert len(live) == len(good) and live[:-1] == good[:-1] and math.isnan(live[-1].distance)
    assert str(replayed) == str(live)
    json.dumps(next(Recording(tmp_path / "run.mcap").cycles()), allow_nan=False)

    drawbar("export", tmp_path / "run.mcap", "--out", tmp_path / "run.csv")
    (row,) = csv.DictReader((tmp_path / "run.csv").read_text().splitlines())
    wanted = {"range_left_distance": "2.5", "sighting_y": "0.25", "sighting#2_of": "tractor"}
    assert wanted.items() | {("range_left#3_reading", "too_close")} <= row.items()
