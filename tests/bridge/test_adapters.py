"""Opening, losing and reopening CAN adapters. Vendors' libraries are stood in for below python-can's own code."""

import contextlib
import gc
import os
import select
import sys
import termios
import threading
import time
from pathlib import Path
from unittest import mock

import can
import pytest
from support import eventually

from firmware_bridge.errors import LinkSetupError
from firmware_bridge.opening import open_link
from firmware_bridge.url import parse_link


def opened(url, **options):
    return contextlib.closing(open_link(parse_link(url), **options))


class Socket:
    """Where a serial adapter is plugged in."""

    def __init__(self, name):
        self.name, self.far = name, None

    def plug(self):
        self.far, self.near = os.openpty()
        self.name.symlink_to(os.ttyname(self.near))

    def unplug(self):
        self.name.unlink()
        os.close(self.far)
        os.close(self.near)

    def written(self):
        data = b""
        while select.select([self.far], [], [], 0.05)[0]:
            data += os.read(self.far, 9999)
        return data


@pytest.fixture
def usb(tmp_path):
    (socket := Socket(tmp_path / "adapter")).plug()
    yield socket
    socket.unplug()


@pytest.mark.parametrize("interface", ["slcan", "seeedstudio"])
def test_a_second_opener_leaves_a_live_adapter_alone(usb, interface):
    with opened(f"can://{interface}/{usb.name}"):
        assert usb.written()
        settings = termios.tcgetattr(usb.near)
        with pytest.raises(LinkSetupError, match="in use"):
            open_link(parse_link(f"can://{interface}/{usb.name}?bus.tty_baudrate=9600&bus.baudrate=9600"))
        gc.collect()  # python-can shuts a bus down when it is collected
        assert (usb.written(), termios.tcgetattr(usb.near)) == (b"", settings)


@pytest.mark.parametrize("how", ["@57600", "?bus.tty_baudrate=57600"])
def test_an_slcan_adapters_baud_rate(usb, how):
    with opened(f"can://slcan/{usb.name}{how}"):
        assert (termios.tcgetattr(usb.near)[4], b"S5\r" in usb.written()) == (termios.B57600, True)


def test_no_descriptor_outlives_an_unplugged_adapter_or_a_failed_opening(usb):
    gc.collect()
    gc.disable()  # as in the service
    try:
        with opened(f"can://slcan/{usb.name}") as transport:
            before, kept = len(list(Path("/proc/self/fd").iterdir())), []
            for attempt in range(1, 6):
                usb.unplug()
                transport.receive(10 * attempt)
                assert transport.lost
                usb.plug()
                with pytest.raises(LinkSetupError, match="Invalid bitrate") as refusal:
                    open_link(parse_link(f"can://slcan/{usb.name}?bitrate=33333"))
                kept.append(refusal)
                transport.send(b"x", 10 * attempt + 5)
                assert not transport.lost
            assert len(list(Path("/proc/self/fd").iterdir())) == before
    finally:
        gc.enable()


def test_the_loop_does_not_sleep_while_an_adapter_resets(usb, monkeypatch):
    sleepers, reset = [], threading.Event()
    with opened(f"can://slcan/{usb.name}?bus.sleep_after_open=0.01") as transport:

        def sleep(seconds):
            sleepers.append(threading.current_thread())
            assert sleepers[-1] is not threading.main_thread()
            reset.wait(30)

        monkeypatch.setattr("can.interfaces.slcan.time", mock.Mock(sleep=sleep, time=time.time))
        usb.unplug()
        transport.receive(0)
        usb.plug()
        eventually(lambda: transport.send(b"x", 9) or sleepers)
        assert (bool(transport.lost), sleepers[0] is threading.main_thread()) == (True, False)
        reset.set()
        eventually(lambda: transport.send(b"hi", 9) or not transport.lost)
        assert (len(sleepers), b"t1208026869" in usb.written()) == (1, True)


@pytest.mark.parametrize("interface", ["seeedstudio", "serial"])
def test_an_adapter_that_would_wait_for_input_is_not_read_without_any(usb, interface):
    frame = {
        "seeedstudio": b"\xaa\xc3\x21\x01\x02hi\x55",
        "serial": b"\xaa" + bytes(4) + b"\x03\x21\x01\0\0\x02hi\xbb",
    }[interface]
    with opened(f"can://{interface}/{usb.name}") as transport:
        with mock.patch("serial.Serial.read", side_effect=AssertionError("read")):
            assert transport.receive(0) == []
        os.write(usb.far, frame[:2])
        eventually(lambda: transport.receive(0) or transport.traffic.damaged)
        os.write(usb.far, frame)
        assert eventually(lambda: transport.receive(0)) == [b"hi"]


def test_a_frame_that_kvaser_has_queued_is_not_sent_again(monkeypatch):
    from can.interfaces.kvaser import canlib

    for name in ("GetNumberOfChannels", "OpenChannel", "IoCtlInit", "SetBusParams", "SetBusOutputControl", "BusOn"):
        monkeypatch.setattr(canlib, f"can{name}", mock.Mock(return_value=0), raising=False)
    for name in ("canSetAcceptanceFilter", "canWrite", "canBusOff", "canClose", "kvReadTimer"):
        monkeypatch.setattr(canlib, name, mock.Mock(return_value=0), raising=False)
    monkeypatch.setattr(canlib, "canReadWait", mock.Mock(return_value=-2), raising=False)
    monkeypatch.setattr(canlib, "canWriteSync", mock.Mock(side_effect=can.CanError("timeout")), raising=False)
    with opened("can://kvaser/0") as transport:
        transport.send(b"once", 0)
        transport.receive(0.001)
        assert canlib.canWrite.call_count == 1
        with pytest.raises(LinkSetupError, match="in use"):
            open_link(parse_link("can://kvaser/0"))


def test_gs_usb_gets_its_channel_as_a_number(monkeypatch):
    driver, devices = mock.MagicMock(), [mock.MagicMock(), mock.MagicMock()]
    driver.GsUsb.scan.return_value = devices
    devices[1].device_capability.fclk_can = 48_000_000
    with mock.patch.dict(
        sys.modules,
        dict.fromkeys(("usb", "gs_usb", "gs_usb.constants", "gs_usb.gs_usb", "gs_usb.gs_usb_frame"), driver),
    ):
        with opened("can://gs_usb/1"):
            assert [device.start.called for device in devices] == [False, True]
        with pytest.raises(LinkSetupError, match="no CAN FD"):
            open_link(parse_link("canfd://gs_usb/1"))


@pytest.fixture
def pcan(monkeypatch):
    library = mock.Mock()
    library.GetValue.return_value = (0, b"4.9")
    library.Initialize.return_value = library.InitializeFD.return_value = library.SetValue.return_value = 0
    monkeypatch.setattr("can.interfaces.pcan.pcan.PCANBasic", lambda: library)
    return library


def test_pcan_fd_gets_its_bit_timing(pcan):
    with opened("canfd://pcan/PCAN_USBBUS1?bitrate=250000&data_bitrate=1000000"):
        timing = dict(pair.split("=") for pair in pcan.InitializeFD.call_args.args[1].decode().split(", "))

    def bitrate(phase):
        return (
            int(timing["f_clock"])
            / int(timing[f"{phase}_brp"])
            / (1 + int(timing[f"{phase}_tseg1"]) + int(timing[f"{phase}_tseg2"]))
        )

    assert (bitrate("nom"), bitrate("data")) == (250_000, 1_000_000)
    with opened("canfd://pcan/PCAN_USBBUS1?bus.f_clock_mhz=20&bus.nom_brp=5"):
        assert pcan.InitializeFD.call_args.args[1] == b"f_clock_mhz=20, nom_brp=5"


def test_pcan_is_not_left_to_choose_another_bit_rate(pcan):
    with pytest.raises(LinkSetupError, match="bitrate must be one of"):
        open_link(parse_link("can://pcan/PCAN_USBBUS1?bitrate=200000"))
    assert not pcan.Initialize.called


def test_a_frame_from_another_process_on_this_host_is_received():
    with opened("can://virtual/local") as transport:
        local = can.Message(arbitration_id=0x121, is_extended_id=False, data=b"\x02hi", is_rx=False)
        with mock.patch("can.BusABC.recv", side_effect=[local, None]):
            assert transport.receive(0) == [b"hi"]
