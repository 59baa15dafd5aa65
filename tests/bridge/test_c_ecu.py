"""The C code under the address and undefined-behaviour sanitizers, against the Python side."""

import math
import os
import random
import shutil
import subprocess
import time

import msgpack
import pytest
from protocol_support import BRAKE, DRIVE, ECU_NONCE, LAYOUT, STATE, Pair, golden_frames, number_encodings
from support import ROOT, eventually

from firmware_bridge.controller_end import ControllerEnd
from firmware_bridge.ecu_end import EcuEnd
from firmware_bridge.framing import Deframer, frame
from firmware_bridge.messages import Command, Flag, Layout, Mode
from firmware_bridge.observations import SIGHTING_BYTES
from firmware_bridge.opening import open_link
from firmware_bridge.protection import seal
from firmware_bridge.transport import Traffic
from firmware_bridge.url import SerialLink, largest_packets

FOLDER = ROOT / "firmware_bridge/ecu"
SOURCES = sorted(FOLDER.glob("*.c"))
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Werror"]


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    program = tmp_path_factory.mktemp("ecu") / "ecu_host"
    flags = [*STRICT, "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-I", FOLDER]
    subprocess.run(["cc", *flags, *SOURCES, ROOT / "tests/bridge/ecu_host.c", "-o", program], check=True)
    return program


@pytest.fixture
def ask(program):
    with subprocess.Popen([program], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def ask(instruction, data=b"", now=0.0):
            print(f"{instruction}{int(now * 1000)} {data.hex()}", file=process.stdin, flush=True)
            answer = process.stdout.readline()
            assert answer, "the program died"
            return answer.strip()

        yield ask
    assert process.returncode == 0


def test_the_golden_frames(ask):
    golden = golden_frames()
    assert [ask("I", bytes(layout), 40) for layout in ((13, 0), (2, 4), LAYOUT)] == ["0", "0", "1"]
    for heard, sent, at, then in (("HELLO", "WELCOME", 40.0005, 40.0005), ("COMMAND", "STATE", 40.0505, 40.0605)):
        ask("R", bytes.fromhex(ask("D", golden[heard])), at)
        assert ask("F", bytes.fromhex(ask("T", now=then))) == golden[sent].hex()
    assert [ask("C", now=at) for at in (40.3245, 40.3255)] == ["2 -1000 500 -1000", "0 0 0 0"]


def test_every_encoding_of_a_number_is_accepted(ask):
    for value, encoded in number_encodings():
        rounded = int(value) if value % 1 == 0 else int(value + (0.5 if value > 0 else -0.5))
        for start in (b"\x91", b"\xdc\x00\x01", b"\xdd\x00\x00\x00\x01"):
            assert ask("U", start + encoded) == msgpack.packb([rounded]).hex()


def test_anything_else_is_refused(ask):
    values = [[float("nan")], [1e300], [2**64 - 1], [-(2**63)], [None], [True], ["1"], [[1]], 1, [0] * 35]
    for payload in [*map(msgpack.packb, values), b"\x91\xcd\x01", b"\x91\x01\x01", b"\xdd\xff\xff\xff\xff", b""]:
        assert ask("U", payload) == ""


def test_framing_matches_the_cobs_library(ask):
    rng, deframer = random.Random(0), Deframer(Traffic())
    for size in range(1, 321):
        for packet in (b"\1" * size, bytes(rng.choice([0, 7, 255]) for _ in range(size)), b"\1" * (size - 1) + b"\0"):
            assert ask("F", packet) == frame(packet).hex()
            stream = rng.randbytes(rng.randrange(900)) + frame(packet)
            assert ask("D", stream).split() == [each.hex() for each in deframer.feed(stream) if each]


@pytest.mark.parametrize("offset", [40.0, 2**32 / 1000 - 20])
def test_it_decides_as_the_python_ecu_does_on_a_faulty_link(ask, offset):
    class Twins(EcuEnd):
        def receive(self, packet, now):
            super().receive(packet, now)
            ask("R", packet, now)
            mode, speed, steering = self.command(now)
            assert ask("C", now=now) == " ".join(f"{v:.0f}" for v in (mode, 1e3 * speed, *(1e4 * v for v in steering)))
            modes.add(mode)

        def transmit(self, state, now):
            packet = super().transmit(state, now)
            assert ask("T", now=now) == packet.hex()
            return packet

    rng, modes, history = random.Random(1), set(), []
    ask("I", bytes(LAYOUT), offset + 1)
    pair = Pair(offset, Twins(LAYOUT, ECU_NONCE))
    for _ in range(3000):
        pair.now += rng.choices([0.05, 0.13, 0.4, 1.2], [90, 5, 3, 2])[0]
        history.append(pair.command_packet(rng.choices([DRIVE, BRAKE], [9, 1])[0]))
        fields = msgpack.unpackb(history[-1][:-4])
        fields[rng.randrange(len(fields))] = rng.choice([-1, 0, 3, 70000, 2**40, None])
        forged = seal(msgpack.packb(fields), pair.ecu.session.seed if pair.ecu.session else 0)
        choices = [history[-1], rng.choice(history[-4:]), rng.randbytes(rng.randrange(30)), forged]
        pair.ecu.receive(rng.choices(choices, [7, 1, 1, 1])[0], pair.ecu_now)
        pair.controller.receive(pair.state_packet(), pair.now)
    assert modes >= {Mode.HOLD, Mode.BRAKE, Mode.DRIVE}
    assert min(pair.ecu.health.malformed, pair.ecu.health.out_of_order, pair.ecu.health.late) > 0


@pytest.mark.parametrize("offset", [40.0, 2**32 / 1000 - 10])
def test_it_observes_and_changes_its_layout_as_the_python_ecu_does(ask, offset):
    class Twins(EcuEnd):
        def receive(self, packet, now):
            super().receive(packet, now)
            ask("R", packet, now)

        def transmit(self, state, now):
            state = state._replace(joints=state.joints[: layout.trailers], steering=state.steering[: layout.inputs])
            packet = super().transmit(state._replace(flags=flags), now)
            assert ask("T", now=now) == packet.hex()
            sent.add((packet[1 if packet[0] < 0xDC else 3], layout))
            return packet

    rng, sent, layout, flags = random.Random(2), set(), LAYOUT, 0
    ask("I", bytes(LAYOUT), offset + 1)
    pair = Pair(offset, Twins(LAYOUT, ECU_NONCE))
    for step in range(500):
        pair.now += 0.05
        sampled, draw = pair.ecu_now - rng.choice([0.0, 0.15, 0.6, 39.0, -0.02, -50.0]), rng.random()
        if step > 5 and draw < 0.5:
            sensor, field = rng.randrange(16), rng.choice([0, 25000, 10**6, -1, -2, -3, -400])
            pair.ecu.ranged(sampled, sensor, {-1: math.inf, -3: math.nan}.get(field, field / 1e4))
            ask("O", msgpack.packb([sensor, field]), sampled)
        if step > 5 and 0.3 < draw < 0.7:
            of, heading, noise = rng.randrange(2), rng.choice([-31000, 12, -32768]), rng.choice([0, 300, 65535])
            seen = -18.0, 0.25, None if heading == -32768 else heading / 1e4, ("tail", "tractor")[of]
            pair.ecu.sighted(sampled, *seen, noise / 1e4 or None, 0.02)
            ask("O", msgpack.packb([of, -180000, 2500, heading, noise, 200]), sampled)
        if draw > 0.95:
            layout, flags = rng.choice([LAYOUT, Layout(1, 0), Layout(0, 0)]), rng.choice([0, 16, 128])
            pair.ecu.set_layout(layout)
            assert [ask("L", bytes(each), pair.ecu_now) for each in ((13, 0), (0, 1), layout)] == ["0", "0", "1"]
            ask("G", bytes([flags]))
        pair.exchange()
    assert {(tag, each) for tag in (9, 10, 12) for each in (LAYOUT, Layout(0, 0))} <= sent
    assert pair.controller.health.observations > 50 and not pair.controller.health.malformed


@pytest.mark.parametrize(("absurd", "observations"), [(0, 18), (1, 0)])
def test_the_longest_state_fits_a_packet(ask, absurd, observations):
    layout = Layout(12, 0xFF)
    end = ControllerEnd(layout, 0.05)
    ask("I", bytes(layout), 1)
    ask("W", bytes([absurd]))
    for now in (1.0, 1.1, 1.2):
        ask("R", end.packet_for(Command(Mode.HOLD, 0, [0] * layout.inputs), now), now)
        for fields in [[sensor, 10**6] for sensor in range(16)] + [
            [of, *[-(10**6)] * 2, *[30000] * 3] for of in (0, 1)
        ]:
            ask("O", msgpack.packb(fields), now - 0.5)
        arrival = end.receive(packet := bytes.fromhex(ask("T", now=now)), now)
    assert len(arrival.state.observations) == observations
    assert len(packet) <= largest_packets(layout, 16)[0] + SIGHTING_BYTES <= 320


@pytest.mark.realtime
def test_it_talks_to_the_python_side_over_a_pty(program):
    ours, theirs = os.openpty()
    transport, end = open_link(SerialLink(os.ttyname(theirs))), ControllerEnd(LAYOUT, 0.02)
    os.close(theirs)

    def exchange(command):
        time.sleep(0.01)
        if command:
            transport.send(end.packet_for(command, time.monotonic()), 0)
        arrivals = [end.receive(packet, time.monotonic()) for packet in transport.receive(0)]
        return [arrival.state for arrival in arrivals if arrival]

    with subprocess.Popen([program, str(ours)], pass_fds=[ours]) as process:
        os.close(ours)
        try:
            eventually(lambda: exchange(BRAKE) and end.health.accepted > 40)
            eventually(lambda: STATE._replace(speed=-1, steering=DRIVE.steering) in exchange(DRIVE), 10)
            eventually(lambda: any(s.flags == Flag.WATCHDOG and s.speed == 0 for s in exchange(None)), 10)
        finally:
            transport.close()
    assert (process.returncode, end.health.corrupt, end.health.malformed) == (0, 0, 0)


@pytest.mark.skipif(not shutil.which("arm-none-eabi-gcc"), reason="arm-none-eabi-gcc is not installed")
def test_it_compiles_for_a_cortex_m4_and_allocates_nothing(tmp_path):
    flags = [*STRICT, "-Wconversion", "-mcpu=cortex-m4", "-mthumb", "-Os", "-r", "-nostdlib"]
    subprocess.run(["arm-none-eabi-gcc", *flags, *SOURCES, "-o", tmp_path / "ecu.o"], check=True)
    needed = subprocess.check_output(["arm-none-eabi-nm", "-uj", tmp_path / "ecu.o"], text=True).split()
    assert {name for name in needed if not name.startswith("__aeabi")} <= {"memcmp", "memcpy", "memset"}
