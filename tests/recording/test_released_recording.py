"""The recording that drawbar 0.1.0 made."""

import pytest
from support import SAMPLES, drawbar

from controller.recording.reader import Recording

SAMPLE = SAMPLES / "recording.mcap"


def test_it_opens_whole():
    recording = Recording(SAMPLE)
    assert [cycle["cycle"] for cycle in recording.cycles()] == list(range(255))
    assert (recording.complete, recording.vehicle.name, round(recording.path.length)) == (True, "Sample", 20)
    assert any("arrived" in line["message"] for line in recording.log)


def test_it_reports(tmp_path):
    report = drawbar("report", SAMPLE, "--out", tmp_path / "r.html", "--json")
    assert (report["passed"], report["version"], report["timing"]["step_ms"]["max"]) == (True, "0.1.0", 9.878)
    assert "Sample on path.csv" in (tmp_path / "r.html").read_text()


def test_it_identifies():
    tractor, trailer = drawbar("identify", SAMPLE, "--json")["actuators"]
    assert (tractor["delay"], tractor["lag"]) == pytest.approx((0.24, 0.27), abs=0.01)
    assert (trailer["delay"], trailer["lag"], trailer["offset"]) == pytest.approx((0.1, 0.2, -0.01), rel=0.1)
