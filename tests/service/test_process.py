"""The service as users run it: a process of its own."""

import contextlib
import shutil
import signal
import socket
import stat
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from process_support import null_modem, running
from support import ROOT, drawbar, eventually, hil

from controller import Client
from controller.cli.doctor import latency_timer
from controller.recording.reader import Recording
from controller.service import realtime
from controller.service.config import read_config


@contextlib.contextmanager
def polled_by(count, control):
    def poll():
        while not done.is_set():
            answered.append(Client(control).status())

    done, answered = threading.Event(), []
    with ThreadPoolExecutor(count) as pool:
        pollers = [pool.submit(poll) for _ in range(count)]
        try:
            eventually(lambda: len(answered) > count)
            yield
        finally:
            done.set()
    assert [poller.exception() for poller in pollers] == [None] * count


@pytest.mark.realtime
@pytest.mark.parametrize("scheme", ["serial://", "can://slcan/"])
def test_a_day_in_the_life(short_folder, scheme):
    config, control = short_folder / "service.toml", short_folder / "control.sock"
    (short_folder / "short.csv").write_text("x,y,direction\n0,0,-1\n-3,0,-1\n")

    def ctl(*arguments, status=0):
        return drawbar("ctl", *arguments, "--config", config, "--json", status=status)

    with null_modem() as (near, far), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(short_folder / "notify"))
        systemd.settimeout(60)
        config.write_text(
            f'vehicle="ms2t"\npath="straight-reverse"\nlink="{scheme}{near}"\nsocket="control.sock"\nrecord="r.mcap"'
        )
        with (
            running("hil_tests", "ecu", "--vehicle=ms2t", "--link", scheme + far),
            running("controller", "run", "--config", config, NOTIFY_SOCKET=systemd.getsockname()) as service,
        ):
            assert [systemd.recv(99) for _ in range(2)] == [
                b"READY=1\nWATCHDOG=1\nSTATUS=idle",
                b"WATCHDOG=1\nSTATUS=idle",
            ]
            assert stat.S_IMODE(control.stat().st_mode) == 0o600
            assert "in use" in drawbar("run", "--config", config, status=2).stderr
            eventually(lambda: ctl("status")["link"]["accepted"] > 20)
            assert (ctl("status")["state"], ctl("status")["speed"]) == ("idle", 0)
            assert ctl("arm")["state"] == "aligning"
            assert "already" in ctl("arm", status=1)["error"]
            eventually(lambda: ctl("status")["speed"] < -0.2)
            with polled_by(20, control):
                ctl("stop")
            eventually(lambda: ctl("status")["state"] == "idle")
            ctl("arm")
            eventually(lambda: ctl("status")["ready"])
            assert ctl("load", short_folder / "short.csv")["length"] == pytest.approx(3)
            eventually(lambda: ctl("status")["state"] in ("arrived", "fault"))
            assert ctl("status")["state"] == "arrived", ctl("status")["detail"]
            service.send_signal(signal.SIGTERM if scheme == "serial://" else signal.SIGKILL)
            assert "arrived (end_of_path)" in service.stderr.read()
            assert service.wait() == (0 if scheme == "serial://" else -signal.SIGKILL)
    assert drawbar("replay", short_folder / "r.mcap", "--json")["identical"]
    assert list(Recording(short_folder / "r.mcap").cycles())[-1]["state"] == "arrived"


@pytest.mark.realtime
@pytest.mark.parametrize(("flags", "status"), [([], 1), (["--supervised"], 0)])
def test_the_exit_status_of_a_drive_that_sigterm_stops(short_folder, flags, status):
    control = short_folder / "control.sock"
    flags = [*flags, "--vehicle=ms2t", "--path=straight-reverse", "--arm", "--socket", control]
    with (
        null_modem() as (near, far),
        running("hil_tests", "ecu", "--vehicle=ms2t", "--link", far),
        running("controller", "run", "--link", near, *flags) as service,
    ):
        assert any(line.startswith("drawbar: tracking") for line in service.stderr)
        service.terminate()
        assert ("idle (terminated)" in service.stderr.read(), service.wait()) == (True, status)


@pytest.mark.realtime
@pytest.mark.parametrize("link", ["serial", "can"])
def test_hil_run_arrives_and_times_itself(tmp_path, link):
    (tmp_path / "short.csv").write_text("x;y\n0;0\n-2,5;0\n")
    (tmp_path / "foreign.log").write_text("".join(f"({i / 400:.4f}) can0 18FF00{i:02X}#0011\n" for i in range(99)))
    flags = ["--path", tmp_path / "short.csv", "--direction=reverse", "--link", link, "--start=z=0.1", "--json"]
    result = hil("run", "--vehicle=ms2t", *flags, *["--background", tmp_path / "foreign.log"] * (link != "serial"))
    assert (result["outcome"], result["final_lateral_error"] < 0.1, result["timing"]["cycles"] > 40) == (
        "arrived",
        True,
        True,
    )
    assert {"p50", "p99", "max"} <= result["timing"]["step_ms"].keys()


@pytest.mark.realtime
def test_a_scenario_runs_against_real_ports():
    with null_modem() as ports:
        result = hil("suite", "solver-nan-once", "cable-cut", "--ports", *ports, "--json")
    assert [(scenario["name"], scenario["passed"]) for scenario in result["scenarios"]] == [("solver-nan-once", True)]


def test_what_the_system_refuses_is_listed(monkeypatch):
    def refuse(*_):
        raise PermissionError(1, "not permitted")

    for name in ("os.sched_setscheduler", "os.sched_setaffinity", "controller.service.realtime._lock_memory"):
        monkeypatch.setattr(name, refuse)
    assert realtime.request_real_time(50, None) == [
        f"{name} (not permitted)" for name in ("SCHED_FIFO", "locked memory", "CPU affinity")
    ]
    assert realtime.request_real_time(0, None) == []


def test_doctor_says_what_to_mend():
    checks = drawbar("doctor", "--link=/dev/no-such-port?baud=9600", "--priority=0", "--json", status=1)["checks"]
    assert [check["check"] for check in checks if check["result"] == "FAIL" and check["remedy"]] == ["port", "bit rate"]
    with null_modem() as (port, _):
        assert drawbar("doctor", "--link", port, "--priority=0", "--json")["passed"]


def test_doctor_reads_the_latency_timer(tmp_path):
    (tmp_path / "ttyUSB7").mkdir()
    (tmp_path / "ttyUSB7/latency_timer").write_text("16\n")
    assert latency_timer("/dev/ttyUSB7", tmp_path)[1:3] == ("warning", "16 ms")


def test_the_configuration_file(tmp_path):
    assert "arm" not in read_config(ROOT / "deploy/service.toml")
    (file := tmp_path / "service.toml").write_text("recrod = 'x'")
    assert "did you mean 'record'" in drawbar("run", "--config", file, status=2).stderr


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd-analyze is not installed")
def test_systemd_accepts_the_unit(tmp_path):
    text = (ROOT / "deploy/drawbar.service").read_text().replace("/opt/drawbar/bin/drawbar", "/bin/true")
    (unit := tmp_path / "drawbar.service").write_text(text)
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (done.returncode, "drawbar.service" in done.stderr) == (0, False)
