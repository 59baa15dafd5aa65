from dataclasses import replace

import pytest
from recording_support import drive, write
from support import SLUGGISH, drawbar, trial

from controller.files.toml_file import tomllib
from hil_tests.emulator.imperfections import Imperfections


def identified(tmp_path, setup, seconds, prepare=lambda bench: None):
    return write(tmp_path / "r.mcap", drive(setup, seconds, prepare=prepare), setup.vehicle, setup.path)


@pytest.mark.parametrize("slowness", [0.7, 1.0, 1.3])
def test_identify_recovers_delay_lag_and_offset(tmp_path, slowness):
    flaws = Imperfections(0.02, 0.003, steering_bias=0.02, slowness=slowness)
    file = identified(tmp_path, trial(vehicle=SLUGGISH, start=[0.5, 0, 0.2], flaws=flaws), 60)
    lines = tomllib.loads(drawbar("identify", file).stdout)
    for table, offset in ((lines["tractor"], 0.02 / 4.62), (lines["trailer"][0], 0.02)):
        assert (table["delay"], table["lag"]) == pytest.approx((0.24 * slowness, 0.27 * slowness), rel=0.15)
        assert abs(table["offset"]) == pytest.approx(offset, rel=0.25)


def test_identify_finds_a_rate_limit_only_where_one_shows(tmp_path):
    setup = replace(trial(vehicle=SLUGGISH), start=[0, 0, 0.4])
    file = identified(tmp_path, setup, 20, lambda bench: setattr(bench.ecu.rig.servos[0], "rate", 0.08))
    tractor, trailer = drawbar("identify", file, "--json")["actuators"]
    assert (tractor["rate"], trailer["rate"]) == (pytest.approx(0.08, rel=0.1), None)


def test_a_short_straight_drive_says_what_it_does_not_show(tmp_path):
    file = identified(tmp_path, trial("straight-forward", flaws=Imperfections(0.02, 0.003, latency=0.1)), 25)
    text, found = drawbar("identify", file).stdout, drawbar("identify", file, "--json")
    lines = tomllib.loads(text)
    assert (lines["limits"], list(lines["sensors"])) == ({}, ["latency", "speed_floor"])
    assert lines["sensors"]["latency"] == pytest.approx(0.1, abs=found["latency"]["uncertainty"])
    for finding in (*found["lengths"], found["heading_offset"], found["brake_delay"]):
        assert finding["value"] is None
        assert finding["note"] in text
