"""The messages and their msgpack encoding. docs/protocol.md describes every byte."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import IntEnum, IntFlag
from typing import NamedTuple

import msgpack

from firmware_bridge.errors import MalformedMessage
from firmware_bridge.observations import MAX_SMALL as MAX_SMALL
from firmware_bridge.observations import MOST_FIELDS, Observation, decode_observations, encode_observations
from firmware_bridge.observations import UNITS as UNITS

VERSION = 1
MAX_PACKET = 320  # twelve steered trailers in the widest encoding, with the CRC
MAX_TRAILERS = 12
MAX_FIELDS = 11 + 2 * MAX_TRAILERS + MOST_FIELDS
LEADING_FIELDS = 5  # the tag, the header, and the flags or the mode
POSE_AND_SPEED_FIELDS = 4
SPEED_UNITS = 1000  # to the m/s
MAX_POSITION = 2**53
LONG = 2  # added to the tag of a STATE with observations, and of a COMMAND that asks for those
OFFER, FOLLOWS_TRAIN = 64, 128  # flags that concern only the link; the second fits only a long STATE
EMULATOR_NONCES = range(0xE5EED000, 0xE5EEE000)  # a WELCOME with such an `ecu_nonce` says that no vehicle is behind it


class Kind(IntEnum):
    HELLO = 0
    WELCOME = 1
    STATE = 2
    COMMAND = 3


_HEADER_BITS = {"tag": 7, "counter": 8, "stamp": 16, "echo": 16}
_LEADING_BITS = {Kind.STATE: _HEADER_BITS | {"flags": 7}, Kind.COMMAND: _HEADER_BITS | {"mode": 2}}
_LONG_BITS = _LEADING_BITS | {Kind.STATE: _HEADER_BITS | {"flags": 8}}
_GREETING_BITS = {
    "tag": 7,
    "controller_nonce": 32,
    "ecu_nonce": 32,
    "stamp": 16,
    "trailers": 8,
    "steered": 16,
    "period": 20,
}


class Mode(IntEnum):
    HOLD = 0  # brake; leave the wheels where they are
    BRAKE = 1  # brake and steer
    DRIVE = 2  # steer and drive at the requested speed
    MANUAL = 3  # steer; a person works the pedals


class Flag(IntFlag):
    OVERRIDE = 1  # the driver has taken over
    FAULT = 2  # of the ECU or an actuator
    POSE_INVALID = 4
    WATCHDOG = 8  # commands stopped while the vehicle was free to move
    TRACTOR_POSE = 16  # the pose is the tractor's, not the last trailer's
    POSE_DEGRADED = 32  # the pose is not to be believed for now, as in RTK float


class Layout(NamedTuple):
    trailers: int
    steered: int  # bit i is set if trailer i + 1 is steered

    @classmethod
    def of(cls, steered: Sequence[bool]) -> Layout:
        return cls(len(steered), sum(on << i for i, on in enumerate(steered)))

    @property
    def inputs(self) -> int:
        return 1 + self.steered.bit_count()

    def fields(self, kind: Kind) -> int:
        """Of a STATE or a COMMAND."""
        before_steering = POSE_AND_SPEED_FIELDS + self.trailers if kind is Kind.STATE else 1
        return LEADING_FIELDS + before_steering + self.inputs

    def leads(self, other: Layout) -> bool:
        """Whether dropping trailers from the other's end gives this."""
        return self.trailers < other.trailers and self.steered == other.steered % (1 << self.trailers)

    def __str__(self) -> str:
        if not (self.trailers or self.steered):
            return "no trailer"
        steered = [str(i + 1) for i in range(self.steered.bit_length()) if self.steered >> i & 1]
        return f"{self.trailers} trailer{'s' * (self.trailers != 1)} (steered: {', '.join(steered) or 'none'})"


class Greeting(NamedTuple):
    """HELLO or WELCOME. Its fields are the same in every version, so that a mismatch can be named."""

    kind: int
    version: int
    controller_nonce: int
    ecu_nonce: int
    stamp: int
    layout: Layout
    period_us: int


class Header(NamedTuple):
    counter: int
    stamp: int  # the sender's clock, in ms
    echo: int  # the receiver's clock at that moment, as far as the sender has heard


class State(NamedTuple):
    flags: int
    pose: Sequence[float]
    speed: float
    joints: Sequence[float]
    steering: Sequence[float]
    observations: Sequence[Observation] | None = None  # only a long STATE has them


class Command(NamedTuple):
    mode: Mode
    speed: float
    steering: Sequence[float]


def _pack(fields: list[int]) -> bytes:
    payload: bytes = msgpack.packb(fields)
    return payload


def unpack_fields(payload: bytes) -> list[float]:
    try:
        fields = msgpack.unpackb(payload, max_array_len=MAX_FIELDS, max_map_len=0, max_str_len=0, max_bin_len=0)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise MalformedMessage(f"the payload is not one msgpack array of numbers ({error})") from error
    if type(fields) is not list or not all(type(f) in (int, float) and abs(f) <= MAX_POSITION for f in fields):
        raise MalformedMessage("the payload is not an array of finite numbers")
    return fields


def kind_of(payload: bytes) -> Kind | None:
    """What a payload of any version claims to be."""
    try:
        tag = unpack_fields(payload)[0]
        kind = int(tag) & 7
        return Kind(kind - LONG * (kind > Kind.COMMAND)) if 1 << 3 <= tag < 1 << 7 else None
    except (MalformedMessage, IndexError, ValueError):
        return None


def _whole(fields: list[float], bits: dict[str, int]) -> list[int]:
    for value, (name, width) in zip(fields, bits.items(), strict=True):
        if value % 1 or not 0 <= value < 1 << width:
            raise MalformedMessage(f"{name} is {value}, not a whole number from 0 to {(1 << width) - 1}")
    return [int(value) for value in fields]


def is_long(payload: bytes) -> bool:
    """Of a STATE or a COMMAND."""
    return int(unpack_fields(payload)[0]) & 7 > Kind.COMMAND


def _cyclic(payload: bytes, kind: Kind, layout: Layout) -> tuple[Header, int, list[float], list[Observation] | None]:
    """The header, the flags or the mode, the values, and a long STATE's observations."""
    fields, tag, count = unpack_fields(payload), VERSION << 3 | kind, layout.fields(kind)
    if fields and fields[0] not in (tag, tag + LONG):
        raise MalformedMessage(f"the tag is {fields[0]}, and a {kind.name}'s is {tag}")
    long, observations, beside = fields[:1] == [tag + LONG], None, ""
    if long and kind is Kind.STATE:
        observations, fields[LEADING_FIELDS:] = decode_observations(fields[LEADING_FIELDS:])
        beside = " beside its observations"
    if len(fields) != count:
        fault = f"too {'short' if len(fields) < count else 'long'}: it has {len(fields)} fields{beside}"
        raise MalformedMessage(f"a {kind.name} is {fault}, and {layout} need{'s' * (layout.trailers < 2)} {count}")
    _, counter, stamp, echo, choice = _whole(fields[:LEADING_FIELDS], (_LONG_BITS if long else _LEADING_BITS)[kind])
    return Header(counter, stamp, echo), choice, fields[LEADING_FIELDS:], observations


def _require_small(values: list[float]) -> None:
    if max(map(abs, values)) > MAX_SMALL:
        raise MalformedMessage(f"a value is past ±{MAX_SMALL}")


def encode_greeting(g: Greeting) -> bytes:
    return _pack([g.version << 3 | g.kind, g.controller_nonce, g.ecu_nonce, g.stamp, *g.layout, g.period_us])


def decode_greeting(payload: bytes) -> Greeting:
    fields = unpack_fields(payload)
    if len(fields) != len(_GREETING_BITS):
        raise MalformedMessage(f"a greeting has {len(_GREETING_BITS)} fields, and this has {len(fields)}")
    tag, ours, theirs, stamp, trailers, steered, period = _whole(fields, _GREETING_BITS)
    return Greeting(tag & 7, tag >> 3, ours, theirs, stamp, Layout(trailers, steered), period)


def encode_state(header: Header, state: State) -> bytes:
    x, y, heading = state.pose
    pose = [round(value * UNITS) for value in (x, y, math.remainder(heading, math.tau))]
    angles = [round(value * UNITS) for value in (*state.joints, *state.steering)]
    seen = [] if state.observations is None else encode_observations(state.observations)
    tag = VERSION << 3 | Kind.STATE + LONG * bool(seen)
    return _pack([tag, *header, int(state.flags), *seen, *pose, round(state.speed * SPEED_UNITS), *angles])


def decode_state(payload: bytes, layout: Layout) -> tuple[Header, State]:
    header, flags, values, seen = _cyclic(payload, Kind.STATE, layout)
    x, y, heading, speed, *angles = values
    _require_small([heading, speed, *angles])
    pose, angles = [x / UNITS, y / UNITS, heading / UNITS], [angle / UNITS for angle in angles]
    return header, State(flags, pose, speed / SPEED_UNITS, angles[: layout.trailers], angles[layout.trailers :], seen)


def encode_command(header: Header, command: Command, asks: bool = False) -> bytes:
    steering = [round(value * UNITS) for value in command.steering]
    speed = round(command.speed * SPEED_UNITS)
    return _pack([VERSION << 3 | Kind.COMMAND + LONG * asks, *header, int(command.mode), speed, *steering])


def decode_command(payload: bytes, layout: Layout) -> tuple[Header, Command]:
    header, mode, values, _ = _cyclic(payload, Kind.COMMAND, layout)
    _require_small(values)
    speed, *steering = values
    return header, Command(Mode(mode), speed / SPEED_UNITS, [value / UNITS for value in steering])
