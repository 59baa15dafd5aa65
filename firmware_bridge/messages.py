"""The messages and their msgpack encoding. docs/protocol.md describes every byte."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import IntEnum, IntFlag
from typing import NamedTuple

import msgpack

from firmware_bridge.errors import MalformedMessage

VERSION = 1
MAX_PACKET = 320  # twelve steered trailers in the widest encoding, with the CRC
MAX_FIELDS = 34
UNITS = 10_000  # to the metre, the radian and the 1/m
SPEED_UNITS = 1000  # to the m/s
MAX_POSITION = 2**53
MAX_SMALL = 2**31 - 1


class Kind(IntEnum):
    HELLO = 0
    WELCOME = 1
    STATE = 2
    COMMAND = 3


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


class Layout(NamedTuple):
    trailers: int
    steered: int  # bit i is set if trailer i + 1 is steered

    @classmethod
    def of(cls, steered: Sequence[bool]) -> Layout:
        return cls(len(steered), sum(on << i for i, on in enumerate(steered)))

    @property
    def inputs(self) -> int:
        return 1 + self.steered.bit_count()

    def __str__(self) -> str:
        steered = [str(i + 1) for i in range(self.steered.bit_length()) if self.steered >> i & 1]
        return f"{self.trailers} trailers (steered: {', '.join(steered) or 'none'})"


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


class Command(NamedTuple):
    mode: Mode
    speed: float
    steering: Sequence[float]


def _pack(fields: list[int]) -> bytes:
    payload: bytes = msgpack.packb(fields)
    return payload


def _unpack(payload: bytes) -> list[float]:
    try:
        fields = msgpack.unpackb(payload, max_array_len=MAX_FIELDS, max_map_len=0, max_str_len=0, max_bin_len=0)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise MalformedMessage(str(error)) from error
    if type(fields) is not list or not all(type(f) in (int, float) and abs(f) <= MAX_POSITION for f in fields):
        raise MalformedMessage("not an array of finite numbers")
    return fields


def _whole(fields: list[float], limits: Sequence[int]) -> list[int]:
    if any(value % 1 or not 0 <= value < limit for value, limit in zip(fields, limits, strict=False)):
        raise MalformedMessage("a counting field is fractional or out of range")
    return [int(value) for value in fields[: len(limits)]]


def _cyclic(payload: bytes, kind: Kind, count: int, choices: int) -> tuple[Header, int, list[float]]:
    fields = _unpack(payload)
    if len(fields) != 5 + count or fields[0] != VERSION << 3 | kind:
        raise MalformedMessage(f"not a {kind.name} of this version and layout")
    counter, stamp, echo, choice = _whole(fields[1:5], (1 << 8, 1 << 16, 1 << 16, choices))
    return Header(counter, stamp, echo), choice, fields[5:]


def _scaled(values: list[float], units: int) -> list[float]:
    if max(map(abs, values)) > MAX_SMALL:
        raise MalformedMessage("a value is out of range")
    return [value / units for value in values]


def encode_greeting(g: Greeting) -> bytes:
    return _pack([g.version << 3 | g.kind, g.controller_nonce, g.ecu_nonce, g.stamp, *g.layout, g.period_us])


def decode_greeting(payload: bytes) -> Greeting:
    fields = _unpack(payload)
    if len(fields) != 7:
        raise MalformedMessage("not a greeting")
    tag, ours, theirs, stamp, trailers, steered, period = _whole(
        fields, (1 << 7, 1 << 32, 1 << 32, 1 << 16, 1 << 8, 1 << 16, 1 << 20)
    )
    return Greeting(tag & 7, tag >> 3, ours, theirs, stamp, Layout(trailers, steered), period)


def encode_state(header: Header, state: State) -> bytes:
    x, y, heading = state.pose
    pose = [round(value * UNITS) for value in (x, y, math.remainder(heading, math.tau))]
    angles = [round(value * UNITS) for value in (*state.joints, *state.steering)]
    return _pack(
        [VERSION << 3 | Kind.STATE, *header, int(state.flags), *pose, round(state.speed * SPEED_UNITS), *angles]
    )


def decode_state(payload: bytes, layout: Layout) -> tuple[Header, State]:
    header, flags, values = _cyclic(payload, Kind.STATE, 4 + layout.trailers + layout.inputs, 1 << 7)
    heading, _, *angles = _scaled(values[2:], UNITS)
    pose = [values[0] / UNITS, values[1] / UNITS, heading]
    return header, State(flags, pose, values[3] / SPEED_UNITS, angles[: layout.trailers], angles[layout.trailers :])


def encode_command(header: Header, command: Command) -> bytes:
    steering = [round(value * UNITS) for value in command.steering]
    speed = round(command.speed * SPEED_UNITS)
    return _pack([VERSION << 3 | Kind.COMMAND, *header, int(command.mode), speed, *steering])


def decode_command(payload: bytes, layout: Layout) -> tuple[Header, Command]:
    header, mode, values = _cyclic(payload, Kind.COMMAND, 1 + layout.inputs, len(Mode))
    return header, Command(Mode(mode), values[0] / SPEED_UNITS, _scaled(values, UNITS)[1:])
