"""Recordings of drives that the service steered."""

import pytest
from recording_support import drive, write
from support import SLUGGISH, drawbar, trial

from controller.analysis.identify.identification import identify
from controller.analysis.identify.output import as_json, as_toml
from controller.analysis.identify.recorded_drive import read_recording
from controller.files.toml_file import tomllib
from hil_tests.emulator.imperfections import Imperfections


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    flaws = Imperfections(0.02, 0.003, steering_bias=0.02, slowness=1.3, latency=0.1)
    setup = trial(vehicle=SLUGGISH, start=[0.5, 0, 0.05], flaws=flaws)
    return write(tmp_path_factory.mktemp("identify") / "r.mcap", drive(setup, 28), setup.vehicle, setup.path)


def test_the_lines_give_what_the_drive_shows_and_say_why_not_the_rest(file):
    result = identify(read_recording(file))
    text, found = as_toml(result), as_json(result)
    lines = tomllib.loads(text)
    for table, offset in ((lines["tractor"], 0.02 / 4.62), (lines["trailer"][1], 0.02)):
        assert (table["delay"], table["lag"]) == pytest.approx((0.24 * 1.3, 0.27 * 1.3), rel=0.15)
        assert abs(table["offset"]) == pytest.approx(offset, rel=0.25)
    assert lines["sensors"]["latency"] == pytest.approx(0.1, abs=found["latency"]["uncertainty"])
    assert (lines["limits"], "heading_offset" in lines["sensors"]) == ({}, False)
    for finding in (found["heading_offset"], found["brake_delay"]):
        assert finding["value"] is None
        assert finding["note"] in text.replace("\n#  ", "")


def test_another_vehicle_and_a_bundle_are_refused(file):
    assert "recorded with other trailers" in drawbar("identify", file, "--vehicle", "semitrailer", status=2).stderr
    assert "No such option" in drawbar("identify", file, "--bundle", "solvers", status=2).stderr
