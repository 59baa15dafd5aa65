"""Recognises CAN frames that show a mistake in the link's identifiers."""

from __future__ import annotations

import can

from firmware_bridge.diagnosis import Cause, Objections
from firmware_bridge.messages import VERSION, Kind
from firmware_bridge.url import CanLink

_SHORT_ARRAY, _GREETING_FIELDS = 0x90, 7  # msgpack's first byte for up to 15 fields
_SINGLE_FD, _FIRST = 0x00, 0x10  # ISO-TP's first byte, for a packet under 256 bytes


def starts_greeting(data: bytes | bytearray, kind: Kind) -> bool:
    start = bytes([_SHORT_ARRAY | _GREETING_FIELDS, VERSION << 3 | kind])
    return data[2:4] == start and data[0] in (_SINGLE_FD, _FIRST)


def object_to_stray(frame: can.Message, link: CanLink) -> Objections:
    """For a frame that the service neither sent nor listens to."""
    identifier = frame.arbitration_id
    if identifier == link.state_id:
        width, flag = (29, 1) if frame.is_extended_id else (11, 0)
        return {
            Cause.OTHER_IDENTIFIER: f"frames arrive on state_id {identifier:#x} with {width} bits; set extended={flag}"
        }
    if identifier == link.command_id and starts_greeting(frame.data, Kind.WELCOME):
        return {
            Cause.COMMAND_IDENTIFIER: f"the ECU sends on command_id {identifier:#x}, not on state_id "
            f"{link.state_id:#x}: the identifiers are swapped"
        }
    if identifier == link.command_id:
        return {
            Cause.OTHER_IDENTIFIER: f"another node sends on command_id {identifier:#x}: the identifiers are swapped, "
            "or a second service is running"
        }
    if starts_greeting(frame.data, Kind.WELCOME):
        return {
            Cause.OTHER_IDENTIFIER: f"an ECU sends on identifier {identifier:#x}, and state_id is {link.state_id:#x}"
        }
    return {}
