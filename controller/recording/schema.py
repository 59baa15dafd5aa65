"""What a recording holds. docs/recordings.md describes it for other readers."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from controller import __version__
from controller.measurement import Measurement

if TYPE_CHECKING:
    from controller.service.config import ServiceConfig
    from controller.vehicle import Vehicle

FORMAT = 1
METADATA, PATH_ATTACHMENT = "drawbar", "path"
CYCLE_TOPIC, LOG_TOPIC = "/drawbar/cycle", "/drawbar/log"
STAGES = ("wake", "receive", "decode", "project", "prepare", "solve", "gate", "send", "record")
STEP = slice(3, 7)  # from the decoded measurement to the gated command


class CycleRecord(NamedTuple):
    """As the service hands it over, which must be quick. Times are in seconds."""

    cycle: int
    time: float
    measurement: Any
    link_fault: Any
    requests: Any
    command: Any
    state: Any
    reason: Any
    station: Any
    error: Any
    solve: Any
    iterations: Any
    stages: Sequence[float]
    sent: float
    margin: float  # to the deadline; negative for a miss
    skipped: int
    latency: float
    round_trip: float
    wire_busy: float

    def as_message(self) -> dict[str, Any]:
        """What is not known is left out, so that each field has one type for viewers to plot."""
        message = {
            name: value for name, value in zip(self._fields[:12], self, strict=False) if value not in (None, "", [])
        }
        message["command"] = dict(zip(("mode", "speed", "steering"), self.command, strict=True))
        message["stage_ms"] = dict(zip(STAGES, map(_ms, self.stages), strict=True))
        message["sent"] = self.sent
        message |= {"margin_ms": _ms(self.margin), "skipped": self.skipped, "wire_busy": round(self.wire_busy, 4)}
        if self.measurement:
            message["measurement"] = dict(zip(Measurement._fields, self.measurement, strict=True))
            message |= {"latency_ms": _ms(self.latency), "round_trip_ms": _ms(self.round_trip)}
        return message


def _ms(seconds: float) -> float:
    return round(1e3 * seconds, 3)


def header(vehicle: Vehicle, config: ServiceConfig, machine: dict[str, Any]) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": __version__,
        "vehicle": vehicle.source,
        "controller": config.controller,
        "rate": config.rate,
        "driver": config.driver,
        "link": config.link,
        "machine": machine,
        "epoch": time.time() - time.monotonic(),
    }


def _object(**properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": properties}


_NUMBER, _TEXT, _FLAG = ({"type": kind} for kind in ("number", "string", "boolean"))
_NUMBERS = {"type": "array", "items": _NUMBER}
SCHEMAS = {
    CYCLE_TOPIC: (
        "drawbar.Cycle",
        _object(
            **dict.fromkeys(("cycle", "time", "sent", "station", "iterations", "skipped", "wire_busy"), _NUMBER),
            **dict.fromkeys(("margin_ms", "latency_ms", "round_trip_ms"), _NUMBER),
            **dict.fromkeys(("state", "reason", "solve"), _TEXT),
            error=_NUMBERS,
            link_fault={"type": "array", "items": _TEXT},
            requests={"type": "array", "items": _object(do=_TEXT, near=_NUMBER, reason=_TEXT)},
            measurement=_object(
                time=_NUMBER,
                pose=_NUMBERS,
                joints=_NUMBERS,
                steering=_NUMBERS,
                speed=_NUMBER,
                of_tractor=_FLAG,
                flags=_NUMBER,
            ),
            command=_object(mode=_NUMBER, speed=_NUMBER, steering=_NUMBERS),
            stage_ms=_object(**dict.fromkeys(STAGES, _NUMBER)),
        ),
    ),
    LOG_TOPIC: ("drawbar.Log", _object(time=_NUMBER, level=_NUMBER, message=_TEXT)),
}
