import re

import pytest
from recording_support import write
from support import MS2T, SAMPLES, drawbar

from controller.vehicle.vehicle_file import parse_vehicle


def test_the_budget_sets_the_exit_status(tmp_path, file, records):
    assert drawbar("report", file, "--json")["timing"]["step_ms"]["p50"] == pytest.approx(0.4)
    slow = list(records)
    slow[70] = slow[70]._replace(stages=[1e-4] * 5 + [0.12] + [1e-4] * 3, margin=-0.04, skipped=1)
    del slow[100:103]
    (budget := tmp_path / "budget.toml").write_text('statistic = "max"\nsolve = 2')
    report = drawbar("report", write(tmp_path / "slow.mcap", slow), "--budget", budget, "--json", status=1)
    timing = report["timing"]
    assert (timing["deadline_misses"], report["dropped_records"], len(report["failures"])) == (1, 3, 3)
    assert (timing["stages_ms"]["solve"]["margin"], len(timing["worst_cycles"])) == (-118, 10)
    assert (timing["worst_cycles"][0]["cycle"], timing["worst_cycles"][0]["cause"][:14]) == (70, "solve took 120")
    assert re.search(
        r"solve .* 120.000 +0.100 +1200", drawbar("report", tmp_path / "slow.mcap", "--compare", file, status=1).stdout
    )


def test_the_page_stands_alone_and_users_text_stays_text(tmp_path, records):
    name = "<script>alert(1)</script> [bold] {{7*7}} $\\frac$"
    file = write(tmp_path / "r.mcap", records, parse_vehicle(MS2T.source | {"name": name}, "test"))
    assert name in drawbar("report", file, "--out", tmp_path / "r.html").stdout
    page = (tmp_path / "r.html").read_text()
    assert "<script>alert" not in page and "&lt;script&gt;alert(1)&lt;/script&gt; [bold] {{7*7}}" in page
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 3
    assert "not a proven worst case" in page and "p99 only" in page


def test_a_recording_with_no_ecu_still_reports(tmp_path, records):
    alone = write(tmp_path / "r.mcap", records[:1])
    assert drawbar("report", alone, "--out", tmp_path / "r.html", "--json")["tracking"]["max_lateral_error"] is None
    assert "record a drive" in drawbar("identify", alone, status=2).stderr


@pytest.mark.parametrize("command", ["report", "replay", "identify"])
def test_what_is_not_a_recording(command):
    assert "not a drawbar recording" in drawbar(command, SAMPLES / "path.csv", status=2).stderr
