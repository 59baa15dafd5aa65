import re
from pathlib import Path

import pytest
from recording_support import write
from support import MS2T, SAMPLES, drawbar

from controller.vehicle.vehicle_file import parse_vehicle


def test_the_budget_sets_the_exit_status(tmp_path, file, records):
    assert drawbar("report", file, "--json")["timing"]["step_ms"]["p50"] == pytest.approx(0.4)
    slow = list(records)
    slow[70] = slow[70]._replace(stages=[1e-4] * 5 + [0.12] + [1e-4] * 3, margin=-0.04, skipped=1)
    del slow[100:103]
    (budget := tmp_path / "budget.toml").write_text('statistic = "max"\nsolve = 2\ndeadline_misses = 0')
    report = drawbar("report", write(tmp_path / "slow.mcap", slow), "--budget", budget, "--json", status=1)
    timing = report["timing"]
    assert (timing["deadline_misses"], report["dropped_records"], len(report["failures"])) == (1, 3, 3)
    assert (timing["stages_ms"]["solve"]["margin"], len(timing["worst_cycles"])) == (-118, 10)
    assert (timing["worst_cycles"][0]["cycle"], timing["worst_cycles"][0]["cause"][:14]) == (70, "solve took 120")
    assert re.search(
        r"solve .* 120.000 +0.100 +1200", drawbar("report", tmp_path / "slow.mcap", "--compare", file, status=1).stdout
    )


def test_a_comparison_names_the_settings_that_differ_and_shows_the_tracking(tmp_path, file, records):
    longer = parse_vehicle(MS2T.source | {"controller": {"horizon": 55}, "limits": {"corridor": 2.5}}, "test")
    worse = [record._replace(error=record.error and [2 * value for value in record.error]) for record in records]
    other = write(tmp_path / "r.mcap", worse, longer, machine={"cpu": "faster"})
    report = drawbar("report", other, "--compare", file, "--json")
    assert report["differences"] == {
        "machine.cpu": ["faster", "test"],
        "vehicle.controller.horizon": [55, MS2T.weights.horizon],
        "vehicle.limits.corridor": [2.5, None],
    }
    printed = drawbar("report", other, "--compare", file).stdout
    assert re.search(r"vehicle.limits.corridor +2.5 +not set", printed)
    assert re.search(r"max lateral error +[\d.]+ +[\d.]+ +2.00", printed)
    assert "only one" in drawbar("report", other, file, "--compare", file, status=2).stderr


@pytest.mark.parametrize("flag", ["--out", "--junit"])
def test_no_output_replaces_an_input_or_the_other_output(tmp_path, file, flag):
    (budget := tmp_path / "budget.toml").write_text("solve = 5")
    for flags in ([flag, budget], [flag, file], ["--out", tmp_path / "a", "--junit", tmp_path / "a"]):
        assert "would be lost" in drawbar("report", file, "--budget", budget, *flags, status=2).stderr


def test_a_page_that_cannot_be_written_whole_leaves_the_old_one(tmp_path, file, monkeypatch):
    def full_disk(path, text, **_):
        path.write_bytes(b"<!doctype")
        raise OSError(28, "No space left on device")

    (page := tmp_path / "r.html").write_text("signed")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    monkeypatch.setattr(Path, "write_text", full_disk)
    assert "No space left" in drawbar("report", file, "--out", page, status=2).stderr
    assert page.read_text() == "signed"


def test_a_recording_with_no_ecu_still_reports_but_does_not_pass(tmp_path, records):
    alone = write(tmp_path / "r.mcap", records[:1])
    report = drawbar("report", alone, "--out", tmp_path / "r.html", "--json", status=1)
    assert (report["tracking"]["max_lateral_error"], report["timing"]["steered_cycles"]) == (None, 0)
    (budget := tmp_path / "budget.toml").write_text("wake = 1000")
    assert "FAIL: no cycle steered" in drawbar("report", alone, "--budget", budget, status=1).stdout
    assert "record a drive" in drawbar("identify", alone, status=2).stderr


@pytest.mark.parametrize("command", ["report", "replay", "identify"])
def test_what_is_not_a_recording(command):
    assert "not a drawbar recording" in drawbar(command, SAMPLES / "path.csv", status=2).stderr
