import io
import json
import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.font_manager import findSystemFonts
from recording_support import repeated, standing_at, write
from support import MS2T

from controller.analysis.drawing import draw_site
from controller.analysis.report.animation import animation
from controller.analysis.report.columns import Columns
from controller.analysis.shapes import short_name
from controller.paths.nominal import NominalPath
from controller.paths.prepare import make_path
from controller.site.site_file import parse_site
from controller.vehicle.measurement import state_as_read
from controller.vehicle.vehicle_file import parse_vehicle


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
    limits = {"playback.EVEN_FRAMES": 50, "playback.MAX_FRAMES": 100, "animation.MAX_EVENTS": 30}
    for name, value in (limits | {"animation.MAX_PATHS": 20}).items():
        monkeypatch.setattr(f"controller.analysis.report.{name}", value)
    legs, sizes = make_path(MS2T, range(12), [x * x / 100 for x in range(12)]).legs, []
    for count in (200, 800):
        cycles = [
            r._replace(requests=[{"do": "load"}], detail=f"cycle {r.cycle}") for r in repeated(records[25:38], count)
        ]
        loads = (NominalPath(str(i), legs) for i in range(count))
        drive = animation(Columns(write(tmp_path / f"{count}.mcap", cycles, loads=loads)))
        assert len(drive["frames"]["time"]) <= 100 and drive["frames"]["time"][-1] == (count - 1) / 10
        assert len(drive["paths"]) == 20 and any(drive["frames"]["path_is_older"])
        sizes.append(len(json.dumps(drive)))
    assert sizes[1] < 2 * sizes[0] and drive["track_tolerance"] > 0.05  # which the page then says


def test_where_even_frames_would_cut_a_corner_there_are_more(tmp_path, records, monkeypatch):
    monkeypatch.setattr("controller.analysis.report.playback.EVEN_FRAMES", 5)
    track = np.array([(-i / 10, 2 * math.sin(i / 30)) for i in range(400)])
    cycles = [standing_at(r, *track[r.cycle].tolist()) for r in repeated([records[30]], 400)]
    frames = animation(Columns(write(tmp_path / "r.mcap", cycles)))["frames"]
    played = [np.interp(np.arange(400) / 10, frames["time"], each) for each in np.array(frames["poses"])[:, -1, :2].T]
    assert np.hypot(*(played - track.T)).max() < 0.035 and len(frames["time"]) < 100


@pytest.mark.parametrize(
    ("name", "short"),
    [
        ("/tmp/a/path.csv", "path.csv"),
        ("yard/to bay.gpx", "to bay.gpx"),
        ("the way to Tor 10/11.a", None),
        ("1/2", None),
    ],
)
def test_only_a_files_name_loses_its_folders(name, short):
    assert short_name(name) == (short or name)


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


@pytest.mark.skipif(not any("CJK" in file for file in findSystemFonts()), reason="needs a font with Chinese")
@pytest.mark.filterwarnings("error")
def test_a_plot_finds_a_font_for_a_places_name():
    figure = Figure((1, 1))
    draw_site(figure.subplots(), parse_site({"place": [{"name": "七号月台", "pose": [0, 0, 0]}]}, "site"))
    figure.savefig(io.BytesIO())
    assert len(figure.axes[0].texts[0].get_fontfamily()) == 2


@pytest.mark.parametrize("of_tractor", [False, True])
def test_the_columns_hold_each_cycles_state_as_it_was_read(tmp_path, records, of_tractor):
    vehicle = parse_vehicle(MS2T.source | {"sensors": {"heading_offset": 0.1}}, "test")
    read = [r.measurement._replace(of_tractor=of_tractor, joints=[0.3, -0.01 * r.cycle]) for r in records[20:30]]
    cycles = [r._replace(measurement=m) for r, m in zip(records[20:30], read, strict=True)]
    (stint,) = Columns(write(tmp_path / "r.mcap", cycles, vehicle)).stints
    assert stint.states == pytest.approx(np.array([state_as_read(vehicle, m) for m in read]))
