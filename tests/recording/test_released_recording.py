"""The recordings that released versions made."""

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


def test_it_exports(tmp_path):
    assert drawbar("export", SAMPLE, "--out", tmp_path / "f.mcap", "--json")["cycles"] == 255


def test_the_rotated_one_of_0_2_opens_reports_exports_and_identifies(tmp_path):
    file = SAMPLES.with_name("version0.2") / "recording.mcap"
    recording = Recording(file, whole_run=True)
    assert ([cycle["cycle"] for cycle in recording.cycles()], recording.complete) == (list(range(556)), True)
    report = drawbar("report", file, "--whole-run", "--json")
    assert (report["version"], report["path"], report["site"]) == ("0.2.0", "make_path, correction", "site")
    assert (report["outcome"], report["timing"]["step_ms"]["max"]) == ("The vehicle arrived after 55.1 s.", 2.522)
    assert drawbar("export", file, "--whole-run", "--out", tmp_path / "f.mcap", "--json")["cycles"] == 556
    (tractor,) = drawbar("identify", file, "--json")["actuators"]
    assert (tractor["delay"], tractor["lag"]) == pytest.approx((0.24, 0.27), abs=0.01)
