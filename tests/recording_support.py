import json

import pytest
from support import MS2T, path_of, trial

from controller.recording.numbered_files import older_files
from controller.recording.recorder_pipe import RecorderPipe
from controller.recording.schema import CYCLE_TOPIC, PATH_REQUESTS, STAGES, Ending, header
from controller.recording.writer import RecordingWriter
from hil_tests.drives.virtual import VirtualBench
from hil_tests.drives.wires import LINKS
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.injection import Faults, Injection

# The folders of tests/samples, with the version and the number of cycles of each one's recording.
RELEASES = {
    "format1": ("0.1.0", 255),
    "version0.2": ("0.2.0", 556),
    "version0.3": ("0.3.0", 200),
    "version0.3.1": ("0.3.1", 199),
    "version0.3.2": ("0.3.2", 198),
    "version0.3.3": ("0.3.3", 199),
    "version0.4": ("0.4.0", 125),
}


def heading(vehicle=MS2T):
    return header(vehicle, controller="nmpc", rate=10.0, driver=False, link="serial://port", machine={"cpu": "test"})


def drive(setup, seconds, *injections, prepare=lambda bench: None):
    bench = VirtualBench(setup, LINKS["serial"], Faults(injections))
    prepare(bench)
    bench.run(lambda: bench.ecu.rig.time > seconds)
    # Fixed stage times, so that no test depends on this machine's speed.
    return [record._replace(stages=[1e-4] * len(STAGES), cpu=[1e-4] * len(STAGES)) for record in bench.sink.records]


def write(file, records, vehicle=MS2T, path=None, limit=0, loads=(), rotate_at=(), sites=(), **entries):
    """`loads` and `sites` go with the records' requests, in order; `entries` go into the header."""
    writer, loads = RecordingWriter(file, limit, heading(vehicle) | entries), iter(loads)
    sites = iter(sites)
    writer.set_path((path or path_of("straight-reverse")).to_bytes())
    for record in records:
        if record.cycle in rotate_at:
            writer.close(Ending.CONTINUED)
        for request in record.requests:
            if request["do"] in PATH_REQUESTS:
                writer.set_path(next(loads).to_bytes())
            if request["do"] == "site":
                writer.attach("site", json.dumps(next(sites)).encode())
        writer.add(CYCLE_TOPIC, record.as_message())
        if record.cycle % 5 == 4:
            writer.flush()
    writer.close()
    return file


def repeated(records, count):
    """A longer run, at 10 Hz."""
    return [records[i % len(records)]._replace(cycle=i, time=records[0].time + i / 10) for i in range(count)]


def standing_at(record, x, y, heading=0.0, **changes):
    return record._replace(measurement=record.measurement._replace(pose=[x, y, heading]), **changes)


def files_of(file):
    return [*older_files(file).values(), file]


def feed_into(file, records, count, limit_mb=None):
    """Through the recorder's process."""
    with RecorderPipe(file, limit_mb) as recorder:
        recorder.start(heading(), path_of("straight-reverse").to_bytes())
        for record in repeated(records, count):
            recorder.cycle(record)
    return recorder


@pytest.fixture(scope="module")
def records():
    faults = [Injection("solver_stall", 4, 0.15), Injection("ecu_restart", 6, 1), Injection("ctl_arm", 9, 1)]
    return drive(trial(start=[0.5], flaws=Imperfections(0.02, 0.003)), 15, *faults)


@pytest.fixture
def file(tmp_path, records):
    return write(tmp_path / "run.mcap", records)
