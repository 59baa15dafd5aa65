"""The checks against the emulated vehicle on a virtual clock, with any ECU logic in it."""

import ctypes
import random
import subprocess

import msgpack
from link_support import MODE, SPEED, TAG
from support import MS2T, ROOT, trial

from firmware_bridge.messages import Command, Layout, Mode
from firmware_bridge.transport import Reopening, Traffic
from hil_tests.conformance.checklist import checklist, run_checks
from hil_tests.conformance.probe import Probe
from hil_tests.drives.wires import LINKS, Wire
from hil_tests.emulator.ecu import Ecu
from hil_tests.emulator.injection import ECU, SERVICE, Faults


class Stand:
    """It is also the probe's clock. `vehicle` is what the checks are told, and `truly` what is emulated."""

    def __init__(self, link="canfd", logic=None, vehicle=MS2T, truly=None, faults=(), **options):
        self.time, self.sent, faults = 1000.0, [], Faults(faults)
        self.wire, layout = Wire(LINKS[link], self.now, faults), Layout.of(vehicle.steered)
        self.ecu = Ecu(
            trial(vehicle=truly or vehicle, **options), self.wire.transport(ECU, Traffic()), faults, self.time
        )
        if logic:
            self.ecu.end = logic(layout, 7)
        transport = Reopening(lambda traffic: self.wire.transport(SERVICE, traffic))
        send = transport.send
        transport.send = lambda packet, now: self.sent.append(packet) or send(packet, now)
        self.probe = Probe(transport, layout, 0, self, random.Random(0))
        self.checks = checklist(self.probe, vehicle, LINKS[link])

    def now(self):
        return self.time

    def wait(self, until, descriptor):
        while self.time < until and self.wire.next_arrival(SERVICE) > self.time:
            arrivals = [at for side in (ECU, SERVICE) if (at := self.wire.next_arrival(side)) > self.time]
            self.time = min(until, self.ecu.next_event, *arrivals)
            self.ecu.advance(self.time)

    def results(self, *names):
        """Of the named checks, or of all. Whatever the ECU does, it is never asked to release the brakes."""
        chosen = [check for check in self.checks if not names or check.name in names]
        results = {result.name: result for result in run_checks(self.probe, chosen)}
        for fields in (msgpack.unpackb(packet[:-4]) for packet in self.sent):
            assert fields[TAG] % 8 == 0 or (fields[MODE] in (Mode.HOLD, Mode.BRAKE) and fields[SPEED] == 0)
        return results


class _State(ctypes.Structure):
    _fields_ = [
        ("flags", ctypes.c_uint8),
        ("x", ctypes.c_int64),
        ("y", ctypes.c_int64),
        ("heading", ctypes.c_int32),
        ("speed", ctypes.c_int32),
        ("joints", ctypes.c_int32 * 12),
        ("steering", ctypes.c_int32 * 13),
    ]


class _Command(ctypes.Structure):
    _fields_ = [("mode", ctypes.c_int), ("speed", ctypes.c_int32), ("steering", ctypes.c_int32 * 13)]


def c_library_logic(folder):
    """firmware_bridge/ecu, compiled, behind the methods that the emulator calls."""
    sources = sorted((ROOT / "firmware_bridge/ecu").glob("*.c"))
    subprocess.run(["cc", "-std=c99", "-shared", "-fPIC", *sources, "-o", folder / "ecu.so"], check=True)
    library = ctypes.CDLL(str(folder / "ecu.so"))
    library.drawbar_current.restype = ctypes.POINTER(_Command)

    class InC:
        tripped, due = False, 0.0
        session = type("Session", (), {"seed": 0})  # so that the vehicle's time runs

        def __init__(self, layout, nonce):
            self.memory, self.inputs, self.last = (ctypes.c_int64 * 128)(), layout.inputs, None
            assert library.drawbar_init(self.memory, *layout, 0, nonce, 0) & 1

        def receive(self, packet, now):
            library.drawbar_receive(self.memory, packet, ctypes.c_size_t(len(packet)), int(1000 * now))

        def command(self, now):
            raw = library.drawbar_current(self.memory, int(1000 * now)).contents
            command = Command(Mode(raw.mode), raw.speed / 1e3, [value / 1e4 for value in raw.steering[: self.inputs]])
            self.last = self.last if command == self.last else command
            return self.last

        def transmit(self, state, now):
            def units(values):
                return tuple(round(1e4 * value) for value in values)

            raw = _State(
                state.flags, *units(state.pose), round(1e3 * state.speed), units(state.joints), units(state.steering)
            )
            packet, self.due = ctypes.create_string_buffer(320), now + 0.005
            size = library.drawbar_transmit(self.memory, ctypes.byref(raw), packet, int(1000 * now))
            return packet.raw[:size] or None

    return InC
