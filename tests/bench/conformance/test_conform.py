import math
import os
from unittest import mock
from xml.etree import ElementTree

import pytest
from conform_support import Stand, c_library_logic
from defective_ecus import DEFECTS, KeepsItsSession, NoWatchdog, observing, steering
from link_support import STAMP, altering_states, changed
from support import MS2T, SEEING, SLUGGISH, hil, make_vehicle

from controller.vehicle.vehicle_file import load_vehicle
from firmware_bridge.ecu_end import EcuEnd
from hil_tests.conformance import probe, session_checks
from hil_tests.conformance.rejection_checks import FORGERIES
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.injection import Injection

WITNESS = ("kappa_0 sign", "kappa_0 response")  # the checks by the wheels need an actuator that works


def failures(results):
    return {name: result.detail for name, result in results.items() if not result.passed}


@pytest.mark.parametrize("link", ["serial", "can"])
@pytest.mark.parametrize("language", ["Python", "C"])
def test_our_ecus_pass_and_the_vehicle_never_moves(language, link, tmp_path):
    stand = Stand(link, c_library_logic(tmp_path) if language == "C" else None)
    start, results = stand.ecu.rig.plant.state(), stand.results()
    assert (failures(results), stand.ecu.rig.plant.state()) == ({}, start)
    assert "stood at" in results["watchdog"].detail
    assert stand.ecu.rig.steering() == pytest.approx([0, 0], abs=0.002)


def test_a_tractor_alone_passes(tmp_path):
    results = Stand("can", c_library_logic(tmp_path), make_vehicle()).results()
    assert (failures(results), "kappa_0 sign" in results, "gamma_2 sign" in results) == ({}, True, False)


def test_slow_actuators_old_samples_drift_and_delay_are_no_defects():
    aged = altering_states(lambda fields, _: changed(fields, STAMP, (fields[STAMP] - 60) % 65536))
    faults = [Injection("clock_drift", 0, 0.005), Injection("delay", 0, 0.015)]
    results = Stand("canfd", aged, SLUGGISH, faults=faults).results()
    assert (failures(results), "samples are 0 ms" in results["stamps"].detail) == ({}, False)


@pytest.mark.parametrize(("check", "said", "logic"), DEFECTS, ids=[f"{check}: {said}" for check, said, _ in DEFECTS])
def test_a_check_fails_on_its_defect(check, said, logic):
    by_the_wheels = check in ("hold", "watchdog") or check.startswith("rejects")
    results = Stand(logic=logic).results(*["idle welcome"] * (check == "handshake"), *WITNESS * by_the_wheels, check)
    assert list(failures(results)) == [check]
    assert said in results[check].detail


def test_every_check_has_a_defect():
    assert {check.name for check in Stand().checks} == {check for check, _, _ in DEFECTS}


def test_each_declared_range_sensor_must_be_heard_in_the_right_unit():
    def result(**options):
        return Stand("can", vehicle=SEEING, **options).results("observations")["observations"]

    seeing = result(flaws=Imperfections(sighting_range=500))
    assert seeing.passed and "'left' at 17 Hz, last clear" in seeing.detail and "the last at x" in seeing.detail
    assert "no STATE offers" in result(truly=MS2T).detail
    assert "the unit is 0.1 mm" in result(truly=MS2T, logic=observing(lambda ecu, now: ecu.ranged(now, 0, 0.1))).detail
    assert "but 'failed'" in result(truly=MS2T, logic=observing(lambda ecu, now: ecu.ranged(now, 0, math.nan))).detail


def test_a_clock_that_counts_1024_to_the_second_fails():
    assert "runs +2.4%" in failures(Stand(faults=[Injection("clock_drift", 0, 0.024)]).results("stamps"))["stamps"]


@pytest.mark.parametrize(("loss", "failed"), [(0.05, []), (0.4, ["rate"])])
def test_a_lossy_link_fails_only_when_it_is_bad(loss, failed):
    faults = [Injection("loss", 0, loss, towards="service")]
    assert list(failures(Stand(faults=faults).results("rate", "counters", "second service"))) == failed


def test_a_failure_owns_up_to_this_machines_lateness():
    assert "this machine" not in failures(Stand(logic=KeepsItsSession).results("session time-out"))["session time-out"]
    stand = Stand(logic=KeepsItsSession)
    wait = stand.wait
    stand.wait = lambda until, descriptor: [wait(until, descriptor), setattr(stand, "time", stand.time + 0.03)]
    assert "this machine ran" in failures(stand.results("session time-out"))["session time-out"]


def test_an_actuator_slower_than_its_file_says_fails():
    results = Stand(truly=MS2T.with_actuators(delay=0.6, lag=0.6)).results(*WITNESS)
    assert list(failures(results)) == ["kappa_0 response"]


def test_a_missing_watchdog_is_found_behind_slow_actuators_too():
    assert list(failures(Stand(logic=NoWatchdog, vehicle=SLUGGISH).results(*WITNESS, "watchdog"))) == ["watchdog"]


def test_a_watchdog_that_the_wheels_cannot_show_is_judged_by_its_timer_and_says_so(monkeypatch):
    quick = load_vehicle("semitrailer").with_actuators(rate=9.0)
    result = Stand(vehicle=quick).results(*WITNESS, "watchdog")["watchdog"]
    assert (result.passed, "NOT seen" in result.detail) == (True, True)
    monkeypatch.setattr("firmware_bridge.ecu_end.WATCHDOG", 0.6)
    assert "must give way" in failures(Stand(vehicle=quick).results(*WITNESS, "watchdog"))["watchdog"]


def test_one_lost_command_does_not_fail_a_good_ecu():
    class LosesOne(EcuEnd):
        lost = False

        def receive(self, packet, now):
            if self.lost or not forging or len(stand.sent) != forging[0] + 3:
                return super().receive(packet, now)
            self.lost = True

    stand, forging = Stand(logic=LosesOne), []
    stand.results(*WITNESS)
    with mock.patch.dict(
        FORGERIES, {"an old stamp": lambda forger: forging.append(len(stand.sent) + 1) or forger.old_stamp()}
    ):
        result = stand.results("rejects an old stamp")["rejects an old stamp"]
    assert (result.passed, "at attempt 2" in result.detail) == (True, True)


def test_wheels_that_never_move_do_not_pass_for_refusing_commands():
    results = Stand(logic=steering(lambda *_: [0.0, 0.0])).results(*WITNESS, "hold", "watchdog", "rejects a bad CRC")
    assert failures(results).keys() == results.keys()


def test_it_ends_with_hold_as_soon_as_the_driver_takes_over():
    stand = Stand(faults=[Injection("override", 0.6, 1)])
    results = stand.results(*WITNESS, "gamma_2 sign")
    assert ("taken over" in results["kappa_0 sign"].detail, results["gamma_2 sign"].ran) == (True, False)
    assert (stand.ecu.rig.command.mode.name, stand.ecu.rig.time < 0.8) == ("HOLD", True)


def test_it_sends_nothing_to_an_ecu_that_is_in_use():
    class InUse(EcuEnd):
        def transmit(self, state, now):
            return super().transmit(state, now) and probe.seal(b"\x91\x0a", 5)

    stand = Stand(logic=InUse)
    assert ("stop the service" in stand.results()["idle welcome"].detail, stand.sent) == (True, [])


def test_the_command_reports_a_silent_port(tmp_path, monkeypatch):
    monkeypatch.setattr(session_checks, "FIRST_PATIENCE", 0.1)
    monkeypatch.setattr(probe, "HANDSHAKE_PATIENCE", 0.1)
    ours, theirs = os.openpty()
    flags = ["--vehicle=ms2t", "--link", os.ttyname(theirs), "--junit", tmp_path / "ecu.xml"]
    result = hil("conform", *flags, "--json", status=1)
    assert "not run" in hil("conform", *flags, status=1).stdout
    os.close(ours)
    os.close(theirs)
    assert not any(check["passed"] for check in result["checks"])
    suite = ElementTree.parse(tmp_path / "ecu.xml").getroot()
    assert [case.get("name") for case in suite] == [check["name"] for check in result["checks"]]
    assert [case.get("name") for case in suite if case.find("failure") is not None] == ["idle welcome", "handshake"]
    assert "no such port" in hil("conform", "--vehicle=ms2t", "--link=/dev/no-such-port", status=2).stderr
