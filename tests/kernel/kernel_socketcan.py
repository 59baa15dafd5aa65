"""The link on the kernel's SocketCAN. tests/kernel/run.py runs these."""

import contextlib
import random
import select
import socket
import struct
import time

import can
import pytest
from kernel_support import emulator, interface, ip, mend, service
from support import eventually

from controller.cli.doctor import examine_port
from controller.service.ecu_link import EcuLink
from firmware_bridge.controller_end import ControllerEnd
from firmware_bridge.errors import LinkSetupError
from firmware_bridge.messages import Command, Layout, Mode
from firmware_bridge.opening import open_link
from firmware_bridge.url import parse_link

SOL_CAN_ISOTP, LINK_LAYER_OPTIONS = 106, 5


def opened(url, **options):
    return contextlib.closing(open_link(parse_link(url), **options))


def assert_arrives(control, ecu):
    status = control.wait_for(lambda status: status["state"] in ("arrived", "fault"))
    assert (status["state"], status["link"]["corrupt"], status["link"]["malformed"]) == ("arrived", 0, 0), status
    assert (ecu.rig.plant.state()[0], ecu.rig.speed) == (pytest.approx(-3, abs=0.1), 0)


def test_a_classic_drive_on_one_interface_that_goes_down_and_up(tmp_path, capfd):
    url = "can://socketcan/vcan0"
    with interface("vcan0", mtu=16), emulator(url) as ecu:
        ip("set vcan0 down")
        with service(url, tmp_path) as control:
            mend(control.wait_for(lambda status: "vcan0 is down" in status["link"]["state"])["link"]["state"])
            control.drive()
            ip("set vcan0 down")
            status = control.wait_for(lambda status: status["reason"] == "link_lost", 3)
            assert "vcan0 is down" in status["detail"]
            eventually(lambda: ecu.rig.speed == 0, 3)
            mend(status["detail"])
            control.wait_for(lambda status: status["state"] == "fault")
            control.drive()
            assert_arrives(control, ecu)
    assert "link: lost (vcan0 is down" in capfd.readouterr().err


def test_an_fd_drive_across_a_pair_of_interfaces(tmp_path):
    with (
        interface("vxcan0", peer="vxcan1"),
        emulator("canfd://socketcan/vxcan1") as ecu,
        service("canfd://socketcan/vxcan0", tmp_path) as control,
    ):
        control.drive()
        (port,) = examine_port(parse_link("canfd://socketcan/vxcan0"))
        assert (port.result, "in use" in port.found) == ("FAIL", True)
        assert_arrives(control, ecu)


@pytest.mark.parametrize(
    "url", ["can://socketcan/vcan0", "canfd://socketcan/vcan0", "can://socketcan/vcan0?extended=1"]
)
def test_iso_tp_against_the_kernels(url):
    link = parse_link(url)
    width = socket.CAN_EFF_FLAG * link.extended
    with (
        interface("vcan0"),
        opened(url) as ours,
        socket.socket(socket.AF_CAN, socket.SOCK_DGRAM, socket.CAN_ISOTP) as theirs,
    ):
        if link.fd:
            theirs.setsockopt(SOL_CAN_ISOTP, LINK_LAYER_OPTIONS, struct.pack("BBB", 72, 64, 0))
        theirs.bind(("vcan0", link.command_id | width, link.state_id | width))
        for size in (1, 7, 8, 22, 62, 63, 255, 320):
            packet = random.Random(size).randbytes(size)
            ours.send(packet, 0)
            eventually(lambda: ours.receive(0) or select.select([theirs], [], [], 0)[0], 5)
            assert theirs.recv(999) == packet
            theirs.send(packet)
            assert eventually(lambda: ours.receive(0), 5) == [packet]
        assert (ours.traffic.damaged, ours.traffic.dropped) == (0, 0)


def test_foreign_frames_never_wake_the_loop():
    with interface("vcan0"), opened("can://socketcan/vcan0") as ours, can.Bus("vcan0", "socketcan") as other:
        for identifier in range(0x122, 0x222):
            other.send(can.Message(arbitration_id=identifier, is_extended_id=False, data=bytes(8)))
            other.send(can.Message(arbitration_id=0x18FF0000 + identifier - 2, data=bytes(8)))
        assert select.select([ours], [], [], 0.1)[0] == []
        other.send(can.Message(arbitration_id=0x121, is_extended_id=False, data=b"\x02hi"))
        assert (select.select([ours], [], [], 5)[0], ours.receive(0)) == ([ours], [b"hi"])


def test_doctor_names_the_command_that_mends_an_interface():
    def results(url):
        return [finding.result for finding in examine_port(parse_link(url))]

    with interface("vcan0", mtu=16):
        assert (results("can://socketcan/vcan0"), results("canfd://socketcan/vcan0")) == (["ok", "ok"], ["FAIL"])
        with pytest.raises(LinkSetupError, match="set up for classic CAN") as refusal:
            open_link(parse_link("canfd://socketcan/vcan0"), patient=True)
        mend(str(refusal.value))
        assert results("canfd://socketcan/vcan0") == ["ok", "ok"]
        ip("set vcan0 down")
        (port,) = examine_port(parse_link("can://socketcan/vcan0"))
        assert (port.result, "vcan0 is down" in port.found, "ip link set vcan0 up" in port.remedy) == (
            "FAIL",
            True,
            True,
        )
    assert "no such network interface" in next(examine_port(parse_link("can://socketcan/vcan0"))).found


@pytest.mark.parametrize(
    ("query", "named"), [("command_id=0x121&state_id=0x120", "are swapped"), ("extended=1", "set extended=1")]
)
def test_a_mistake_in_the_identifiers_gets_through_the_filter_and_is_named(query, named):
    with interface("vcan0"), emulator(f"can://socketcan/vcan0?{query}"), opened("can://socketcan/vcan0") as ours:
        link = EcuLink(ours, ControllerEnd(Layout(2, 2), 0.05))

        def described():
            time.sleep(0.04)
            link.send(Command(Mode.HOLD, 0, [0, 0]), time.monotonic())
            link.poll(time.monotonic())
            return link.describe()

        eventually(lambda: named in described(), 3)
