"""The page of a shift, in a real browser."""

import base64
import hashlib
import json
import math
import re
import warnings
from html.parser import HTMLParser
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from browser_support import browser, needs_chromium
from recording_support import standing_at, write
from support import MS2T, drawbar, eventually

from controller.analysis.report import plots
from controller.analysis.report.columns import Columns
from controller.analysis.report.playback import Playback
from controller.paths.nominal import NominalPath
from controller.paths.prepare import make_path
from controller.vehicle.vehicle_file import parse_vehicle

HOSTILE = '</script><script>alert(1)</script><!-- <img src=x onerror="alert(2)"> [bold] {{7*7}} $\\frac$ \x01'
PLACES = ["七号月台", "Tor 10/11"]
SECOND_JOB = 8 * 3600.0
DETECTED, AT_REST = SECOND_JOB + 15, SECOND_JOB + 17


def on_the_bend(seconds):
    return 30 * math.sin(seconds / 20), 30 - 30 * math.cos(seconds / 20), seconds / 20


def shift(moving):
    """A drive, eight hours standing, then a drive whose fix jumps by 20 km and stays there."""

    def cycle(time, pose, state, reason, speed=0.0, **changes):
        measured = moving.measurement._replace(time=time, speed=speed)
        changes |= {"time": time, "sent": time, "state": state, "reason": reason, "measurement": measured}
        steering = {"solve": "solved"} if speed else {"solve": "", "error": None}
        return standing_at(moving._replace(command=moving.command._replace(speed=speed), **changes, **steering), *pose)

    end, far = on_the_bend(20), (20_000.0, 0.0, 0.0)
    cycles = [cycle(i / 10, on_the_bend(i / 10), "tracking", "armed", 1.5, detail=HOSTILE) for i in range(200)]
    cycles += [cycle(time, end, "arrived", "end_of_path") for time in np.arange(20, SECOND_JOB, 120.0).tolist()]
    for i in range(200):
        time, pose = SECOND_JOB + i / 10, on_the_bend(20 - i / 10)
        if i < 150:
            cycles.append(cycle(time, pose, "tracking", "armed", -1.5, requests=[{"do": "load"}] * (i == 0)))
        else:
            cycles.append(cycle(time, far, "stopping" if i < 170 else "fault", "pose_jump"))
    return [each._replace(cycle=number) for number, each in enumerate(cycles)]


@pytest.fixture(scope="module")
def report(tmp_path_factory, records):
    folder = tmp_path_factory.mktemp("page")
    site = {
        "name": HOSTILE,
        "place": [{"name": name, "pose": [9 * i, 0, 0]} for i, name in enumerate([HOSTILE, *PLACES])],
    }
    site["obstacle"] = [{"name": "forklift", "points": [[10, -8], [14, -8], [14, -6], [10, -6]]}]
    legs = make_path(MS2T, [0, 25], [0, 14]).legs
    first, second = (NominalPath(f"the way to {name}", legs) for name in PLACES)
    vehicle = parse_vehicle(MS2T.source | {"name": HOSTILE}, "test")
    file = write(folder / "r.mcap", shift(records[30]), vehicle, first, loads=[second], site=site)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        printed = drawbar("report", file, "--out", folder / "r.html").stdout
    return SimpleNamespace(file=file, page=folder / "r.html", text=(folder / "r.html").read_text(), printed=printed)


@pytest.fixture(scope="module")
def shown(report):
    with browser(report.file.parent) as opened:
        opened.open(f"{report.page.as_uri()}#t=12", height=900)
        eventually(lambda: opened.text("clock"))
        opened.clock_at_first = opened.text("clock")
        yield opened
        assert not opened.errors


def slide(shown, share):
    shown.evaluate(f"scrub.value = {share} * scrub.max; scrub.dispatchEvent(new Event('input'))")
    return float(shown.text("clock").split()[0])


class Tags(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.found = []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))


def test_the_page_stands_alone_and_users_text_cannot_become_script(report):
    tags, (data, player) = Tags(report.text).found, re.findall(r"<script[^>]*>(.*?)</script>", report.text, re.DOTALL)
    assert [attributes.get("type") for tag, attributes in tags if tag == "script"] == ["application/json", None]
    assert "<" not in data and json.loads(data)["sites"][0]["places"][0]["name"] == HOSTILE
    assert "alert" not in player and "innerHTML" not in player
    assert not [name for _, attributes in tags for name in attributes if name.startswith("on")]
    (policy,) = (attributes["content"] for _, attributes in tags if "http-equiv" in attributes)
    digest = base64.b64encode(hashlib.sha256(player.encode()).digest()).decode()
    assert policy.startswith("default-src 'none';") and policy.endswith(f"script-src 'sha256-{digest}'")
    assert re.findall(r'(?:src|href)="(.{10})', report.text) == ["data:image"] * 4
    assert "[bold] {{7*7}}" in report.printed and "[bold] {{7*7}}" in report.text
    assert "not a proven worst case" in report.text and "p99 only" in report.text


def test_a_fault_is_timed_and_marked_where_it_was_detected(report):
    assert report.printed.startswith(
        f"The vehicle stopped for a fault (pose_jump) that was detected after {DETECTED} s"
    )
    columns = Columns(report.file)
    playback = Playback(columns)
    for axes in plots.tracking(columns, playback).axes:
        (mark,) = (line for line in axes.lines if line.get_linestyle() == "--")
        assert np.interp(mark.get_xdata()[0], playback.positions, columns.seconds) == pytest.approx(DETECTED)


def test_the_top_view_has_the_names_as_they_are_and_the_scale_of_the_yard(report):
    image = ElementTree.fromstring(base64.b64decode(re.search(r'svg\+xml;base64,([^"]+)', report.text)[1]))
    texts = [text.text.replace("\N{MINUS SIGN}", "-") for text in image.iterfind(".//{*}text")]
    assert {*PLACES, "forklift", "fault detected"} <= set(texts)
    assert max(abs(float(text)) for text in texts if re.fullmatch(r"-?[\d.]+", text)) < 100


@needs_chromium
def test_it_opens_at_the_moment_that_is_asked_for_with_all_its_pictures(shown):
    assert shown.clock_at_first.startswith("12.0 / ")
    shown.evaluate("seek(12)")
    assert shown.text("status") == f"tracking (armed) {HOSTILE}"
    assert re.search(rf"job 1 of 2 · speed 1.50.* clearance \d.* path: the way to {PLACES[0]}", shown.text("readings"))
    assert shown.evaluate("[...document.images].map((image) => image.naturalWidth > 0)") == [True] * 4
    assert shown.evaluate("document.scripts.length") == 2


@needs_chromium
def test_each_job_has_a_row_that_leads_to_it(shown):
    rows = shown.evaluate("jobRows.map((row) => [...row.cells].map((cell) => cell.textContent))")
    assert [[*row[:3], *row[4:6]] for row in rows] == [
        ["1", "0.0", "20.0", f"the way to {PLACES[0]}", "arrived"],
        ["2", f"{SECOND_JOB}", "17.0", f"the way to {PLACES[1]}", f"fault (pose_jump) at {DETECTED} s"],
    ]
    shown.evaluate("jobRows[1].querySelector('button').click()")
    assert shown.text("clock").startswith(f"{SECOND_JOB} / ") and PLACES[1] in shown.text("readings")
    shown.evaluate("document.querySelector('#events .fault').click()")
    assert shown.text("clock").startswith(f"{DETECTED} / ")


@needs_chromium
def test_standing_takes_no_room_on_the_slider_and_no_time_to_play(shown):
    times = [slide(shown, i / 50) for i in range(51)]
    assert times == sorted(times) and sum(21 < time < SECOND_JOB - 1 for time in times) <= 2
    shown.evaluate("seek(19); play.click()")
    eventually(lambda: float(shown.text("clock").split()[0]) > SECOND_JOB, patience=20)
    shown.evaluate("setPlaying(false)")


@needs_chromium
def test_it_plays_the_track_that_was_driven(shown):
    moments = {time: time for time in np.arange(0, 19.9, 0.37).tolist()}
    moments |= {SECOND_JOB + time: 20 - time for time in np.arange(0, 14.9, 0.37).tolist()}
    played = shown.evaluate(f"{list(moments)}.map((t) => (seek(t), posesAt(frameAt(t)).at(-1)))")
    assert np.array(played) == pytest.approx(np.array([on_the_bend(each) for each in moments.values()]), abs=0.01)


@needs_chromium
def test_a_pose_20_km_off_does_not_set_the_scale_and_the_map_has_its_names(shown):
    shown.evaluate("var written = new Set(); pen.fillText = (text) => written.add(text)")
    for view in ("everything", "drive", "job"):
        shown.evaluate(f"zoom.value = '{view}'; seek({AT_REST})")
        assert shown.evaluate("pixel * canvas.clientHeight") < 100
    assert "no believable pose for 2.1 s" in shown.text("readings")
    assert {*PLACES, "forklift"} <= set(shown.evaluate("[...written]"))
