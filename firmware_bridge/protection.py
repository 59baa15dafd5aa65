"""End-to-end protection: a keyed CRC, and the order and age of messages.

The CRC detects accidents. Anyone who can read the link can forge it: it is not authentication.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

from firmware_bridge.messages import Header
from firmware_bridge.observations import Observation

MAX_AGE_MS = 150  # of the round trip that a message closes
CLOCK_SLACK_MS = 5
SESSION_TIMEOUT = 1.0
MAX_OBSERVATION_AGE_MS = 1000  # before its STATE's stamp


def key(address: int, controller_nonce: int = 0, ecu_nonce: int = 0) -> int:
    """Seeds the CRC and is never sent, so a message of another vehicle or session fails the check."""
    return zlib.crc32(struct.pack("<HII", address, controller_nonce, ecu_nonce))


def seal(payload: bytes, seed: int) -> bytes:
    return payload + zlib.crc32(payload, seed).to_bytes(4, "little")


def unseal(packet: bytes, seed: int) -> bytes | None:
    return packet[:-4] if len(packet) > 4 and seal(packet[:-4], seed) == packet else None


def milliseconds(seconds: float) -> int:
    return int(seconds * 1000) & 0xFFFF


def elapsed(later: int, earlier: int) -> int:
    return (later - earlier + 0x8000) % 0x10000 - 0x8000


def describe_echo(age_ms: int) -> str:
    where = f"{age_ms} ms old, and {MAX_AGE_MS} is the most" if age_ms > 0 else f"{-age_ms} ms in the future"
    return f"echo is {where}; it must be the other side's last stamp plus the time since that arrived"


@dataclass
class Health:
    """Counts since the start."""

    accepted: int = 0
    corrupt: int = 0  # or of another vehicle or session
    malformed: int = 0
    out_of_order: int = 0  # or repeated
    late: int = 0
    lost: int = 0
    observations: int = 0  # that were accepted
    stale_observations: int = 0  # or repeated


class Session:
    """One end's view of an agreed connection."""

    def __init__(self, seed: int, peer_stamp: int, now: float, health: Health) -> None:
        self.seed, self._health = seed, health
        self.heard = now
        self.refusal = ""  # why the last message that was refused was
        self._peer_stamp = peer_stamp
        self._peer_counter: int | None = None
        self._counter, self._stamp = 0, milliseconds(now)

    def next_header(self, now: float) -> Header:
        stamp = milliseconds(now)
        if -CLOCK_SLACK_MS < elapsed(stamp, self._stamp) <= 0:
            stamp = (self._stamp + 1) & 0xFFFF
        self._counter, self._stamp = (self._counter + 1) & 0xFF, stamp
        # The peer's last stamp plus how long we have held it: only the clocks' rates need to agree.
        echo = (self._peer_stamp + elapsed(milliseconds(now), milliseconds(self.heard))) & 0xFFFF
        return Header(self._counter, stamp, echo)

    def _disorder(self, header: Header, now: float) -> str:
        advance, waited = elapsed(header.stamp, self._peer_stamp), elapsed(milliseconds(now), milliseconds(self.heard))
        if header.counter == self._peer_counter:
            return f"counter repeats {header.counter}"
        if advance <= 0:
            return f"stamp is {header.stamp}, not later than the last one, {self._peer_stamp}"
        if advance > waited + MAX_AGE_MS + CLOCK_SLACK_MS and self._peer_counter is not None:
            return f"stamp has advanced by {advance} in {waited} ms"
        return ""

    def admit(self, header: Header, now: float) -> float | None:
        """The round trip that the message closes, which bounds its age; None if it is refused."""
        if disorder := self._disorder(header, now):
            self._health.out_of_order += 1
            self.refusal = disorder
            return None
        age = elapsed(milliseconds(now), header.echo)
        if not -CLOCK_SLACK_MS <= age <= MAX_AGE_MS:
            self._health.late += 1
            self.refusal = describe_echo(age)
            return None
        if self._peer_counter is not None:
            self._health.lost += (header.counter - self._peer_counter - 1) & 0xFF
        self._health.accepted += 1
        self.heard, self._peer_stamp, self._peer_counter = now, header.stamp, header.counter
        return max(age, 0) / 1000


class Freshness:
    """Judges the times of one session's observations. Their STATE has been accepted."""

    def __init__(self, health: Health) -> None:
        self._health = health
        self._sampled: dict[int, int] = {}  # the last of each source, on the ECU's clock
        self.refusal = ""  # why the last one that was refused was

    def admit(self, stamp: int, observations: Sequence[Observation]) -> list[Observation]:
        fresh = []
        for each in observations:
            sampled, name = (stamp - each.age_ms) & 0xFFFF, f"an observation of source {each.source}"
            if not -(MAX_AGE_MS + CLOCK_SLACK_MS) <= each.age_ms <= MAX_OBSERVATION_AGE_MS:
                limit = f"and {MAX_OBSERVATION_AGE_MS} is the most" if each.age_ms > 0 else "which is in the future"
                self.refusal = f"{name} has an age of {each.age_ms} ms, {limit}"
            elif sampled == self._sampled.get(each.source):
                self.refusal = f"{name} is repeated; send each reading once"
            else:
                fresh.append(each)
            self._sampled[each.source] = sampled
        self._health.observations += len(fresh)
        self._health.stale_observations += len(observations) - len(fresh)
        return fresh
