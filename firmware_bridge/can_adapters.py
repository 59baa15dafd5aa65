"""Opens a python-can interface, allowing for what is special to each. docs/deployment.md lists what was checked."""

from __future__ import annotations

import contextlib
import fcntl
import os
import socket
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import can

from firmware_bridge import socketcan
from firmware_bridge.errors import LinkSetupError
from firmware_bridge.protocol_slcanport import SlcanPort
from firmware_bridge.serial_transport import open_exclusively
from firmware_bridge.url import CanLink

SEND_WAIT = 0.001  # s; pyserial spins if this is zero
# Given a time-out, these queue the frame and then raise if it has not left. A retry would send it twice.
_SEND_WAITS = {"kvaser": None, "canalystii": None, "neovi": 0}
# These cannot read their serial port without waiting, so they are read only once it has input.
_BLOCKING_READERS = ("seeedstudio", "serial", "robotell")
_REST_OF_FRAME = 0.005  # s that they may then wait
_CLASSIC_ONLY = ("gs_usb", "canalystii", "seeedstudio", "robotell", "serial", "socketcand", "cantact")
_FD_CLOCK_HZ, _SAMPLE_POINT, _DATA_SAMPLE_POINT = 80_000_000, 80, 75  # the last two in percent
_SLCAN_BAUD = 115_200
_ALL_29_BITS = 0x1FFFFFFF


@dataclass
class Adapter:
    """What a transport must know beside the bus. The defaults suit one that needs no care."""

    send_wait: float | None = SEND_WAIT
    rest_of_frame: float = 0.0  # s that a read may wait; if any, it is made only when there is input
    has_unread: Callable[[], bool] = lambda: False  # input that its descriptor does not show
    trouble: Callable[[], str] = lambda: ""
    resources: contextlib.ExitStack = field(default_factory=contextlib.ExitStack)


def opens_quickly(link: CanLink) -> bool:
    return link.interface in ("socketcan", "slcan", "virtual") and not link.options.get("sleep_after_open")


def open_bus(link: CanLink, as_ecu: bool) -> tuple[can.BusABC, Adapter]:
    adapter = Adapter(
        send_wait=_SEND_WAITS.get(link.interface, SEND_WAIT),
        rest_of_frame=_REST_OF_FRAME if link.interface in _BLOCKING_READERS else 0.0,
    )
    if link.fd and link.interface in _CLASSIC_ONLY:
        raise LinkSetupError(f"python-can's {link.interface} interface has no CAN FD; use can://, or SocketCAN")
    if link.interface == "socketcan":
        socketcan.require_usable(link)
        adapter.trouble = lambda: socketcan.trouble(link)
    with contextlib.ExitStack() as resources:
        try:
            channel = _claim(link, as_ecu, adapter, resources)
            bus = can.Bus(channel, link.interface, ignore_config=True, **(_options(link) | link.options))
        except LinkSetupError:
            raise
        except Exception as error:  # each vendor's interface raises its own kinds
            raise LinkSetupError(f"CAN interface {link.interface}, channel {link.channel}: {error}") from error
        adapter.resources = resources.pop_all()
    return bus, adapter


def _claim(link: CanLink, as_ecu: bool, adapter: Adapter, resources: contextlib.ExitStack) -> str | int:
    """Locks the link before python-can opens it, which resets an adapter that is in use. Returns the channel."""
    device, _, baud = link.channel.partition("@")
    if link.interface == "slcan" and "://" not in device:
        speed = int(baud or link.options.get("tty_baudrate") or link.options.get("ttyBaudrate") or _SLCAN_BAUD)
        line = resources.enter_context(open_exclusively(device, speed, bool(link.options.get("rtscts"))))
        port = resources.enter_context(contextlib.closing(SlcanPort(line)))
        adapter.has_unread = lambda: port.buffered > 0
        return resources.enter_context(port.offered())
    try:
        if Path(device).is_absolute() and Path(device).is_char_device():
            descriptor = os.open(device, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
            resources.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        elif link.interface != "virtual":
            resources.enter_context(socket.socket(socket.AF_UNIX)).bind(_lock_name(link, as_ecu))
    except OSError as error:
        if isinstance(error, PermissionError):
            raise
        raise LinkSetupError(f"{link.channel}: in use by another process; is the service already running?") from error
    return int(link.channel) if link.interface == "gs_usb" and link.channel.isdecimal() else link.channel


def _lock_name(link: CanLink, as_ecu: bool) -> str:
    """A bus is shared, but only one process may send as this end. An abstract socket's name goes with its process."""
    place = [link.options.get(name) for name in ("host", "port", "device", "device_id", "index", "bus", "address")]
    sender = (link.interface, link.channel, place, as_ecu, link.command_id, link.state_id, link.address)
    return f"\0drawbar-link-{zlib.crc32(ascii(sender).encode()):08x}"


def _options(link: CanLink) -> dict[str, Any]:
    options: dict[str, Any] = {"bitrate": link.bitrate}
    if link.fd:
        options |= {"fd": True, "data_bitrate": link.data_bitrate}
    timed_by_user = "f_clock" in link.options or "f_clock_mhz" in link.options
    if link.fd and link.interface in ("slcan", "pcan") and not timed_by_user:  # they ignore `data_bitrate`
        options["timing"] = can.BitTimingFd.from_sample_point(
            _FD_CLOCK_HZ, link.bitrate, _SAMPLE_POINT, link.data_bitrate, _DATA_SAMPLE_POINT
        )
    if link.interface == "pcan" and not link.fd:
        from can.interfaces.pcan.basic import PCAN_BITRATES

        if link.bitrate not in PCAN_BITRATES:  # it would take 500 kbit/s without a word
            raise ValueError(f"bitrate must be one of {', '.join(map(str, sorted(PCAN_BITRATES)))}")
    if link.interface == "slcan":
        options |= {"sleep_after_open": 0, "timeout": 0}
    if link.interface in _BLOCKING_READERS:
        options["timeout"] = _REST_OF_FRAME
    if link.interface == "seeedstudio" and link.extended:
        options["frame_type"] = "EXT"
    if link.interface == "socketcan":
        # Both identifiers, in either width, so that a swap or a wrong width can be named.
        identifiers = (link.state_id, link.command_id)
        options["can_filters"] = [{"can_id": each, "can_mask": _ALL_29_BITS} for each in identifiers]
    return options
