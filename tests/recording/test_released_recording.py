"""The recordings that released versions made."""

import pytest
from recording_support import RELEASES
from support import SAMPLES, drawbar

from controller.analysis.report.figures import Columns, read_budget, summarise
from controller.recording.reader import Recording

SAMPLE = SAMPLES / "recording.mcap"


def test_it_opens_whole():
    recording = Recording(SAMPLE)
    assert [cycle["cycle"] for cycle in recording.cycles()] == list(range(255))
    assert (recording.complete, recording.vehicle.name, round(recording.path.length)) == (True, "Sample", 20)
    assert any("arrived" in line["message"] for line in recording.log)


def test_it_reports_what_it_holds_and_no_more(tmp_path):
    report = drawbar("report", SAMPLE, "--out", tmp_path / "r.html", "--json")
    assert (report["passed"], report["version"], report["timing"]["step_ms"]["max"]) == (True, "0.1.0", 9.878)
    assert "Sample on path.csv" in (tmp_path / "r.html").read_text()
    assert (report["provenance"]["ecu"], report["provenance"]["host"]) == ("unknown", None)
    (budget := tmp_path / "budget.toml").write_text("sensor_to_actuator = 1000")  # it knew no sample's age
    assert "sensor_to_actuator was not measured" in drawbar("report", SAMPLE, "--budget", budget, status=1).stdout


def test_it_identifies():
    tractor, trailer = drawbar("identify", SAMPLE, "--json")["actuators"]
    assert (tractor["delay"], tractor["lag"]) == pytest.approx((0.24, 0.27), abs=0.01)
    assert (trailer["delay"], trailer["lag"], trailer["offset"]) == pytest.approx((0.1, 0.2, -0.01), rel=0.1)


@pytest.mark.parametrize("folder", RELEASES)
def test_that_of_every_release_reports_and_exports_all_its_cycles(tmp_path, folder):
    file, (version, cycles) = SAMPLES.with_name(folder) / "recording.mcap", RELEASES[folder]
    summary = summarise(Columns(file, whole_run=True), read_budget(None, 0.1))
    assert (summary["version"], summary["timing"]["cycles"], summary["lacks"]) == (version, cycles, [])
    assert summary["jobs"][-1]["state"] == "arrived"
    for out in ("f.mcap", "f.csv"):
        assert drawbar("export", file, "--whole-run", "--out", tmp_path / out, "--json")["cycles"] == cycles


def test_the_rotated_one_of_0_2_opens_reports_and_identifies():
    file = SAMPLES.with_name("version0.2") / "recording.mcap"
    recording = Recording(file, whole_run=True)
    assert ([cycle["cycle"] for cycle in recording.cycles()], recording.complete) == (list(range(556)), True)
    report = drawbar("report", file, "--whole-run", "--json")
    assert (report["version"], report["path"], report["site"]) == ("0.2.0", "make_path, correction", "site")
    assert (report["outcome"], report["timing"]["step_ms"]["max"]) == ("The vehicle arrived after 55.1 s.", 2.522)
    (tractor,) = drawbar("identify", file, "--json")["actuators"]
    assert (tractor["delay"], tractor["lag"]) == pytest.approx((0.24, 0.27), abs=0.01)
