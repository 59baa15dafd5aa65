"""The service's link and an ECU that may be faulty, joined by an emulated wire on a virtual clock."""

import random

import msgpack

from controller.service.ecu_link import EcuLink
from firmware_bridge.controller_end import ControllerEnd
from firmware_bridge.ecu_end import EcuEnd
from firmware_bridge.messages import Command, Layout, Mode, State
from firmware_bridge.protection import seal, unseal
from firmware_bridge.transport import Reopening, Traffic
from hil_tests.drives.wires import LINKS, Wire
from hil_tests.emulator.injection import ECU, SERVICE, Faults

TWO_TRAILERS = Layout(2, 0b10)
AT_REST = State(0, [500000.1234, 6500000.5678, 1.5], 0.0, [0.1, -0.2], [0.03, 0.01])
TAG, COUNTER, STAMP, ECHO, FLAGS = range(5)
MODE, SPEED = 4, 5


def changed(fields, index, value):
    return [*fields[:index], value, *fields[index + 1 :]]


def altering_states(change):
    """An ECU whose STATEs' fields go through `change(fields, ecu)`."""

    class Altering(EcuEnd):
        def transmit(self, state, now):
            packet = super().transmit(state, now)
            if packet and self.session and (payload := unseal(packet, self.session.seed)):
                self.now = now
                return seal(msgpack.packb(change(msgpack.unpackb(payload), self)), self.session.seed)
            return packet

    return Altering


class Linked:
    def __init__(self, link="serial", ecu=None, ecu_link=None, vehicle=None, fixed=False, period=0.05):
        self.now, self.faults, self.ecu = 100.0, Faults(), ecu or EcuEnd(TWO_TRAILERS, 7)
        self.wire = Wire(LINKS[link], lambda: self.now, self.faults)
        near = Reopening(lambda traffic: self.wire.transport(SERVICE, traffic))
        layout = Layout.of(vehicle.steered) if vehicle else TWO_TRAILERS
        end = ControllerEnd(layout, period, rng=random.Random(0), fixed=fixed)
        self.link, self.state = EcuLink(near, end, vehicle, LINKS[link]), AT_REST
        self.wire.link = ecu_link or self.wire.link
        self.far = self.wire.transport(ECU, Traffic())
        self.ecu_clock = 60.0

    def run(self, seconds, tick=0.002):
        for _ in range(round(seconds / tick)):
            self.now += tick
            self.ecu_clock += tick
            for packet in self.far.receive(self.now):
                self.ecu.receive(packet, self.ecu_clock)
            if packet := self.ecu.transmit(self.state, self.ecu_clock):
                self.far.send(packet, self.now)
            self.serve()

    def serve(self):
        self.link.poll(self.now)
        if self.now - self.link.sent > 0.0499:
            self.link.send(Command(Mode.BRAKE, 0, [0.05, -0.1][: self.link.end.layouts.own.inputs]), self.now)
            self.link.log_changes()
