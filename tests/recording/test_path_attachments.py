import json
import tracemalloc

import pytest
from recording_support import files_of, heading, repeated, write
from support import MS2T, SAMPLES, path_of

from controller.analysis.report.columns import Columns
from controller.paths.nominal import NO_PATH, NominalPath
from controller.paths.prepare import make_path
from controller.recording import backlog
from controller.recording.backlog import CYCLE, PATH, SITE, VEHICLE, Backlog, Frame
from controller.recording.reader import Recording
from controller.recording.recorder_pipe import RecorderPipe
from controller.recording.schema import CYCLE_TOPIC, Ending, header
from controller.recording.writer import RecordingWriter
from controller.site.site_file import load_site

REQUESTS = [{"do": "load"}, {"do": "arm"}, {"do": "correct"}]


@pytest.fixture(scope="module")
def named():
    legs = make_path(MS2T, [0, 1], [0, 0]).legs
    return lambda name: NominalPath(str(name), legs)


def paired(recording):
    return [
        (cycle["cycle"], request["do"], path.name)
        for cycle in recording.cycles()
        for request, path in recording.requests(cycle)
        if path
    ]


def test_two_paths_between_cycles_keep_their_requests_even_where_a_file_ends(tmp_path, records, named):
    cycles = [record._replace(requests=REQUESTS) for record in repeated(records, 40)]
    expected = [(i, do, f"{do} {i}") for i in range(40) for do in ("load", "correct")]
    loads = [named(name) for _, _, name in expected]
    file = write(tmp_path / "r.mcap", cycles, path=named("first"), limit=200_000, loads=loads)
    assert len(files_of(file)) > 2
    assert [pair for part in files_of(file) for pair in paired(Recording(part))] == expected
    whole = Recording(file, whole_run=True)
    assert (whole.path.name, paired(whole), whole.complete) == ("first", expected, True)


def test_they_keep_them_through_the_recorder(tmp_path, records, named):
    with RecorderPipe(tmp_path / "r.mcap", None) as recorder:
        recorder.start(heading(), named("first").to_bytes())
        recorder.path(make_path(MS2T, [0, 2000], [0, 0]).to_bytes())  # larger than the pipe
        recorder.path(named("second").to_bytes())
        recorder.cycle(records[0]._replace(requests=REQUESTS, remaining=12.5, detail="waiting \udc80"))
    recording = Recording(tmp_path / "r.mcap")
    cycle = next(recording.cycles())
    (_, loaded), (_, none), (_, correction) = recording.requests(cycle)
    assert (round(loaded.length), none, correction.name) == (2000, None, "second")
    assert (cycle["remaining"], cycle["detail"]) == (12.5, "waiting ?")


@pytest.mark.parametrize(("most_frames", "most_bytes"), [(4, 1000), (1000, 1)])
def test_a_stalled_backlog_holds_few_paths_and_the_next_cycle_gets_the_latest(monkeypatch, most_frames, most_bytes):
    monkeypatch.setattr(backlog, "MAX_ATTACHED_BYTES", most_bytes)
    waiting = Backlog(most_frames)
    for i in range(100):
        waiting.offer(Frame(PATH, b"%d" % i))
        assert waiting.offer(Frame(CYCLE, b"")) == (i < 2)
    assert [waiting.take().kind for _ in range(len(waiting))] == [PATH, CYCLE] * 2
    assert waiting.offer(Frame(CYCLE, b""))
    assert [waiting.take() for _ in range(len(waiting))] == [(PATH, b"99"), (CYCLE, b"")]


def test_each_file_of_a_rotated_recording_begins_with_the_site_and_vehicle_in_force(tmp_path, records, named):
    writer = RecordingWriter(file := tmp_path / "r.mcap", 0, heading())
    writer.set_path(named("first").to_bytes())
    for record in repeated([records[0]._replace(requests=[])], 6):
        if record.cycle in (2, 4):
            writer.close(Ending.CONTINUED)
        if record.cycle == 1:
            for name in ("early", "late"):
                writer.attach("site", json.dumps({"name": name}).encode())
            record = record._replace(requests=[{"do": "site"}] * 2)
        if record.cycle == 2:
            writer.attach("vehicle", json.dumps(MS2T.source | {"name": "next"}).encode())
            writer.set_path(NO_PATH.to_bytes())
            record = record._replace(requests=[{"do": "vehicle"}])
        writer.add(CYCLE_TOPIC, record.as_message())
    writer.close()

    def in_force(recording):
        return recording.vehicle.name, recording.site and recording.site.name, recording.path.name

    starts = [("ms2t", None, "first"), ("ms2t", "late", "first"), ("next", "late", "no path")]
    assert [in_force(Recording(part)) for part in files_of(file)] == starts
    whole = Recording(file, whole_run=True)
    assert in_force(whole) == starts[0]
    assert [subject.name for cycle in whole.cycles() for _, subject in whole.requests(cycle)] == [
        "early",
        "late",
        "next",
    ]


def test_a_dropped_cycle_loses_no_site_or_vehicle_that_is_still_in_force():
    waiting = Backlog(1)
    waiting.offer(Frame(CYCLE, b""))
    for frame in (Frame(SITE, b"old"), Frame(VEHICLE, b"next"), Frame(PATH, b"none"), Frame(SITE, b"new")):
        waiting.offer(frame)
        assert not waiting.offer(Frame(CYCLE, b""))
    waiting.take()
    assert waiting.offer(Frame(CYCLE, b"cycle"))
    assert [waiting.take().payload for _ in range(len(waiting))] == [b"new", b"next", b"none", b"cycle"]


def test_sites_are_stored_small_and_no_reader_holds_them_or_the_paths(tmp_path, records):
    corners = [[[x / 10, y / 10], [x / 10 + 1, y / 10], [x / 10, y / 10 + 1]] for x in range(50) for y in range(40)]
    sites = [{"name": f"grid {i}", "obstacle": [{"points": each} for each in corners]} for i in range(30)]
    paths = [NominalPath(f"plan {i}", path_of("straight-reverse").legs) for i in range(30)]
    cycles = [record._replace(requests=[{"do": "site"}, {"do": "load"}]) for record in records[:30]]
    file = write(tmp_path / "r.mcap", cycles, sites=sites, loads=paths)
    site_bytes, path_bytes = 30 * len(json.dumps(sites[0])), 30 * len(paths[0].to_bytes())
    assert file.stat().st_size < path_bytes + site_bytes / 5
    tracemalloc.start()
    columns = Columns(file)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < min(site_bytes, path_bytes) / 4
    assert [change.site.source() for change in columns.site_changes[::29]] == sites[::29]
    assert [change.path.parse().name for change in columns.path_changes] == [path.name for path in paths]
    write(file, records[:1])  # as the next rotation would
    with pytest.raises(ValueError, match="was replaced while it was being read"):
        columns.site_changes[20].site.source()


def test_the_site_and_recovery_are_in_the_header(tmp_path, file, records):
    site = load_site(SAMPLES.parent / "site1/depot.toml")
    entries = header(MS2T, controller="nmpc", rate=10.0, driver=False, link="", machine={}, site=site, recover=True)
    recording = Recording(write(tmp_path / "site.mcap", records[:1], site=entries["site"], recover=entries["recover"]))
    assert (recording.site, recording.recover) == (site, True)
    for plain in (Recording(file), Recording(SAMPLES / "recording.mcap")):
        assert (plain.site, plain.recover) == (None, False)
