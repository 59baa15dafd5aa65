"""The file that describes a real actuator on a CAN bus: its link, its DBC file and its signals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import can

from controller.errors import InputError
from controller.files.text_file import read_text
from controller.files.toml_file import Table, read_toml, suggestion
from controller.vehicle.description import Actuator
from firmware_bridge.errors import LinkSetupError
from firmware_bridge.url import CanLink, parse_link
from hil_tests.emulator.user_models.units import SPEED, Units, units_of

FORMAT = 1
MAX_DBC_BYTES = 20_000_000
_TOP = ("format", "link", "dbc", "period", "timeout", "command", "angle")
_SIGNAL = ("message", "signal", "scale", "sign", "values")


@dataclass(frozen=True)
class Quantity:
    """A signal of the DBC file, in the bench's units."""

    name: str
    scale: float
    lowest: float  # in the signal's own units
    highest: float

    def to_signal(self, value: float) -> float:
        return min(max(value / self.scale, self.lowest), self.highest)


@dataclass(frozen=True)
class CommandFrame:
    message: Any  # cantools' own
    angle: Quantity
    speed: Quantity | None
    counter: Quantity | None
    values: dict[str, float]
    off: dict[str, float]  # in place of `values` while the bench does not command

    def frame(self, angle: float, speed: float, count: int, on: bool) -> can.Message:
        signals = self.values | ({} if on else self.off) | {self.angle.name: self.angle.to_signal(angle)}
        if self.speed:
            signals[self.speed.name] = self.speed.to_signal(abs(speed) if self.speed.lowest >= 0 else speed)
        if counter := self.counter:
            signals[counter.name] = counter.lowest + count % (counter.highest - counter.lowest + 1)
        message = self.message
        return can.Message(
            arbitration_id=message.frame_id,
            is_extended_id=message.is_extended_frame,
            is_fd=message.is_fd,
            data=message.encode(message.gather_signals(signals), strict=False),
        )


@dataclass(frozen=True)
class AngleFrame:
    message: Any
    angle: Quantity
    values: dict[str, float]  # that its other signals have while the angle is good

    def carries(self, frame: can.Message) -> bool:
        ours = (self.message.frame_id, self.message.is_extended_frame)
        return (frame.arbitration_id, frame.is_extended_id) == ours and not frame.is_error_frame

    def read(self, frame: can.Message) -> float | str:
        """The angle, or why the frame gives none."""
        from cantools.database import DecodeError

        try:
            signals = self.message.decode(bytes(frame.data), decode_choices=False)
        except DecodeError as error:
            return str(error)
        for name, wanted in self.values.items():
            if signals.get(name) != wanted:
                return f"{name} is {signals.get(name)}, not {wanted:g}"
        value = signals.get(self.angle.name)
        if value is None or not self.angle.lowest - 1e-9 <= value <= self.angle.highest + 1e-9:
            return f"{self.angle.name} is {value}, outside its range"  # as J1939 says "not available"
        return float(value * self.angle.scale)


@dataclass(frozen=True)
class CanDescription:
    link: CanLink
    period: float
    timeout: float
    command: CommandFrame
    status: AngleFrame


def _top(file: Path) -> Table:
    top = Table(read_toml(file), str(file), _TOP)
    top.require_format(FORMAT)
    return top


def dbc_file(file: Path) -> Path:
    return file.parent / _top(file).text("dbc")


def _messages(dbc: Path) -> dict[str, Any]:
    try:
        import cantools
    except ModuleNotFoundError as error:
        raise InputError("an actuator on CAN needs cantools: install drawbar with its 'dbc' extra") from error
    try:
        database: Any = cantools.database.load_string(read_text(dbc, MAX_DBC_BYTES), "dbc", strict=False)
    except (cantools.database.UnsupportedDatabaseFormatError, cantools.database.Error) as error:
        raise InputError(f"{dbc}: cannot be read as a DBC file: {str(error)[:200]}") from error
    return {message.name: message for message in database.messages}


def _named(table: Table, name: str, choices: dict[str, Any], what: str) -> Any:
    if name not in choices:
        raise table.error(f"the DBC file has no {what} '{name}'; {suggestion(name, list(choices)[:200])}")
    return choices[name]


def _signal(table: Table, message: Any, name: str) -> Any:
    return _named(table, name, {signal.name: signal for signal in message.signals}, f"signal in {message.name} named")


def _quantity(signal: Any, scale: float = 1.0) -> Quantity:
    """Its range is what the file declares, as far as its bits can hold that."""
    half = 2 ** (signal.length - 1)
    raw = (-1e30, 1e30) if signal.is_float else (-half, half - 1) if signal.is_signed else (0, 2 * half - 1)
    lowest, highest = sorted(each * signal.scale + signal.offset for each in raw)
    if signal.minimum is not None and signal.maximum is not None:
        lowest, highest = max(lowest, signal.minimum), min(highest, signal.maximum)
    return Quantity(signal.name, scale, lowest, highest)


def _unit(table: Table, signal: Any, units: Units, advice: str = "") -> float:
    if (unit := (signal.unit or "").strip().lower()) not in units:
        raise table.error(f"the unit of {signal.name} is '{unit}', not one of {', '.join(units)}{advice}")
    return units[unit]


def _angle(table: Table, message: Any, actuator: Actuator) -> Quantity:
    signal, units = _signal(table, message, table.text("signal")), units_of(actuator.name)
    advice = f"; give 'scale', the {next(iter(units))} for each of its units"
    scale = table.number("scale", 1e-9, 1e3) if "scale" in table else _unit(table, signal, units, advice)
    if (sign := table.number("sign", -1, 1, 1)) not in (-1, 1):
        raise table.error("sign must be 1 or -1")
    angle = _quantity(signal, sign * scale)
    if (reach := scale * min(-angle.lowest, angle.highest)) < actuator.limit * (1 - 1e-3):
        raise table.error(
            f"{signal.name} reaches only {max(reach, 0):.4g} to each side of zero, "
            f"but the vehicle's {actuator.name} goes to {actuator.limit:g}"
        )
    return angle


def _values(table: Table, key: str, message: Any) -> dict[str, float]:
    """A value is a number, or its name in the DBC file."""
    given, values = table.values.get(key, {}), {}
    if not isinstance(given, dict):
        raise table.error(f"{key} must be a table of signals, such as {{ Enable = 1 }}")
    for name, value in given.items():
        signal = _signal(table, message, name)
        if isinstance(value, str):
            choices = {str(text): raw for raw, text in (signal.choices or {}).items()}
            value = _named(table, value, choices, f"value of {name} named") * signal.scale + signal.offset
        limits = _quantity(signal)
        if not isinstance(value, int | float) or not limits.lowest <= value <= limits.highest:
            raise table.error(f"{name} = {value!r} must be between {limits.lowest:g} and {limits.highest:g}")
        values[name] = value
    return values


def _command(table: Table, messages: dict[str, Any], actuator: Actuator) -> CommandFrame:
    from cantools.database import EncodeError

    message = _named(table, table.text("message"), messages, "message")
    speed, counter = (_signal(table, message, table.text(k)) if k in table else None for k in ("speed", "counter"))
    command = CommandFrame(
        message,
        _angle(table, message, actuator),
        speed and _quantity(speed, _unit(table, speed, SPEED)),
        counter and _quantity(counter),
        _values(table, "values", message),
        _values(table, "off", message),
    )
    try:
        for on in (True, False):
            command.frame(0.0, 0.0, 0, on)
    except EncodeError as error:  # nothing is guessed that could move a real actuator
        raise table.error(f"give every other signal of {message.name} in 'values': {error}") from error
    return command


def read_can_description(file: Path, actuator: Actuator) -> CanDescription:
    top, messages = _top(file), _messages(dbc_file(file))
    command = _command(top.table("command", (*_SIGNAL, "off", "speed", "counter")), messages, actuator)
    table = top.table("angle", _SIGNAL)
    message = _named(table, table.text("message"), messages, "message")
    if message is command.message:
        raise table.error("the angle must come in another message than the command")
    status = AngleFrame(message, _angle(table, message, actuator), _values(table, "values", message))
    try:
        link = parse_link(top.text("link"))
    except LinkSetupError as error:
        raise top.error(str(error)) from error
    if not isinstance(link, CanLink):
        raise top.error("link must be can://INTERFACE/CHANNEL or canfd://INTERFACE/CHANNEL")
    if command.message.is_fd and not link.fd:
        raise top.error(f"{command.message.name} is a CAN FD message, so the link must be canfd://")
    # The adapter filters and locks by these.
    link = replace(
        link, command_id=command.message.frame_id, state_id=message.frame_id, extended=message.is_extended_frame
    )
    return CanDescription(
        link, top.number("period", 0.002, 0.2, 0.02), top.number("timeout", 0.01, 2.0, 0.2), command, status
    )
