"""The report and the exports of a recording in which the train changes."""

import csv

import numpy as np
import pytest
from browser_support import browser, needs_chromium
from foxglove_support import by_name, exported
from shift_support import T1, TOWING, TRACTOR, UNDER_T1, YARD, Driven, standing
from support import drawbar, eventually

from controller import make_path
from controller.analysis.report import plots
from controller.analysis.report.animation import animation
from controller.analysis.report.columns import Columns
from controller.analysis.report.playback import Playback
from hil_tests.emulator.yard import Yard

MOVED = 4.0  # m


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """T1 is pulled forwards, dropped under another name, and left."""
    file = tmp_path_factory.mktemp("shift") / "shift.mcap"
    driven = Driven(standing(), record=file)
    with driven.controller as controller:
        truth = Yard(driven.rig, YARD)
        truth.couple("T1")
        controller.couple("T1")
        assert driven.drive(make_path(TOWING, [30, 30], [T1.pose[1], T1.pose[1] + MOVED])).state == "arrived"
        truth.drop("T9")
        controller.drop("T9")
        assert driven.drive(make_path(TRACTOR, [30, 30], UNDER_T1[1] + MOVED + np.array([0, 6]))).state == "arrived"
    return file


def test_each_job_has_its_train_and_each_drop_or_coupling_is_one_change(file):
    summary = drawbar("report", file, "--json")
    jobs = [(job["trailers"], job["coupled"], job["arrived_by"]) for job in summary["jobs"]]
    assert jobs == [(1, ["T1"], "pose"), (0, [], "pose")]
    assert [(each["kind"], each["name"]) for each in summary["changes"]] == [("couple", "T1"), ("drop", "T9")]
    assert "with 'T1', vehicle 2 of" in drawbar("identify", file, "--number=2").stdout
    columns = Columns(file)
    joint = next(
        each for each in plots.tracking(columns, Playback(columns)).axes[1].lines if each.get_label() == "beta_1"
    )
    assert np.nanmax(joint.get_xdata()) <= summary["changes"][1]["time"]


@needs_chromium
def test_the_player_shows_the_trailers_where_they_were_parked_at_the_time(file):
    drawbar("report", file, "--out", page := file.with_suffix(".html"))
    with browser(file.parent) as shown:
        shown.open(page.as_uri())
        eventually(lambda: shown.text("clock"))
        trains = shown.evaluate("jobRows.map((row) => row.cells[3].textContent)")
        assert trains == ["yard tractor with T1", "yard tractor alone"]
        shown.evaluate("var written; pen.fillText = (text) => written.push(text)")
        for time, names, bodies in (("0", "T1 T2 T3", 1), ("jobs[0][1]", "T2 T3", 2), ("duration", "T2 T3 T9", 1)):
            written = shown.evaluate(f"written = []; seek({time}); written")
            assert " ".join(text for text in written if text[0] == "T") == names
            assert shown.evaluate("posesAt(frameAt(time)).length") == bodies
        assert shown.evaluate("siteAt(frameAt(time)).parked.at(-1).pose[1]") == pytest.approx(
            T1.pose[1] + MOVED, abs=0.05
        )
        assert shown.evaluate("Math.min(...frames.clearance)") > 0  # under a nose too
        assert not shown.errors


def test_a_site_that_is_too_large_to_draw_again_still_has_the_right_trailers(file, monkeypatch):
    monkeypatch.setattr("controller.analysis.report.animation.MAX_SITE_BYTES", 1)
    drive = animation(Columns(file))
    names = [
        [drive["trailers"][i]["name"] for i in drive["parkings"][at]]
        for at in dict.fromkeys(drive["frames"]["parking"])
    ]
    assert (len(drive["sites"]), names) == (2, [["T1", "T2", "T3"], ["T2", "T3"], ["T2", "T3", "T9"]])


def test_both_exports_follow_the_train(file):
    drawbar("export", file, "--out", table := file.with_suffix(".csv"))
    rows = list(csv.DictReader(table.read_text().splitlines()))
    (coupled,), (dropped,) = ([i for i, row in enumerate(rows) if row[key]] for key in ("couple", "drop"))
    assert [i for i, row in enumerate(rows) if row["beta_1"]] == list(range(coupled, dropped))
    assert (rows[coupled]["couple"], rows[dropped]["drop"]) == ("T1", "T9")

    topics, _ = exported(file)
    trains, sites = topics["/scene/vehicle"], topics["/scene/site"]
    assert [list(by_name(update)) for update in trains] == [["tractor"], ["tractor", "trailer_1"], ["tractor"]]
    assert [each.id for update in (trains[2], sites[1]) for each in update.deletions] == ["trailer_1", "parked T1"]
    assert by_name(sites[2])["parked T9"].texts[0].pose.position.y == pytest.approx(T1.pose[1] + MOVED, abs=0.05)
    assert [len(topics["/tf"][i].transforms) for i in (0, coupled, dropped)] == [2, 3, 2]
