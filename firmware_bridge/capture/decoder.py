"""Turns a capture's packets into messages, with the reason for each bad one.

The layout, the address and each session's key are learnt from the capture itself, where they are not given.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from firmware_bridge import messages
from firmware_bridge.capture.order import Order
from firmware_bridge.capture.pieces import Piece
from firmware_bridge.diagnosis import Cause
from firmware_bridge.ecu_end import MIN_PERIOD_US
from firmware_bridge.errors import MalformedMessage
from firmware_bridge.messages import (
    FOLLOWS_TRAIN,
    LEADING_FIELDS,
    OFFER,
    POSE_AND_SPEED_FIELDS,
    VERSION,
    Flag,
    Header,
    Kind,
    Layout,
)
from firmware_bridge.observations import TAIL, Observation, RangeEntry, decode_observations
from firmware_bridge.protection import Freshness, Health, key, unseal
from firmware_bridge.seals import CRC_BYTES, address_of, explain_seal, seed_of

LOOKAHEAD = 8  # packets, among which a second one must confirm a key that no handshake gave
Fields = dict[str, Any]
_FLAGS = {int(flag): str(flag.name).lower() for flag in Flag} | {OFFER: "offer", FOLLOWS_TRAIN: "follows_train"}


@dataclass
class Entry:
    place: str
    time: float | None
    packet: bytes
    kind: str | None = None
    fields: Fields = field(default_factory=dict)  # in metres, radians and seconds, but for the header's
    problem: str = ""
    note: str = ""


class Decoder:
    def __init__(self, layout: Layout | None = None, address: int | None = None) -> None:
        self._layout, self._address = layout, address
        self._layout_source = "the vehicle file" if layout else "the first greeting"
        self._seed: int | None = None
        self._session_layout: Layout | None = None  # its last COMMAND may follow the WELCOME of another layout
        self._between_sessions = True  # so a new key is no surprise
        self._order, self._freshness = Order(), Freshness(Health())
        self._agreed = False  # once a session has begun, the ECU may change its layout

    def entries(self, pieces: Iterable[Piece]) -> Iterator[Entry]:
        ahead: deque[Piece] = deque()
        for piece in pieces:
            ahead.append(piece)
            if len(ahead) > LOOKAHEAD:
                yield self._decode(ahead.popleft(), ahead)
        while ahead:
            yield self._decode(ahead.popleft(), ahead)

    def _decode(self, piece: Piece, ahead: deque[Piece]) -> Entry:
        entry = Entry(piece.place, piece.time, piece.packet, problem=piece.problem)
        if piece.problem:
            return entry
        payload = piece.packet[:-CRC_BYTES]
        kind = messages.kind_of(payload)
        try:
            if kind is None:
                raise MalformedMessage(self._why_no_message(piece.packet))
            entry.kind = kind.name
            if kind in (Kind.HELLO, Kind.WELCOME):
                self._greeting(entry)
            else:
                entry.problem = self._wrong_seal(entry, ahead)
                self._cyclic(entry, kind)
        except MalformedMessage as error:
            entry.problem = entry.problem or str(error)
        return entry

    def _why_no_message(self, packet: bytes) -> str:
        if not any(unseal(packet, seed) for seed in (self._seed or 0, key(self._address or 0))):
            return self._explain_seal(packet)
        fields = messages.unpack_fields(packet[:-CRC_BYTES])
        return f"the tag {fields[0]} is that of no message" if fields else "the payload is an empty array"

    def _explain_seal(self, packet: bytes) -> str:
        explained = explain_seal(packet, self._address or 0, self._seed)
        return explained[1] if explained else "the CRC is wrong, and the payload is no message: it is damaged or noise"

    def _greeting(self, entry: Entry) -> None:
        if self._address is None:
            self._address = address_of(entry.packet)
        if not unseal(entry.packet, key(self._address or 0)):
            entry.problem = self._explain_seal(entry.packet)
        greeting = messages.decode_greeting(entry.packet[:-CRC_BYTES])
        entry.fields = {
            "version": greeting.version,
            "controller_nonce": greeting.controller_nonce,
            "ecu_nonce": greeting.ecu_nonce,
            "stamp": greeting.stamp,
            **greeting.layout._asdict(),
            "period": greeting.period_us / 1e6,
        }
        if entry.problem:
            return
        entry.fields["address"] = self._address or 0
        if self._agreed and greeting.kind == Kind.WELCOME and greeting.layout != self._layout:
            entry.note = f"the ECU has changed its layout to {greeting.layout}"
            self._layout, self._layout_source = greeting.layout, "the ECU"
        self._layout = self._layout or greeting.layout
        if greeting.kind == Kind.HELLO or not greeting.controller_nonce:
            self._between_sessions = True
        else:
            self._begin(key(self._address or 0, greeting.controller_nonce, greeting.ecu_nonce))
            self._agreed |= greeting.layout == self._layout
        if greeting.version != VERSION:
            entry.problem = f"it is of protocol {greeting.version}, not {VERSION}"
        elif greeting.layout != self._layout:
            entry.problem = f"it has {greeting.layout}, {self._layout_source} {self._layout}"
        elif greeting.kind == Kind.HELLO and (not greeting.controller_nonce or greeting.period_us < MIN_PERIOD_US):
            entry.problem = f"a HELLO needs a controller_nonce, and a period of {MIN_PERIOD_US} µs or more"

    def _begin(self, seed: int) -> None:
        if seed != self._seed:
            self._seed, self._order, self._freshness = seed, Order(), Freshness(Health())
        self._between_sessions, self._session_layout = False, self._layout

    def _wrong_seal(self, entry: Entry, ahead: deque[Piece]) -> str:
        if self._seed is not None and unseal(entry.packet, self._seed):
            return ""
        cause, sentence = explain_seal(entry.packet, self._address or 0, self._seed) or (Cause.SEAL, "")
        if cause is not Cause.OTHER_SESSION or not self._between_sessions:
            return sentence
        seed = seed_of(entry.packet)
        if any(other.packet != entry.packet and unseal(other.packet, seed) for other in ahead):
            self._begin(seed)
            entry.note = "the handshake was not captured; the key is the one that this and a later message share"
            return ""
        return (
            sentence
            if self._seed is not None
            else "the CRC cannot be checked: no handshake or other message gives its key"
        )

    def _cyclic(self, entry: Entry, kind: Kind) -> None:
        payload = entry.packet[:-CRC_BYTES]
        layout = self._session_layout or self._layout or _layout_by_length(kind, payload)
        header: Header
        seen: Sequence[Observation] = ()
        if kind is Kind.STATE:
            header, state = messages.decode_state(payload, layout)
            angles = {"joints": list(state.joints), "steering": list(state.steering)}
            entry.fields = {
                **header._asdict(),
                "flags": [name for flag, name in _FLAGS.items() if state.flags & flag],
                **dict(zip(("x", "y", "heading"), state.pose, strict=True)),
                "speed": state.speed,
                **(angles if self._layout else {"angles": [*state.joints, *state.steering]}),
            }
            if state.observations is not None:
                entry.fields["observations"] = list(map(_described, seen := state.observations))
        else:
            header, command = messages.decode_command(payload, layout)
            entry.fields = {
                **header._asdict(),
                "mode": command.mode.name,
                "speed": command.speed,
                "steering": list(command.steering),
                **({"asks": True} if messages.is_long(payload) else {}),
            }
        if not entry.problem:
            entry.problem, missing = self._order.judge(kind, header)
            entry.note = entry.note or (f"{missing} missing before it" if missing else "")
        if not entry.problem and len(self._freshness.admit(header.stamp, seen)) < len(seen):
            entry.note = "; ".join(filter(None, [entry.note, f"not used: {self._freshness.refusal}"]))


def _described(seen: Observation) -> Fields:
    values = {name: value for name, value in seen._asdict().items() if name != "source" and value is not None}
    if not isinstance(seen, RangeEntry):
        return {"sighting": "tail" if seen.source == TAIL else "tractor"} | values
    words = {math.inf: "clear", -math.inf: "too_close"}
    distance = "failed" if math.isnan(seen.distance) else words.get(seen.distance, seen.distance)
    return {"range": seen.source} | values | {"distance": distance}


def _layout_by_length(kind: Kind, payload: bytes) -> Layout:
    """One that gives a message of this length. Which of a STATE's angles are joints cannot be told."""
    values = messages.unpack_fields(payload)[LEADING_FIELDS:]
    if kind is Kind.STATE:
        values = decode_observations(values)[1] if messages.is_long(payload) else values
        return Layout(max(len(values) - POSE_AND_SPEED_FIELDS - 1, 0), 0)
    return Layout.of([True] * (len(values) - 2))
