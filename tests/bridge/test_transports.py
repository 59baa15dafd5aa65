"""One contract for every transport, then what is special to each."""

import contextlib
import itertools
import os
import random
import re
import select
import socket
import time
import tty
from dataclasses import replace

import can
import pytest
from protocol_support import golden_frames
from support import ROOT, eventually, outside_file

from firmware_bridge.can_transport import CanTransport
from firmware_bridge.errors import LinkSetupError
from firmware_bridge.framing import Deframer, frame
from firmware_bridge.opening import open_link
from firmware_bridge.transport import Reopening, Traffic
from firmware_bridge.tty_reader import TtyReader
from firmware_bridge.url import CanLink, SerialLink, parse_link
from hil_tests.drives.pty_port import PtyPort
from hil_tests.drives.wires import LINKS, Wire, read_background
from hil_tests.emulator.injection import ECU, SERVICE, Faults, Injection

ALL_LINKS = LINKS | {"can29": replace(LINKS["can"], command_id=0x18FF0100, state_id=0x18FF0200, extended=True)}


class Ends:
    """On a virtual clock. With a folder, the near end is the real pyserial or slcan, through a pty."""

    def __init__(self, link, folder=None, background=None):
        self.now, self.faults = 0.0, Faults()
        self.wire = Wire(link, lambda: self.now, self.faults, background)
        self.far, self.port = self.wire.transport(ECU, Traffic()), folder and PtyPort(self.wire, folder / "port")
        if self.port:
            place = "device" if isinstance(link, SerialLink) else "channel"
            self.near = open_link(replace(link, **{place: str(folder / "port")}))
        else:
            self.near = Reopening(lambda traffic: self.wire.transport(SERVICE, traffic))
        self.got = {self.near: [], self.far: []}

    def run(self, ticks=1):
        for _ in range(ticks):
            self.now += 0.0005
            if self.port:
                time.sleep(0.0002)
                self.port.pump()
            for end, packets in self.got.items():
                packets += end.receive(self.now)

    def deliver(self, packet, sender, receiver):
        sender.send(packet, self.now)
        for _ in range(3000):
            self.run()
            if packet in self.got[receiver]:
                return
        pytest.fail("not delivered")

    def with_fault(self, kind, ticks=0):
        self.faults.active = [Injection(kind, 0, 1.0)] if kind else []
        self.run(ticks)


@pytest.fixture(params=[(name, pty) for name in ALL_LINKS for pty in (False, True)], ids=str)
def ends(request, tmp_path):
    name, pty = request.param
    ends = Ends(ALL_LINKS[name], tmp_path if pty else None)
    yield ends
    ends.near.close()
    if pty:
        ends.port.close()


def test_packets_keep_their_bytes_length_and_order(ends):
    packets = [random.Random(size).randbytes(size) for size in (1, 7, 8, 22, 62, 63, 255, 320)] + [bytes(9)]
    for packet in packets:
        ends.deliver(packet, ends.near, ends.far)
        ends.deliver(packet, ends.far, ends.near)
    assert list(ends.got.values()) == [packets, packets]


def test_noise_between_frames_costs_no_later_packet(ends):
    ends.with_fault("noise")
    ends.far.send(b"perhaps lost" * 4, ends.now)
    ends.run(150)
    ends.with_fault(None, 150)
    ends.deliver(b"next" * 9, ends.far, ends.near)
    assert (ends.near.lost, ends.near.traffic.damaged > 0) == ("", True)


def test_a_lost_port_is_reported_and_reopened(ends):
    ends.with_fault("unplug", 20)
    ends.near.send(b"lost", ends.now)
    assert ends.near.lost
    ends.with_fault(None, 500)
    ends.deliver(b"back again", ends.near, ends.far)
    assert (ends.near.lost, ends.got[ends.far]) == ("", [b"back again"])


def test_reopening_backs_off():
    ends, attempts = Ends(LINKS["serial"]), []
    transport = ends.wire.transport
    ends.wire.transport = lambda *arguments: attempts.append(round(ends.now, 1)) or transport(*arguments)
    ends.with_fault("unplug", 1)
    for _ in range(700):
        ends.now += 0.01
        ends.near.send(b"x", ends.now)
    assert attempts == pytest.approx([0.1, 0.3, 0.7, 1.5, 3.1, 5.1], abs=0.11)


@pytest.mark.parametrize(("name", "seconds"), [("serial", 0.0046), ("can", 0.0044), ("canfd", 0.0004)])
def test_the_wire_takes_the_time_of_its_bit_rate(name, seconds):
    ends = Ends(LINKS[name])
    ends.deliver(b"x" * 50, ends.far, ends.near)
    assert seconds <= ends.now <= seconds + 0.0012


@pytest.mark.parametrize(("name", "mark"), [("can", "#"), ("canfd", "##1")])
def test_the_golden_can_frames(name, mark):
    ends, crossed = Ends(LINKS[name]), []
    put = ends.wire.put
    ends.wire.put = lambda sent, side: crossed.append(sent) or put(sent, side)
    for kind, data in golden_frames().items():
        way = (ends.near, ends.far) if kind in ("HELLO", "COMMAND") else (ends.far, ends.near)
        ends.deliver(Deframer(Traffic()).feed(data)[0], *way)
    printed = re.findall(rf"\b12[01]{mark}[0-9A-F]+", (ROOT / "docs/protocol.md").read_text())
    assert [f"{sent.arbitration_id:X}{mark}{sent.data.hex().upper()}" for sent in crossed] == printed


@pytest.mark.parametrize("name", ["can", "canfd"])
def test_a_full_send_queue_is_retried_and_then_given_up(name):
    ends = Ends(LINKS[name])
    for packet, ticks in ((b"retried" * 4, 10), (b"dropped" * 4, 120)):
        ends.with_fault("send_refused")
        ends.near.send(packet, ends.now)
        ends.run(ticks)
        ends.with_fault(None, 50)
    assert (ends.got[ends.far], ends.near.traffic.dropped) == ([b"retried" * 4], 1)


def test_foreign_j1939_traffic_is_ignored(tmp_path):
    ends = Ends(LINKS["can"], tmp_path, read_background(outside_file("can/j1939_css_a.log")))
    packets = [bytes([i]) * 40 for i in range(60)]
    for packet in packets:
        ends.deliver(packet, ends.far, ends.near)
    assert (ends.got[ends.near], ends.near.traffic.damaged) == (packets, 0)
    ends.near.close()


def test_foreign_frames_arrive_in_order_on_a_clock_that_never_stands_still():
    frames = [can.Message(timestamp=i / 400, arbitration_id=i) for i in range(50)]
    ticks = itertools.count(0, 7e-5)
    wire = Wire(LINKS["can"], lambda: next(ticks), Faults(), frames)
    taken = [frame.arbitration_id for _ in range(3000) if (frame := wire.take(SERVICE)) is not None]
    assert taken[:100] == [*range(50)] * 2


def test_own_frames_on_another_python_can_interface_are_not_received():
    link = CanLink("virtual", "echo", fd=True, options={"receive_own_messages": True})
    near, far = open_link(link), open_link(link, as_ecu=True)
    near.send(b"x" * 22, 0)
    assert (near.receive(0), far.receive(0)) == ([], [b"x" * 22])
    near.close()
    far.close()


def test_an_error_frame_is_never_data():
    link = CanLink("virtual", "errors")
    with can.Bus("errors", "virtual") as other, can.Bus("errors", "virtual") as ours:
        other.send(can.Message(arbitration_id=link.state_id, is_extended_id=False, is_error_frame=True, data=b"\x02hi"))
        assert CanTransport(ours, link, False, Traffic()).receive(0) == []


@pytest.fixture
def pty():
    ours, theirs = os.openpty()
    yield ours, os.ttyname(theirs)
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize("line", [b"t12\r", b"tXYZ1AA\r", b"t121\r", b"\xff\xfe\r"])
def test_a_damaged_slcan_line_is_counted(pty, line):
    transport = open_link(parse_link(f"can://slcan/{pty[1]}"))
    os.write(pty[0], line)
    eventually(lambda: transport.receive(0) or transport.traffic.damaged)
    os.write(pty[0], b"t1213026869\r")
    assert eventually(lambda: transport.receive(0)) == [b"hi"]
    transport.close()


def test_a_terminal_is_reported_ready_only_while_it_has_unread_input():
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(theirs, False)
    reader = TtyReader(theirs)
    for size in (1, 3000, 3000, 9000):  # round the kernel's ring buffer, and past its size
        sent, got = random.Random(size).randbytes(size), b""
        assert os.write(ours, sent) == size
        while len(got) < size:
            assert select.select([reader], [], [], 10)[0]
            got += reader.read()
        assert (got, select.select([reader], [], [], 0)[0], reader.read()) == (sent, [], b"")
    os.close(ours)
    for _ in range(2):
        with pytest.raises(OSError, match="gone"):
            reader.read()
    reader.close()
    os.close(theirs)


def test_a_device_that_is_ready_but_gives_nothing_is_gone():
    ours, theirs = socket.socketpair()
    with ours, theirs, contextlib.closing(TtyReader(theirs.fileno())) as reader:
        ours.shutdown(socket.SHUT_WR)  # the end of input, without a hang-up
        with pytest.raises(OSError, match="gone"):
            reader.read()


def test_a_peer_that_stops_reading_never_blocks_the_writer(pty):
    transport = open_link(SerialLink(pty[1]))
    for _ in range(5000):
        transport.send(b"old" * 20, 0)
    assert transport.traffic.dropped > 0
    os.set_blocking(pty[0], False)
    transport.send(b"new", 0)
    eventually(lambda: os.read(pty[0], 1 << 20).endswith(frame(b"new")), 5)
    transport.close()


@pytest.mark.parametrize("scheme", ["serial://", "can://slcan/"])
def test_a_port_is_not_shared(pty, scheme):
    first = open_link(parse_link(scheme + pty[1]))
    with pytest.raises(LinkSetupError, match="in use"):
        open_link(parse_link(scheme + pty[1]))
    first.close()
