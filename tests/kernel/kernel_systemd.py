"""deploy/drawbar.service, unchanged, under systemd, during a drive."""

import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest
from kernel_support import Control, emulator, in_the_guest, interface
from support import ROOT, eventually

from controller.recording.reader import Recording

pytestmark = in_the_guest
CONTROL, RECORDING = Control(Path("/run/drawbar/control.sock")), Path("/var/lib/drawbar/drive.mcap")
MCAP_MAGIC = b"\x89MCAP0\r\n"


def systemctl(*arguments):
    return subprocess.check_output(["systemctl", *arguments, "drawbar"], text=True).strip()


def unit(name):
    time.sleep(0.1)
    return systemctl("show", "--value", f"--property={name}")


def journal():
    return subprocess.check_output(["journalctl", "--output=cat", "--no-pager"], text=True)


def recorded_states():
    assert RECORDING.read_bytes().endswith(MCAP_MAGIC), "the recording was cut short"
    return [(cycle["state"], cycle["reason"]) for cycle in Recording(RECORDING).cycles()]


@pytest.fixture(scope="module")
def vehicle():
    Path("/etc/drawbar").mkdir()
    config = (ROOT / "deploy/service.toml").read_text()
    config = config.replace("serial:///dev/ttyUSB0?baud=115200", "canfd://socketcan/vcan0")
    Path("/etc/drawbar/service.toml").write_text(config)
    shutil.copy(ROOT / "deploy/drawbar.service", "/etc/systemd/system")
    subprocess.run(["systemctl", "daemon-reload"], check=True)
    with interface("vcan0"), emulator("canfd://socketcan/vcan0") as ecu:
        yield ecu.rig


@pytest.fixture
def driving(vehicle):
    """Yields the service's process id."""
    try:
        systemctl("start")
        CONTROL.drive()
        yield int(unit("MainPID"))
    finally:
        print(journal()[-3000:])  # shown if the test fails


def test_it_starts_confined_and_real_time_and_a_stop_during_a_drive_is_a_success(driving, vehicle):
    assert (unit("ActiveState"), Path(f"/proc/{driving}").stat().st_uid) == ("active", 900)
    assert (os.sched_getscheduler(driving), "running without" in journal()) == (os.SCHED_FIFO, False)
    assert "/dev/cpu_dma_latency" in [os.path.realpath(each) for each in Path(f"/proc/{driving}/fd").iterdir()]
    systemctl("stop")
    assert (unit("ActiveState"), unit("Result"), vehicle.speed) == ("inactive", "success", 0)
    assert recorded_states()[-1] == ("idle", "terminated")


@pytest.mark.parametrize(("blow", "result"), [(signal.SIGKILL, "signal"), (signal.SIGSTOP, "watchdog")])
def test_after_a_crash_or_a_hang_the_recording_is_whole_and_it_restarts_braked(driving, vehicle, blow, result):
    cycles = CONTROL.status()["timing"]["cycles"]
    os.kill(driving, blow)
    eventually(lambda: unit("SubState") == "auto-restart", 10)
    assert unit("Result") == result
    states = recorded_states()
    assert (len(states) >= cycles, states[-1][0]) == (True, "tracking")
    eventually(lambda: unit("ActiveState") == "active")
    status = CONTROL.wait_for(lambda status: status["link"]["accepted"] > 10)
    assert (status["state"], vehicle.speed, vehicle.braking) == ("idle", 0, True)


def test_a_stop_that_a_fault_overtakes_leaves_the_unit_failed(driving):
    subprocess.run(["ip", "link", "set", "vcan0", "down"], check=True)
    systemctl("stop")
    assert (unit("ActiveState"), unit("Result"), unit("ExecMainStatus")) == ("failed", "exit-code", "1")
    assert recorded_states()[-1] == ("fault", "link_lost")
