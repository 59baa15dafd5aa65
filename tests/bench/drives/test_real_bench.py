import gc
import os
import time

import pytest
from support import hil, trial

from firmware_bridge.transport import Traffic
from hil_tests.drives.punctuality import Lateness, on_time
from hil_tests.drives.real import RealBench, serve_port
from hil_tests.drives.wires import LINKS, Wire
from hil_tests.emulator.ecu import Ecu
from hil_tests.emulator.injection import ECU, Faults


def test_a_long_run_gives_the_emulators_garbage_collector_nothing_more_to_visit():
    wire = Wire(LINKS["serial"], time.monotonic, Faults())
    ecu, frozen = Ecu(trial(), wire.transport(ECU, Traffic()), Faults(), 0), []
    serve_port(ecu, lambda: frozen.append(gc.get_freeze_count()) or True)
    ecu.truth.observe(ecu.rig)
    gc.collect()
    assert frozen[0] > 10_000
    assert not any(map(gc.is_tracked, ecu.truth.rows))


def test_the_emulator_has_real_time_priority_only_while_it_runs():
    before = os.sched_getscheduler(0)
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    except PermissionError:
        pytest.skip("real-time priority is not allowed here")
    os.sched_setscheduler(0, before, os.sched_param(0))
    with on_time():
        assert os.sched_getscheduler(0) == os.SCHED_FIFO | os.SCHED_RESET_ON_FORK
    assert os.sched_getscheduler(0) & ~os.SCHED_RESET_ON_FORK == before


@pytest.mark.parametrize(
    ("reason", "stopped_at", "blamed"),
    [
        ("stale_measurement", 10.2, True),
        ("ecu_watchdog", 10.4, True),
        ("pose_jump", 10.2, False),
        ("stale_measurement", 9.9, False),
        ("stale_measurement", 20.1, False),
    ],
)
def test_the_bench_takes_the_blame_only_for_a_silence_of_its_own(reason, stopped_at, blamed):
    lateness = Lateness()
    for due, done in ((5, 5.001), (10, 10.3), (10.01, 10.301), (20, 20.02)):
        lateness.note(due, done)
    assert lateness.summary() == {"late_cycles": 2, "max_late_ms": 300}
    assert bool(lateness.confession(reason, stopped_at, 0.1)) == blamed


@pytest.mark.realtime
def test_a_run_says_that_the_emulators_stall_stopped_it(monkeypatch):
    advance, stalls = Ecu.advance, [0.5]

    def stalling(ecu, now):
        advance(ecu, now)
        if ecu.rig.speed and stalls:
            time.sleep(stalls.pop())

    monkeypatch.setattr(Ecu, "advance", stalling)
    result = hil("run", "--vehicle=ms2t", "--path=straight-reverse", "--duration=20", "--json", status=1)
    assert result["reason"] == "stale_measurement"
    assert result["bench"]["late_cycles"] >= 1 and result["bench"]["max_late_ms"] > 480
    assert "s old; the bench caused this stop" in result["detail"]


@pytest.mark.realtime
def test_a_run_whose_recording_is_cut_off_does_not_blame_the_service(monkeypatch):
    finish = RealBench.finish

    def cutting(bench):
        finish(bench)
        bench.record.write_bytes(bench.record.read_bytes()[:-100])

    monkeypatch.setattr(RealBench, "finish", cutting)
    result = hil("run", "--vehicle=ms2t", "--path=straight-reverse", "--duration=1", "--json", status=1)
    assert result["reason"] == "recording_lost"
