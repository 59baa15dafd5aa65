"""What a recording holds. docs/recordings.md describes it for other readers."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from enum import Enum
from typing import TYPE_CHECKING, Any, NamedTuple

from controller.files.version import __version__
from controller.recording.observed import innovation_entry, observation_entry
from controller.vehicle.measurement import Measurement, Seen

if TYPE_CHECKING:
    from controller.safety.reasons import Fault
    from controller.sensing.observations import Innovation
    from controller.site.description import Site
    from controller.vehicle.description import Vehicle
    from firmware_bridge.messages import Command

FORMAT = 2  # entries and fields may be added within a format; a reader takes what it knows
METADATA, END_METADATA = "drawbar", "drawbar.end"
PATH_ATTACHMENT, SITE_ATTACHMENT, VEHICLE_ATTACHMENT = "path", "site", "vehicle"  # the last two are header entries too
KEPT_AS, RECORD_LIMIT, SPLIT = "kept_as", "record_limit", "split"  # header entries that the writer adds
ZSTD = "application/zstd"  # the media type of a site; format 1 has plain JSON
CYCLE_TOPIC, LOG_TOPIC = "/drawbar/cycle", "/drawbar/log"
LOAD, CORRECT, SET_SITE, SET_VEHICLE = "load", "correct", "site", "vehicle"
TRAIN_REQUESTS = DROP, COUPLE = "drop", "couple"  # each has a `name`, and comes with a vehicle and a site
PATH_REQUESTS = (LOAD, CORRECT, SET_VEHICLE, *TRAIN_REQUESTS)  # each comes with a path, empty for another vehicle


class Ending(str, Enum):
    """Why a file was closed."""

    FINISHED = "finished"  # the service left in good order
    CONTINUED = "continued"  # in the next file
    INTERRUPTED = "interrupted"  # the service was killed, or its last records never reached the recorder


class StageTimes(NamedTuple):
    """Seconds."""

    wake: float = 0.0
    receive: float = 0.0
    decode: float = 0.0
    project: float = 0.0
    prepare: float = 0.0
    solve: float = 0.0
    gate: float = 0.0
    send: float = 0.0
    record: float = 0.0


STAGES = StageTimes._fields
STEP = slice(STAGES.index("project"), STAGES.index("gate") + 1)  # from the decoded measurement to the gated command


class CycleRecord(NamedTuple):
    """As the service hands it over, which must be quick. Times are in seconds."""

    cycle: int
    time: float
    measurement: Measurement | None
    link_fault: Fault | None
    requests: list[dict[str, str | float]]
    command: Command
    state: str
    reason: str
    station: float | None
    error: list[float] | None
    solve: str
    iterations: int
    stages: StageTimes
    sent: float
    margin: float  # to the deadline; negative for a miss
    skipped: int
    latency: float
    round_trip: float
    wire_busy: float
    remaining: float | None = None  # m of path
    detail: str = ""
    cpu: StageTimes | None = None  # the CPU time within each of `stages`
    sample_age: float | None = None  # for which the ECU had held the measurement, if there is a link
    emulated: bool = False  # the measurement is from an ECU that says that it is the emulator
    observations: Sequence[Seen] = ()
    innovations: Sequence[Innovation] = ()
    arrived_by: str | None = None

    def as_message(self) -> dict[str, Any]:
        """What is not known is left out, so that each field has one type for viewers to plot."""
        plain = (
            "cycle",
            "time",
            "link_fault",
            "requests",
            "state",
            "reason",
            "detail",
            "station",
            "remaining",
            "error",
            "solve",
            "iterations",
            "arrived_by",
        )
        message = {name: value for name in plain if (value := getattr(self, name)) not in (None, "", [])}
        message["command"] = dict(zip(("mode", "speed", "steering"), self.command, strict=True))
        message["stage_ms"] = dict(zip(STAGES, map(_ms, self.stages), strict=True))
        if self.cpu:
            message["cpu_ms"] = dict(zip(STAGES, map(_ms, self.cpu), strict=True))
        message["sent"] = self.sent
        message |= {"margin_ms": _ms(self.margin), "skipped": self.skipped, "wire_busy": round(self.wire_busy, 4)}
        if self.measurement:
            message["measurement"] = dict(zip(Measurement._fields, self.measurement, strict=True))
            message |= {"latency_ms": _ms(self.latency), "round_trip_ms": _ms(self.round_trip)}
        if self.measurement and self.sample_age is not None:
            message["sample_age_ms"] = _ms(self.sample_age)
        if self.emulated:
            message["emulated"] = True
        if self.observations:
            message["observations"] = list(map(observation_entry, self.observations))
        if self.innovations:
            message["innovations"] = list(map(innovation_entry, self.innovations))
        return message


def _ms(seconds: float) -> float:
    return round(1e3 * seconds, 3)


def header(
    vehicle: Vehicle,
    *,
    controller: str,
    rate: float,
    driver: bool,
    link: str,
    machine: dict[str, Any],
    site: Site | None = None,
    recover: bool = False,
    sim_time: bool = False,
) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": __version__,
        "vehicle": vehicle.source,
        "controller": controller,
        "rate": rate,
        "driver": driver,
        "link": link,
        "machine": machine,
        "run": os.urandom(8).hex(),  # all else can be the same after a restart
        "epoch": time.time() - time.monotonic(),
        "started": time.time(),  # a simulator's clock has nothing to do with the epoch
        "recover": recover,
        "sim_time": sim_time,
        **({"site": site.source} if site else {}),
    }


def log_time(header: dict[str, Any], seconds: float) -> int:
    """A time of the service's clock as MCAP has it: nanoseconds since 1970."""
    return int(1e9 * (header["epoch"] + seconds))


def _object(**properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": properties}


_NUMBER, _TEXT, _FLAG = ({"type": kind} for kind in ("number", "string", "boolean"))
_NUMBERS = {"type": "array", "items": _NUMBER}
SCHEMAS = {
    CYCLE_TOPIC: (
        "drawbar.Cycle",
        _object(
            **dict.fromkeys(("cycle", "time", "sent", "station", "iterations", "skipped", "wire_busy"), _NUMBER),
            **dict.fromkeys(("margin_ms", "latency_ms", "round_trip_ms", "sample_age_ms", "remaining"), _NUMBER),
            **dict.fromkeys(("state", "reason", "detail", "solve", "arrived_by"), _TEXT),
            emulated=_FLAG,
            error=_NUMBERS,
            link_fault={"type": "array", "items": _TEXT},
            requests={"type": "array", "items": _object(do=_TEXT, near=_NUMBER, leg=_NUMBER, reason=_TEXT, name=_TEXT)},
            measurement=_object(
                time=_NUMBER,
                pose=_NUMBERS,
                joints=_NUMBERS,
                steering=_NUMBERS,
                speed=_NUMBER,
                of_tractor=_FLAG,
                flags=_NUMBER,
            ),
            observations={
                "type": "array",
                "items": _object(
                    **dict.fromkeys(("time", "x", "y", "heading", "position_noise", "heading_noise"), _NUMBER),
                    **dict.fromkeys(("of", "sensor", "reading"), _TEXT),
                    distance=_NUMBER,
                ),
            },
            innovations={
                "type": "array",
                "items": _object(kind=_TEXT, by=_TEXT, values=_NUMBERS, deviations=_NUMBERS, rejected=_FLAG),
            },
            command=_object(mode=_NUMBER, speed=_NUMBER, steering=_NUMBERS),
            stage_ms=_object(**dict.fromkeys(STAGES, _NUMBER)),
            cpu_ms=_object(**dict.fromkeys(STAGES, _NUMBER)),
        ),
    ),
    LOG_TOPIC: ("drawbar.Log", _object(time=_NUMBER, level=_NUMBER, message=_TEXT)),
}
