"""Both ends of a link, joined by hand, and the golden frames of docs/protocol.md."""

import json
import re
from types import SimpleNamespace

from support import ROOT, outside_file

from firmware_bridge.controller_end import ControllerEnd
from firmware_bridge.ecu_end import EcuEnd
from firmware_bridge.messages import Command, Layout, Mode, State

LAYOUT = Layout(2, 0b10)
DRIVE = Command(Mode.DRIVE, -1.0, [0.05, -0.1])
BRAKE = Command(Mode.BRAKE, 0.0, [0.05, -0.1])
STATE = State(0, [500000.1234, 6500000.5678, 1.5], -0.5, [0.1, -0.2], [0.03, 0.01])
ECU_NONCE = 0x55667787


def golden_frames():
    found = re.findall(
        r"^(HELLO|WELCOME|COMMAND|STATE) +(00 [0-9a-f \n]+ 00)$", (ROOT / "docs/protocol.md").read_text(), re.M
    )
    assert len(found) == 4
    return {name: bytes.fromhex(text) for name, text in found}


def golden_controller():
    return ControllerEnd(LAYOUT, 0.05, rng=SimpleNamespace(randrange=lambda *_: 0x11223344))


def number_encodings():
    suite = json.loads(outside_file("msgpack/msgpack-test-suite.json").read_text())
    cases = [case for group in suite.values() for case in group if "number" in case]
    return [(case["number"], bytes.fromhex(text.replace("-", ""))) for case in cases for text in case["msgpack"]]


class Pair:
    def __init__(self, offset=40.0, ecu=None):
        self.now, self.offset = 1.0005, offset
        self.controller, self.ecu = golden_controller(), ecu or EcuEnd(LAYOUT, ECU_NONCE)
        self.exchange(BRAKE)
        assert self.controller.connected

    @property
    def ecu_now(self):
        return self.now + self.offset

    def command_packet(self, command=DRIVE):
        self.now += 0.051
        return self.controller.packet_for(command, self.now)

    def state_packet(self):
        return self.ecu.transmit(STATE, self.ecu_now)

    def exchange(self, command=DRIVE):
        self.ecu.receive(self.command_packet(command), self.ecu_now)
        packet = self.state_packet()
        return packet and self.controller.receive(packet, self.now)
