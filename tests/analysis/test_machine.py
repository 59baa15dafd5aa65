"""What the service asks of the machine, and what the doctor says of it."""

import os
from pathlib import Path

import pytest
from support import MS2T

from controller.cli import doctor
from controller.service import realtime
from firmware_bridge.url import parse_link


@pytest.fixture
def device(tmp_path, monkeypatch):
    """A plain file stands in for it, and this process's scheduling is left alone."""
    monkeypatch.setattr(realtime, "WAKE_LATENCY_DEVICE", str(tmp_path / "cpu_dma_latency"))
    for name in ("os.sched_setscheduler", "os.sched_setaffinity", "controller.service.realtime._lock_memory"):
        monkeypatch.setattr(name, lambda *_: None)
    yield tmp_path / "cpu_dma_latency"
    realtime.wake_latency.release()


def is_open(file):
    return str(file) in [os.path.realpath(each) for each in Path("/proc/self/fd").iterdir()]


def test_real_time_holds_the_wake_up_latency_and_says_so(device):
    device.touch()
    realtime.request_real_time(0, None)
    assert (is_open(device), realtime.describe_machine([])["cpu_dma_latency"]) == (False, "not asked for")
    realtime.request_real_time(50, None)
    assert (device.read_bytes(), is_open(device)) == (bytes(4), True)
    assert realtime.describe_machine([])["cpu_dma_latency"] == "held at 0 µs"


def test_where_it_may_not_it_goes_on_and_says_that(device):
    assert realtime.request_real_time(50, None) == []
    assert realtime.describe_machine([])["cpu_dma_latency"].startswith("not held")


def test_a_port_that_does_not_open_gets_no_other_ok():
    assert [finding.result for finding in doctor.examine_port(parse_link("/dev/no-such-port"))] == ["FAIL"]


@pytest.mark.parametrize(
    ("told", "result"),
    [
        ({}, "warning"),
        ({"bittiming": {"bitrate": 500_000}, "data_bittiming": {"bitrate": 1_000_000}}, "warning"),
        ({"bittiming": {"bitrate": 500_000}, "data_bittiming_bitrate": 2_000_000}, "ok"),
    ],
)
def test_a_bit_rate_is_ok_only_if_the_controller_tells_it(told, result):
    assert doctor.can_settings(parse_link("canfd://socketcan/can7"), {"restart_ms": 100} | told).result == result


def test_a_solve_that_does_not_fit_its_cycle_is_not_ok(monkeypatch):
    monkeypatch.setattr(doctor, "SOLVE_DEADLINE", doctor.LATEST_RELEASE)
    assert doctor._solver(MS2T, "nmpc", 0.1, None).result == "warning"
