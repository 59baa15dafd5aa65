"""Works out why a packet's CRC is wrong. A CRC can be run backwards, which gives the key that it was made with."""

from __future__ import annotations

from firmware_bridge.diagnosis import Cause
from firmware_bridge.messages import Kind, kind_of
from firmware_bridge.protection import key

CRC_BYTES, KEY_BYTES = 4, 10
_POLYNOMIAL, _ALL_ONES, _TOP_BIT = 0xEDB88320, 0xFFFFFFFF, 0x80000000


def _unwind(crc: int, data: bytes) -> int:
    """The `start` for which `zlib.crc32(data, start)` is `crc`."""
    register = crc ^ _ALL_ONES
    for byte in reversed(data):
        for _ in range(8):
            register = (register ^ _POLYNOMIAL) << 1 | 1 if register & _TOP_BIT else register << 1
        register ^= byte
    return register ^ _ALL_ONES


def seed_of(packet: bytes) -> int:
    """The one key for which this packet's CRC is right."""
    return _unwind(int.from_bytes(packet[-CRC_BYTES:], "little"), packet[:-CRC_BYTES])


def address_of(greeting: bytes) -> int | None:
    """The address for which a greeting's CRC is right. One damaged greeting in 65,536 has one by chance."""
    address = _unwind(seed_of(greeting), bytes(KEY_BYTES))
    return address if address <= 0xFFFF else None


def explain_seal(packet: bytes, address: int, session_seed: int | None) -> tuple[Cause, str] | None:
    """For a packet that failed its CRC. None if it does not even look like a message."""
    kind = kind_of(packet[:-CRC_BYTES])
    if kind is None:
        return None if kind_of(packet) is None else (Cause.SEAL, "a message has no CRC after it")
    seed = seed_of(packet)
    if seed == 0:
        return Cause.SEAL, f"a {kind.name}'s CRC covers only the payload; the key must come first"
    if seed_of(packet[:-CRC_BYTES] + packet[-CRC_BYTES:][::-1]) in (key(address), session_seed):
        return Cause.SEAL, f"a {kind.name}'s CRC is big-endian; it must be little-endian"
    if kind in (Kind.HELLO, Kind.WELCOME):
        if (theirs := address_of(packet)) is not None:
            return Cause.SEAL, f"a {kind.name} is for address {theirs}, and this link has address={address}"
        return Cause.SEAL, f"a {kind.name}'s CRC is wrong for every address"
    if seed == key(address):
        return Cause.SEAL, f"a {kind.name}'s CRC is keyed without the session's nonces"
    return Cause.OTHER_SESSION, f"a {kind.name}'s CRC is wrong: it is damaged, of another session, or wrongly keyed"
