"""A real actuator on a CAN bus: first on a virtual clock, then as another process behind slcan."""

import contextlib
import math
import shutil
import signal
import subprocess
import sys
from collections import deque

import can
import pytest
from bench_support import EXAMPLES, SHORT_DOCKING
from support import MS2T, ROOT, eventually, hil

from controller import InputError
from firmware_bridge.messages import Command, Flag, Mode
from hil_tests.emulator.ecu import Ecu
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.rig import Rig
from hil_tests.emulator.user_models import can_actuator
from hil_tests.emulator.user_models.can_actuator import CanActuator
from hil_tests.emulator.user_models.can_file import read_can_description

SAMPLE, GAMMA_2 = ROOT / "tests/samples/can_actuator1", MS2T.actuators[1]
FIVE_DEGREES = "f401000000000000"


def described(folder, old="", new="", actuator=GAMMA_2):
    for file in SAMPLE.iterdir():
        (folder / file.name).write_text(file.read_text().replace(old, new))
    return read_can_description(folder / "axle.toml", actuator)


class Stand:
    """The bus, the clock and the emulated truck round an actuator that stands at 5 degrees."""

    def __init__(self, description):
        self.time, self.sent, self.incoming, self.full = 0.0, [], deque(), False
        self.real = CanActuator(self, description, GAMMA_2.limit, "the axle", now=lambda: self.time)
        self.say(FIVE_DEGREES)
        self.rig = Rig(MS2T, [0.0] * 5, Imperfections(), 0, models={"gamma_2": self.real})

    def say(self, data, identifier=0x301):
        self.incoming.append(can.Message(arbitration_id=identifier, is_extended_id=False, data=bytes.fromhex(data)))

    def recv(self, timeout):
        return self.incoming.popleft() if self.incoming else None

    def send(self, frame, timeout):
        if self.full:
            raise can.CanOperationError("full")
        self.sent.append(frame.data.hex())

    def run(self, seconds, data=FIVE_DEGREES, identifier=0x301):
        self.sent.clear()
        for _ in range(round(seconds / 0.005)):
            self.time += 0.005
            self.say(data, identifier)
            self.rig.advance(self.time)
        return self.sent


@pytest.fixture
def stand(tmp_path):
    return Stand(described(tmp_path))


def test_it_is_first_told_to_stay_where_it_is_and_then_gets_each_period_what_the_dbc_says(stand):
    assert stand.sent == ["f401000000000000"]  # not enabled
    assert stand.run(0.05) == ["f401000011000000", "f401000021000000"]
    assert stand.rig.read().steering[1] == pytest.approx(math.radians(5))
    stand.rig.obey(Command(Mode.DRIVE, -1.0, [0.0, -1.0]))
    frames = stand.run(4)
    assert len(frames) == 200 and [int(frame[8], 16) for frame in frames] == [(3 + i) % 16 for i in range(200)]
    assert frames[-1][:8] == "2bf898fe"  # -20.05 degrees, which is the vehicle's limit, and -3.6 km/h


def test_in_hold_an_actuator_that_reads_beside_its_command_is_not_walked_away(stand):
    for reading in ("fe01", "0802", "1202"):
        stand.rig.obey(Command(Mode.HOLD, 0.0, [0.0, 0.0]))
        assert {frame[:4] for frame in stand.run(0.1, f"{reading}000000000000")} == {"f401"}


@pytest.mark.parametrize(
    ("data", "identifier", "why"),
    [
        (FIVE_DEGREES, 0x302, "no AxleStatus frame came for 0.2 s"),
        ("f401010000000000", 0x301, "Health is 1, not 0"),
        ("ff7f000000000000", 0x301, "outside its range"),
        ("f4", 0x301, "no good AxleStatus frame came"),
        (FIVE_DEGREES, 0x301, "the adapter took no frame"),
    ],
)
def test_once_it_is_lost_it_is_never_commanded_again_and_the_ecu_reports_a_fault(stand, data, identifier, why, caplog):
    stand.run(0.1)
    stand.full = "adapter" in why
    stand.run(0.15, data, identifier)
    assert not stand.rig.read().flags
    last = stand.run(0.1, data, identifier)[-3:]
    assert stand.rig.read().flags == Flag.FAULT and why in stand.rig.trouble and "stopped commanding" in caplog.text
    assert [frame[9] for frame in last] == ([] if stand.full else ["0"] * 3)
    stand.full = False
    assert stand.run(1) == [] and stand.rig.read().flags == Flag.FAULT


def test_the_end_switches_it_off_and_says_so(stand, caplog):
    stand.run(0.1)
    stand.real.close()
    assert [frame[9] for frame in stand.sent[-4:]] == ["1", "0", "0", "0"] and "stopped commanding" in caplog.text


def test_a_sign_and_a_curvatures_unit(tmp_path):
    assert Stand(described(tmp_path, "sign = 1", "sign = -1")).real.angle == pytest.approx(-math.radians(5))
    description = described(tmp_path, '(0.01,0) [-25|25] "deg"', '(0.25,0) [0|0] "1/km"', MS2T.steering)
    assert description.command.frame(0.05, 0.0, 0, on=True).data[:2] == (200).to_bytes(2, "little")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"AngleRequest"', '"AngleReq"', r"\[command\].*did you mean 'AngleRequest'"),
        ('"AxleStatus"', '"AxleState"', r"\[angle\].*did you mean 'AxleStatus'"),
        ("values = { Enable = 1 }", "", '"Enable" is required'),
        ("Enable = 1", "Enable = 2", "between 0 and 1"),
        ('Health = "Good"', 'Health = "Fine"', "no value of Health named 'Fine'"),
        ('"deg"', '""', "give 'scale'"),
        ("[-25|25]", "[-10|10]", "reaches only 0.1745"),
        ("can://slcan/axle.port?bitrate=250000", "serial://port", "link must be can://"),
        ("BO_ 768", "BO 768", "axle.dbc: cannot be read as a DBC file"),
        ("format = 1", "format = 2", "newer drawbar"),
    ],
)
def test_a_mistake_in_its_files_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        described(tmp_path, old, new)


def test_an_actuator_that_never_answers_is_refused_and_its_dbc_is_never_overwritten(tmp_path, monkeypatch):
    described(tmp_path, "slcan/axle.port", "virtual/empty")
    monkeypatch.setattr(can_actuator, "FIRST_PATIENCE", 0.05)
    flags = ("run", *SHORT_DOCKING, f"--actuator=gamma_2={tmp_path}/axle.toml")
    assert "no AxleStatus frame came" in hil(*flags, status=2).stderr
    assert "is an input" in hil(*flags, "--trace", tmp_path / "axle.dbc", status=2).stderr


@pytest.fixture
def axle_process(tmp_path, monkeypatch):
    """The time-out is longer than the example's, since the test machine may be busy."""
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "axle.toml").write_text("timeout = 1\n" + (EXAMPLES / "axle.toml").read_text())
    with contextlib.ExitStack() as stack:

        def start(*flags):
            process = stack.enter_context(subprocess.Popen([sys.executable, "axle_on_can.py", "axle.port", *flags]))
            stack.callback(process.kill)
            eventually((tmp_path / "axle.port").exists)
            return process

        yield start


RUN = ("run", *SHORT_DOCKING, "--actuator=gamma_2=axle.toml", "--json")


@pytest.mark.realtime
def test_the_example_docks_behind_slcan(axle_process, caplog):
    axle_process()
    result = hil(*RUN)
    assert result["outcome"] == "arrived" and result["final_lateral_error"] < 0.2
    assert "the bench has stopped commanding it" in caplog.text


@pytest.mark.realtime
def test_a_seized_one_stops_the_vehicle(axle_process):
    axle_process("--seized")
    assert hil(*RUN, "--start=z=1", status=1)["reason"] == "actuator_not_following"


@pytest.mark.realtime
def test_cutting_its_wire_stops_the_vehicle(axle_process, monkeypatch):
    process, advance = axle_process(), Ecu.advance

    def cutting(ecu, now):
        advance(ecu, now)
        if ecu.rig.speed:
            process.send_signal(signal.SIGSTOP)

    monkeypatch.setattr(Ecu, "advance", cutting)
    result = hil(*RUN, status=1)
    assert (result["outcome"], result["reason"]) == ("stopped", "ecu_fault") and 0 < result["station"] < 1
    assert "no AxleStatus frame came for 1 s, so the bench stopped commanding it" in result["detail"]
