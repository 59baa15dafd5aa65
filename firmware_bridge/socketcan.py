"""What Linux says about a SocketCAN interface, and the commands that mend it."""

from __future__ import annotations

import fcntl
import os
import shlex
import socket
import struct
from pathlib import Path

from firmware_bridge.errors import LinkDown, LinkSetupError
from firmware_bridge.url import CanLink

RESTART_MS = 100  # after bus-off; the kernel's default is never
_GET_FLAGS, _GET_MTU = 0x8913, 0x8921  # SIOCGIFFLAGS, SIOCGIFMTU
_UP, _RUNNING = 0x1, 0x40
_CLASSIC_MTU = 16
_NAME_BYTES = 16


def set_up_command(link: CanLink) -> str:
    name = shlex.quote(link.channel)
    if link.channel.startswith(("vcan", "vxcan")):  # a virtual interface has no bit rate
        settings = " mtu 72" if link.fd else ""
    else:
        fd = f" dbitrate {link.data_bitrate} fd on" if link.fd else ""
        settings = f" type can bitrate {link.bitrate}{fd} restart-ms {RESTART_MS}"
    return f"ip link set {name} down; ip link set {name} up{settings}"


def _ask(name: str, request: int, kind: str) -> int:
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as any_socket:
        answer = fcntl.ioctl(any_socket, request, struct.pack(f"{_NAME_BYTES}s24x", os.fsencode(name)))
    return int(struct.unpack_from(kind, answer, _NAME_BYTES)[0])


def _lacks_carrier(name: str) -> bool:
    """The interface's flags trail this by up to a second after it comes up."""
    try:
        return Path("/sys/class/net", name, "carrier").read_text().strip() == "0"
    except OSError:
        return False


def require_usable(link: CanLink) -> None:
    """A socket opens on an interface that is down or cannot carry CAN FD, and then hears nothing."""
    name, remedy = link.channel, f"as root, run '{set_up_command(link)}'"
    try:
        flags, mtu = _ask(name, _GET_FLAGS, "H"), _ask(name, _GET_MTU, "i")
    except OSError as error:
        raise LinkSetupError(f"{name}: no such network interface; 'ip link' lists them") from error
    if not flags & _UP:
        raise LinkDown(f"{name} is down; {remedy}")
    if link.fd and mtu == _CLASSIC_MTU:
        raise LinkSetupError(f"{name} is set up for classic CAN, and the link is CAN FD; use can:// or, {remedy}")
    if not flags & _RUNNING and _lacks_carrier(name):
        raise LinkDown(f"{name} is bus-off or has no carrier; check the wiring and the bit rate, then, {remedy}")


def trouble(link: CanLink) -> str:
    """Why the interface cannot be used, if it cannot."""
    try:
        require_usable(link)
    except LinkSetupError as error:
        return str(error)
    return ""
