import base64
import hashlib
import json
import math
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from recording_support import repeated, standing_at, write
from support import MS2T, drawbar

from controller.analysis.report.animation import animation
from controller.analysis.report.columns import Columns
from controller.paths.nominal import NominalPath
from controller.paths.prepare import make_path
from controller.vehicle.vehicle_file import parse_vehicle

HOSTILE = '</script><script>alert(1)</script><!-- <img src=x onerror="alert(2)"> {{7*7}} $\\frac$ \u2028'


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.scripts, self.texts = [], [], {}
        self._open = None
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self._open = tag, dict(attributes)
        self.tags.append(self._open)

    def handle_endtag(self, tag):
        self._open = None

    def handle_data(self, data):
        if self._open and self._open[0] == "script":
            self.scripts.append(data)
        elif self._open:
            self.texts[self._open[1].get("id")] = data


@pytest.fixture(scope="module")
def hostile_page(tmp_path_factory, records):
    """Users' text is in the vehicle's, the site's, a place's and a path's name, and in the detail."""
    folder = tmp_path_factory.mktemp("page")
    site = {"name": HOSTILE, "place": [{"name": HOSTILE, "pose": [0, 0, 0]}]}
    site["obstacle"] = [{"points": [[-50, 3], [50, 3], [50, 4], [-50, 4]]}]
    path = NominalPath(HOSTILE.replace("/", ""), make_path(MS2T, [0, 5], [0, 0]).legs)
    vehicle = parse_vehicle(MS2T.source | {"name": HOSTILE}, "test")
    cycles = [record._replace(detail=HOSTILE, remaining=100 - record.cycle / 2) for record in records]
    drawbar("report", write(folder / "r.mcap", cycles, vehicle, path, site=site), "--out", folder / "r.html")
    return folder / "r.html"


def test_users_text_cannot_become_script(hostile_page):
    page = Page(hostile_page.read_text())
    data, player = page.scripts
    assert [attributes.get("type") for tag, attributes in page.tags if tag == "script"] == ["application/json", None]
    assert "<" not in data and json.loads(data)["sites"][0]["places"][0]["name"] == HOSTILE
    assert "alert" not in player and "innerHTML" not in player
    assert not [name for _, attributes in page.tags for name in attributes if name.startswith("on")]
    (policy,) = (attributes["content"] for _, attributes in page.tags if "http-equiv" in attributes)
    digest = base64.b64encode(hashlib.sha256(player.encode()).digest()).decode()
    assert policy.startswith("default-src 'none';") and policy.endswith(f"script-src 'sha256-{digest}'")


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_shows_the_moment_that_is_asked_for(hostile_page, tmp_path):
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = ["chromium", "--headless", "--no-sandbox", "--disable-gpu", *offline, f"--user-data-dir={tmp_path}"]
    shown = subprocess.run([*command, "--dump-dom", f"{hostile_page.as_uri()}#t=12"], capture_output=True, timeout=120)
    page = Page(shown.stdout.decode())
    assert page.texts["clock"].startswith("12.0 / ")
    assert page.texts["status"] == f"tracking (armed) {HOSTILE}".strip()
    assert "speed -" in page.texts["readings"] and "clearance 1." in page.texts["readings"]
    assert [tag for tag, _ in page.tags].count("script") == 2


def test_frames_hold_every_body_where_it_was_measured_even_in_utm(tmp_path, records):
    straight = records[-1]._replace(measurement=records[-1].measurement._replace(joints=[0.0, 0.0]))
    cycles = [standing_at(r, 500_000.123, 6_500_000 + r.cycle, math.pi / 2) for r in repeated([straight], 20)]
    cycles[7] = standing_at(cycles[7], 0.0, 0.0)
    cycles[7] = cycles[7]._replace(measurement=cycles[7].measurement._replace(flags=4))  # the ECU has no fix
    drive = animation(Columns(write(tmp_path / "r.mcap", cycles)))
    poses = np.array(drive["frames"]["poses"])
    reach = sum(trailer.length + trailer.hitch_offset for trailer in MS2T.trailers)
    assert drive["origin"] == [500_000, 6_500_000] and np.abs(poses).max() < 50
    assert poses[-1, [0, -1]] == pytest.approx(np.array([[0.123, 19 + reach, 1.571], [0.123, 19, 1.571]]))


def test_changes_of_path_and_corrections_show_from_their_cycle(tmp_path, records):
    first, second, correction = (NominalPath(name, make_path(MS2T, [0, 5], [0, 0]).legs) for name in "abc")
    asked = {30: "load", 60: "correct", 90: "load"}
    cycles = [r._replace(requests=[{"do": asked[r.cycle]}] if r.cycle in asked else []) for r in repeated(records, 100)]
    drive = animation(Columns(write(tmp_path / "r.mcap", cycles, path=first, loads=[second, correction, first])))
    frames, names = drive["frames"], {None: ""} | {i: path["name"] for i, path in enumerate(drive["paths"])}
    shown = {
        t: names[p] + names[c] for t, p, c in zip(frames["time"], frames["path"], frames["correction"], strict=True)
    }
    assert [shown[time] for time in (0, 2.9, 3, 6, 8.9, 9)] == ["a", "a", "b", "bc", "bc", "a"]
    assert {"time": 6, "kind": "correction"} in drive["events"]


def test_the_size_does_not_grow_with_the_drive_or_its_paths(tmp_path, records, monkeypatch):
    monkeypatch.setattr("controller.analysis.shapes.MAX_PATH_POINTS", 1000)
    for name, value in {"MAX_FRAMES": 100, "MAX_EVENTS": 30}.items():
        monkeypatch.setattr(f"controller.analysis.report.animation.{name}", value)
    legs, sizes = make_path(MS2T, range(12), [x * x / 100 for x in range(12)]).legs, []
    for count in (300, 1500):
        cycles = [r._replace(requests=[{"do": "load"}], detail=f"cycle {r.cycle}") for r in repeated(records, count)]
        loads = (NominalPath(str(i), legs) for i in range(count))
        drive = animation(Columns(write(tmp_path / f"{count}.mcap", cycles, loads=loads)))
        assert len(drive["frames"]["time"]) <= 130 and drive["frames"]["time"][-1] == (count - 1) / 10
        sizes.append(len(json.dumps(drive)))
    assert sizes[1] < 1.2 * sizes[0]


def test_a_frame_whose_site_is_not_drawn_says_so_and_has_no_clearance(tmp_path, records, monkeypatch):
    monkeypatch.setattr("controller.analysis.report.animation.MAX_SITES", 3)
    cycles = [r._replace(requests=[{"do": "site"}] * (r.cycle > 1)) for r in repeated(records[-1:], 7)]
    walls = ({"name": f"at {y}", "obstacle": [{"points": [[-50, y], [50, y], [0, 20]]}]} for y in range(3, 8))
    drive = animation(Columns(write(tmp_path / "r.mcap", cycles, sites=walls)))
    frames = drive["frames"]
    assert [site["name"] for site in drive["sites"]] == ["at 3", "at 5", "at 7"]
    assert (frames["site"], frames["site_is_older"]) == ([None, None, 0, 0, 1, 1, 2], [0, 0, 0, 1, 0, 1, 0])
    near, middle, far = filter(None, frames["clearance"])
    assert (middle - near, far - near) == pytest.approx((2, 4), abs=0.02)
