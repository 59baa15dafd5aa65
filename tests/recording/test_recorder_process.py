"""What may happen to the recorder and its terminal. The service's part is played by a small script."""

import contextlib
import json
import logging
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import msgpack
import pytest
from recording_support import files_of, heading, repeated
from support import MS2T, ROOT, drawbar, eventually, path_of

from controller.recording import recorder_pipe
from controller.recording.reader import Recording
from controller.recording.recorder_pipe import RecorderPipe

SERVICE = """
import logging, msgpack, os, sys, time
from pathlib import Path
from controller.recording.recorder_pipe import RecorderPipe
from controller.recording.schema import CycleRecord

header, path, records = msgpack.unpackb(sys.stdin.buffer.read())
with RecorderPipe(Path(sys.argv[1]), None) as recorder:
    recorder.start(header, path)
    for record in map(CycleRecord._make, records):
        if record.cycle % 50 == 0:
            logging.warning("cycle %d", record.cycle)
        recorder.cycle(record)
    if sys.argv[2] == "killed":
        os.kill(os.getpid(), 9)
"""


def serve(file, records, end="finished", **options):
    given = msgpack.packb([heading(), path_of("straight-reverse").to_bytes(), records])
    return subprocess.run([sys.executable, "-c", SERVICE, file, end], input=given, cwd=ROOT, timeout=60, **options)


def test_a_stalled_terminal_costs_no_cycle_and_does_not_keep_the_service_from_leaving(tmp_path, records):
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(writing, bytes(4096))
    os.set_blocking(writing, True)
    try:
        assert serve(tmp_path / "r.mcap", records, stderr=writing).returncode == 0
    finally:
        os.close(reading)
        os.close(writing)
    recording = Recording(tmp_path / "r.mcap")
    assert (len(list(recording.cycles())), recording.complete, recording.ending) == (len(records), True, "finished")
    assert recording.log[1]["message"] == "cycle 50"


def test_the_recording_of_a_killed_service_is_whole_but_does_not_pass(tmp_path, records):
    serve(tmp_path / "r.mcap", records, "killed", capture_output=True)  # waits for the recorder, which shares stderr
    report = drawbar("report", tmp_path / "r.mcap", "--json", status=1)
    assert (report["complete"], report["timing"]["cycles"]) == (True, len(records))
    assert "the service was killed" in report["verdict"]


@contextlib.contextmanager
def started(file):
    """Gives the pipe and its recorder's process id."""
    children = Path(f"/proc/self/task/{os.getpid()}/children")
    before = set(children.read_text().split())
    with RecorderPipe(file, None) as recorder:
        (child,) = set(children.read_text().split()) - before
        recorder.start(heading(), path_of("straight-reverse").to_bytes())
        yield recorder, int(child)


def recorders():
    children = " ".join(file.read_text() for file in Path("/proc/self/task").glob("*/children")).split()
    return {int(pid) for pid in children if b"recording.recorder" in Path(f"/proc/{pid}/cmdline").read_bytes()}


def test_a_dead_recorder_is_started_again_in_a_new_file_with_what_is_in_force(tmp_path, records, capfd):
    cycles = iter(repeated([records[20]], 10**4))

    def next_cycle():
        recorder.cycle(next(cycles))

    def is_on_disk():
        next_cycle()
        return file.exists() and b"drawbar" in (data := file.read_bytes()) and data.count(b"zstd") > 2

    with started(file := tmp_path / "r.mcap") as (recorder, child):
        recorder.site(b'{"name": "later"}')
        recorder.vehicle(json.dumps(MS2T.source | {"name": "next"}).encode())
        recorder.path(path_of("straight-forward").to_bytes())
        eventually(is_on_disk)
        os.kill(child, signal.SIGKILL)
        eventually(lambda: next_cycle() or recorder.failure)
        logging.error("fault (link_lost)")
        eventually(lambda: next_cycle() or "started again" in recorder.failure)
        last = next(cycles)
        recorder.cycle(last)
    printed = capfd.readouterr().err
    assert [printed.count(line) for line in ("died (signal 9)", "fault (link_lost)", "started again")] == [1, 1, 1]
    old, new = map(Recording, files_of(file))
    assert (new.vehicle.name, new.site.name, new.path.name) == ("next", "later", "straight-forward")
    assert ([cycle["cycle"] for cycle in new.cycles()][-1], new.complete) == (last.cycle, True)
    assert (next(old.cycles())["cycle"], "fault (link_lost)" in [line["message"] for line in new.log]) == (0, True)
    assert "r.1.mcap is cut off" in drawbar("report", file, "--whole-run", status=1).stdout


def test_a_recorder_that_dies_again_is_waited_for_and_the_log_goes_on(records, capfd, monkeypatch):
    monkeypatch.setattr("controller.recording.recorder_process.FIRST_PAUSE", 50.0)
    others = recorders()
    with started(None) as (recorder, child):
        os.kill(child, signal.SIGKILL)
        eventually(lambda: recorder.cycle(records[0]) or "started again" in recorder.failure)
        (second,) = eventually(lambda: recorders() - others)
        os.kill(second, signal.SIGKILL)
        eventually(lambda: recorder.cycle(records[0]) or "started again" not in recorder.failure)
        logging.error("fault (link_lost)")
        time.sleep(0.1)
        assert recorders() == others
    assert capfd.readouterr().err.count("fault (link_lost)") == 1


def test_a_recorder_that_hangs_does_not_take_the_log_with_it(tmp_path, records, capfd, monkeypatch):
    monkeypatch.setattr(recorder_pipe, "CLOSING_TIME", 0.2)
    with started(tmp_path / "r.mcap") as (recorder, child):
        os.kill(child, signal.SIGSTOP)
        for record in repeated(records, 8000):
            recorder.cycle(record)
        logging.error("fault (link_lost)")
    printed = capfd.readouterr().err
    assert all(line in printed for line in ("too slow", "fault (link_lost)", "did not finish in time"))


def test_cycles_dropped_at_the_very_end_are_counted_in_the_report(tmp_path, records):
    with started(tmp_path / "r.mcap") as (recorder, child):
        os.kill(child, signal.SIGSTOP)
        for record in repeated(records, 6000):
            recorder.cycle(record)
        os.kill(child, signal.SIGCONT)
    report = drawbar("report", tmp_path / "r.mcap", "--json", status=1)
    assert report["dropped_records"] == recorder.dropped == 6000 - report["timing"]["cycles"] > 0


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGABRT])
def test_what_systemd_sends_to_the_whole_unit_does_not_end_the_recorder(tmp_path, records, number):
    with started(tmp_path / "r.mcap") as (recorder, child):
        os.kill(child, number)
        time.sleep(0.01)
        recorder.cycle(records[0])
    recording = Recording(tmp_path / "r.mcap")
    assert (len(list(recording.cycles())), recording.complete, recorder.failure) == (1, True, "")
