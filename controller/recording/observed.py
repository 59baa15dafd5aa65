"""Sightings, ranges and innovations as a cycle's message holds them. JSON has no infinity, so that has a word."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from controller.vehicle.measurement import Range, Seen, Sighting

READINGS = {"clear": math.inf, "too_close": -math.inf, "failed": math.nan}
DIGITS = 4  # of an innovation, which is only looked at: the wire's resolution


def reading_of(distance: float) -> str:
    """Empty for a distance that was measured."""
    return "" if math.isfinite(distance) else "clear" if distance > 0 else "too_close" if distance < 0 else "failed"


def observation_entry(fields: Sequence[Any]) -> dict[str, Any]:
    """Takes a plain list too, as the recorder's process gets it."""
    if len(fields) == len(Sighting._fields):
        return {name: value for name, value in zip(Sighting._fields, fields, strict=True) if value is not None}
    time, sensor, distance = fields
    reading = reading_of(distance)
    return {"time": time, "sensor": sensor} | ({"reading": reading} if reading else {"distance": distance})


def observation_of(entry: dict[str, Any]) -> Seen:
    if "sensor" in entry:
        return Range(
            entry["time"], entry["sensor"], READINGS[entry["reading"]] if "reading" in entry else entry["distance"]
        )
    return Sighting(**{name: entry[name] for name in Sighting._fields if name in entry})


def observations_in(cycle: dict[str, Any]) -> list[Seen]:
    return [observation_of(entry) for entry in cycle.get("observations", ())]


def innovation_entry(fields: Sequence[Any]) -> dict[str, Any]:
    kind, by, values, deviations, rejected = fields
    entry = {"kind": kind, "by": by, "values": _rounded(values), "deviations": _rounded(deviations)}
    return entry | {"rejected": True} if rejected else entry


def _rounded(values: Sequence[float]) -> list[float | None]:
    return [round(value, DIGITS) if math.isfinite(value) else None for value in values]
