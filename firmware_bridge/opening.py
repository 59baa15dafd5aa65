"""Opens the transport that a link describes."""

from __future__ import annotations

from firmware_bridge.serial_transport import SerialPort, SerialTransport
from firmware_bridge.transport import Reopening, Traffic, Transport
from firmware_bridge.url import Link, SerialLink


def open_link(link: Link, as_ecu: bool = False) -> Reopening:
    def opener(traffic: Traffic) -> Transport:
        if isinstance(link, SerialLink):
            return SerialTransport(SerialPort(link.device, link.baud), link.baud, traffic)
        from firmware_bridge.can_transport import CanTransport, open_bus  # python-can loads slowly

        return CanTransport(open_bus(link), link, as_ecu, traffic)

    return Reopening(opener)
