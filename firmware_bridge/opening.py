"""Opens the transport that a link describes."""

from __future__ import annotations

from firmware_bridge.serial_transport import SerialPort, SerialTransport
from firmware_bridge.transport import Reopening, Traffic, Transport
from firmware_bridge.url import Link, SerialLink


def open_link(link: Link, as_ecu: bool = False, patient: bool = False) -> Reopening:
    """A `patient` caller waits for a CAN interface that is down."""
    if isinstance(link, SerialLink):
        return Reopening(lambda traffic: SerialTransport(SerialPort(link.device, link.baud), link.baud, traffic))
    from firmware_bridge.can_adapters import open_bus, opens_quickly  # python-can loads slowly
    from firmware_bridge.can_transport import CanTransport

    def opener(traffic: Traffic) -> Transport:
        bus, adapter = open_bus(link, as_ecu)
        return CanTransport(bus, link, as_ecu, traffic, adapter)

    return Reopening(opener, slow=not opens_quickly(link), patient=patient)
