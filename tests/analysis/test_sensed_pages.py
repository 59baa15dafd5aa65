"""Sightings, ranges and innovations in the report of a real docking."""

import re

import numpy as np
import pytest
from browser_support import browser, needs_chromium
from door_support import at_door
from support import drawbar, eventually

from controller.analysis.report import sightings
from controller.analysis.report.columns import Columns
from controller.analysis.report.innovation_plots import plot_innovations
from controller.analysis.report.playback import Playback
from controller.recording.reader import Recording
from hil_tests.drives.sim import run_sim
from hil_tests.emulator.imperfections import Imperfections

MARKER = Imperfections(0.02, 0.003, sighting_range=18)


@pytest.fixture(scope="module")
def docked(tmp_path_factory):
    """The true door is 0.2 m to the side of the mapped one."""
    file = tmp_path_factory.mktemp("sensed") / "run.mcap"
    setup = at_door(12, MARKER, truly_beside=0.2)
    assert run_sim(setup, record=file).summary["outcome"] == "arrived"
    return file, setup.world.faces["door"].origin


def test_sightings_lie_on_the_true_door_and_each_innovation_is_plotted(docked):
    columns = Columns(docked[0])
    taken = sightings.placed(columns)[~sightings.rejected(columns)]
    assert np.median(taken[:, :2], axis=0) @ [1, 1j] == pytest.approx(docked[1], abs=0.08)

    recorded = [each for cycle in Recording(docked[0]).cycles() for each in cycle.get("innovations", ())]
    ranges = [each for each in recorded if each["kind"] == "range"]
    headings = [each["values"][2] for each in recorded if (each["kind"], each["by"]) == ("sighting", "monitor")]
    *_, of_headings, _, of_ranges = plot_innovations(columns, Playback(columns)).axes

    def plotted(axes, marker):
        return np.concatenate([line.get_ydata() for line in axes.lines if line.get_marker() == marker])

    assert list(plotted(of_ranges, ".")) == pytest.approx(
        [each["values"][0] for each in ranges if "rejected" not in each]
    )
    wild = np.count_nonzero(np.abs(headings) > 0.25)
    assert len(plotted(of_headings, "x")) >= wild > 5 and np.abs(plotted(of_headings, ".")).max() < 0.25
    assert len(plotted(of_headings, "x")) + len(plotted(of_headings, ".")) == len(headings)


@needs_chromium
def test_the_player_draws_them_and_the_job_says_what_it_arrived_by(docked):
    file, door = docked
    summary = drawbar("report", file, "--out", page := file.with_suffix(".html"), "--json")
    assert all(each["rms_ratio"] < 1.6 for each in summary["innovations"]) and len(summary["innovations"]) == 7
    with browser(file.parent) as shown:
        shown.open(page.as_uri())
        eventually(lambda: shown.text("clock"))
        assert shown.evaluate("jobRows[0].cells[5].textContent") == "arrived by range"
        shown.evaluate("seek(5)")
        assert "range left: clear · range right: clear" in shown.text("readings")
        shown.evaluate("var rings = []; ring = ([x, y], radius) => rings.push([radius, x, y]); seek(duration - 5)")
        left = float(re.search(r"range left: ([\d.]+) m", shown.text("readings"))[1])
        assert left == pytest.approx(shown.evaluate("frames.remaining[frameAt(time)]"), abs=0.2)
        rings = shown.evaluate("rings")
        assert [radius for radius, *_ in rings] == [2.5, 2.5, 7]
        assert complex(*rings[-1][1:]) == pytest.approx(door, abs=0.15)
        assert not shown.errors
