"""The loop's timing, on the virtual clock."""

import gc
import threading
import time

import numpy as np
import pytest
from support import trial

from controller.service import pending_arm
from controller.service.solve_thread import SolveThread
from hil_tests.drives.virtual import VirtualBench
from hil_tests.drives.wires import LINKS
from hil_tests.emulator.injection import Faults, Injection


def run(seconds, *injections, link="canfd", **options):
    bench = VirtualBench(trial(**options), LINKS[link], Faults(injections))
    end = bench.now() + seconds
    bench.run(lambda: bench.now() >= end)
    return bench, bench.sink.records


@pytest.mark.parametrize(("rate", "link"), [(5, "serial"), (10, "can"), (33, "serial"), (100, "can"), (200, "canfd")])
def test_it_keeps_its_rate_and_acts_on_each_measurement_as_it_arrives(rate, link):
    bench, records = run(8, Injection("clock_drift", 0, 2e-4), rate=rate, link=link)
    settled = records[len(records) // 2 :]
    assert len(records) == pytest.approx(8 * rate, abs=2)
    assert all(record.measurement and record.latency == 0 and record.margin > 0.5 / rate for record in settled)
    assert bench.status()["ready"]


def test_an_overrun_is_counted_and_skips_to_the_next_slot():
    bench, records = run(7, Injection("pause", 5.0, 1, duration=0.22))
    (late,) = [i for i, record in enumerate(records) if record.skipped]
    deadlines = np.array([record.time + record.margin for record in records])
    assert records[late].margin < 0
    assert deadlines[late + 1] - deadlines[late] == pytest.approx(0.1 * (1 + records[late].skipped))
    assert records[late + 1].time - records[late].time > 0.01  # no burst of cycles to catch up
    assert bench.status()["timing"]["deadline_misses"] == 1


@pytest.mark.parametrize("rate", [10, 100])
def test_a_command_leaves_in_every_cycle_of_a_stalled_solve(rate):
    _, records = run(7, Injection("solver_stall", 5.0, 0.5), rate=rate)
    assert sum(record.solve == "late" for record in records) >= 0.5 * rate - 1
    assert min(record.margin for record in records) > 0
    assert (len(records), records[-1].reason) == (pytest.approx(7 * rate, abs=2), "solver_failure")


def test_the_solve_thread_gives_up_and_never_returns_the_old_answer():
    patience, release = [0.0], threading.Event()
    runner = SolveThread(lambda now: now + patience[0])
    assert runner(lambda asked: release.wait() and asked, "old") is None
    assert runner(str, "while busy") is None
    patience[0] = 30
    release.set()
    while (answer := runner(str, "new")) is None:
        time.sleep(0.001)
    assert answer == "new"
    with pytest.raises(ZeroDivisionError):
        runner(lambda asked: 1 / asked, 0)


def test_cycles_leave_no_garbage_for_a_collector():
    bench, _ = run(5)
    while gc.collect():  # finalisers of earlier tests free more
        pass
    gc.disable()
    try:
        bench.run(lambda: bench.ecu.rig.time > 15)
        assert gc.collect() == 0
    finally:
        gc.enable()


def test_arming_by_flag_lapses(monkeypatch):
    monkeypatch.setattr(pending_arm, "ARM_WINDOW", 1.0)
    bench, _ = run(6, Injection("pose_invalid", 0, 1, duration=2))
    assert (bench.status()["state"], bench.ecu.rig.speed) == ("idle", 0)


def test_a_fault_that_lasts_refuses_the_re_arm():
    bench, _ = run(8, Injection("ecu_fault", 5, 1))
    assert bench.loop.handler.handle({"do": "arm"}, memoryview(b"")) == {
        "ok": False,
        "error": "the ECU reports a fault",
    }
    assert bench.status()["state"] == "fault"


def test_arming_by_flag_does_not_outwait_the_driver():
    bench, _ = run(10, Injection("override", 0, 1, duration=3))
    assert (bench.status()["state"], bench.ecu.rig.plant.state()[0]) == ("idle", 0)
    assert bench.status()["detail"] == "not armed: the driver has taken over"


def test_a_load_leaves_arming_by_flag_pending():
    bench, _ = run(0)
    assert bench.loop.handler.handle({"do": "load"}, memoryview(trial().path.to_bytes()))["ok"]
    bench.run(lambda: bench.ecu.rig.time > 5)
    status = bench.status()
    assert (status["state"], status["station"] + status["remaining"]) == ("tracking", pytest.approx(150))


def test_with_frozen_sensors_it_still_ends_on_sigterm():
    bench, _ = run(15, Injection("frozen_sensors", 6, 1), Injection("sigterm", 7, 1))
    assert (bench.loop.handler.finished, bench.status()["state"]) == (True, "fault")
