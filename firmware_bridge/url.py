"""Link URLs: `serial:///dev/ttyUSB0?baud=115200`, `can://socketcan/can0`, `canfd://slcan//dev/ttyACM0`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, unquote

from firmware_bridge.errors import LinkSetupError
from firmware_bridge.messages import Layout
from firmware_bridge.observations import RANGE_BYTES, SIGHTING_BYTES
from firmware_bridge.wire_time import can_frame_seconds, iso_tp_frames, serial_seconds

MAX_LOAD = 0.8
MAX_PEAK = 0.95  # with a sighting that the vehicle file does not foretell; few STATEs have one
_OPTION_PREFIX = "bus."


def largest_packets(layout: Layout, ranges: int | None = None) -> tuple[int, int]:
    """Bytes of a STATE and a COMMAND, with their CRC. With `ranges`, the STATE has so many and a sighting."""
    angles = layout.trailers + layout.inputs
    more = 2 * (angles > 6) if ranges is None else 4 + RANGE_BYTES * ranges + SIGHTING_BYTES
    return 39 + 3 * angles + more, 18 + 3 * layout.inputs + 2 * (layout.inputs > 9)


@dataclass(frozen=True)
class SerialLink:
    device: str
    baud: int = 115_200
    address: int = 0

    def load(self, layout: Layout, period: float, ranges: int | None = None) -> float:
        """The share of the wire that this vehicle's messages take."""
        return serial_seconds(largest_packets(layout, ranges)[0] + 3, self.baud) / period


@dataclass(frozen=True)
class CanLink:
    interface: str
    channel: str
    fd: bool = False
    bitrate: int = 250_000
    data_bitrate: int = 2_000_000
    command_id: int = 0x120
    state_id: int = 0x121
    extended: bool = False
    address: int = 0
    options: dict[str, Any] = field(default_factory=dict)  # for python-can

    def load(self, layout: Layout, period: float, ranges: int | None = None) -> float:
        sizes = [size for packet in largest_packets(layout, ranges) for size in iso_tp_frames(packet, self.fd)]
        data_bitrate = self.data_bitrate if self.fd else None
        return sum(can_frame_seconds(size, self.extended, self.bitrate, data_bitrate) for size in sizes) / period


Link = SerialLink | CanLink
_ADDRESS = {"address": (0, 0xFFFF)}
_SERIAL_RANGES = {"baud": (300, 50_000_000), **_ADDRESS}
_CAN_RANGES = {
    **dict.fromkeys(("bitrate", "data_bitrate"), (10_000, 20_000_000)),
    **dict.fromkeys(("command_id", "state_id"), (0, 0x1FFFFFFF)),
    "extended": (0, 1),
    **_ADDRESS,
}


def _integers(url: str, query: dict[str, str], ranges: dict[str, tuple[int, int]]) -> dict[str, Any]:
    values = {}
    for name, text in query.items():
        if name not in ranges:
            raise LinkSetupError(f"{url}: unknown parameter '{name}'; choose from {', '.join(ranges)}")
        low, high = ranges[name]
        value = _typed(text)
        if not isinstance(value, int) or not low <= value <= high:
            raise LinkSetupError(f"{url}: {name}={text} must be a whole number from {low} to {high}")
        values[name] = value
    return values


def _typed(text: str) -> Any:
    for convert in (lambda: int(text, 0), lambda: float(text), lambda: {"true": True, "false": False}[text]):
        try:
            return convert()
        except (ValueError, KeyError):
            continue
    return text


def parse_link(url: str) -> Link:
    place, _, query_text = url.partition("?")
    scheme, target = place.split("://", 1) if "://" in place else ("serial", place)
    query = dict(parse_qsl(query_text, keep_blank_values=True))
    if scheme == "serial" and target:
        return SerialLink(unquote(target), **_integers(url, query, _SERIAL_RANGES))
    interface, _, channel = unquote(target).partition("/")
    if scheme not in ("can", "canfd") or not channel:
        raise LinkSetupError(f"{url}: expected serial://DEVICE, can://INTERFACE/CHANNEL or canfd://INTERFACE/CHANNEL")
    options = {
        k.removeprefix(_OPTION_PREFIX): _typed(query.pop(k)) for k in list(query) if k.startswith(_OPTION_PREFIX)
    }
    values = {"bitrate": 500_000 if scheme == "canfd" else 250_000} | _integers(url, query, _CAN_RANGES)
    identifiers = [values.get(name, getattr(CanLink, name)) for name in ("command_id", "state_id")]
    if identifiers[0] == identifiers[1]:
        raise LinkSetupError(f"{url}: command_id and state_id must differ")
    extended = bool(values.pop("extended", 0)) or max(identifiers) > 0x7FF
    return CanLink(interface, channel, scheme == "canfd", extended=extended, options=options, **values)


def overload(link: Link, layout: Layout, period: float, ranges: int | None = None, most: float = MAX_LOAD) -> str:
    """A sentence, if the link is too slow."""
    if (load := link.load(layout, period, ranges)) <= most:
        return ""
    messages = f"{1 / period:.0f} messages a second{' with observations' * (ranges is not None)}"
    return f"{messages} need {load:.0%} of this link, and {most:.0%} is the most: raise its bit rate or lower --rate"


def require_capacity(link: Link, layout: Layout, period: float, range_sensors: int = 0) -> None:
    if sentence := overload(link, layout, period, range_sensors or None):
        raise LinkSetupError(sentence)
