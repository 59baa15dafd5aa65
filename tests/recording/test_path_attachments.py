import pytest
from recording_support import files_of, heading, repeated, write
from support import MS2T, SAMPLES

from controller.paths.nominal import NominalPath
from controller.paths.prepare import make_path
from controller.recording import backlog
from controller.recording.backlog import CYCLE, PATH, Backlog, Frame
from controller.recording.reader import Recording
from controller.recording.recorder_pipe import RecorderPipe
from controller.recording.schema import header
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
    file = write(tmp_path / "r.mcap", cycles, path=named("first"), limit=160_000, loads=loads)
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


def test_the_site_and_recovery_are_in_the_header(tmp_path, file, records):
    site = load_site(SAMPLES.parent / "site1/depot.toml")
    entries = header(MS2T, controller="nmpc", rate=10.0, driver=False, link="", machine={}, site=site, recover=True)
    recording = Recording(write(tmp_path / "site.mcap", records[:1], site=entries["site"], recover=entries["recover"]))
    assert (recording.site, recording.recover) == (site, True)
    for plain in (Recording(file), Recording(SAMPLES / "recording.mcap")):
        assert (plain.site, plain.recover) == (None, False)
