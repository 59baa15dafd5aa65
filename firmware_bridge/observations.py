"""The ranges and sightings that a long STATE carries. Each has its age in ms before that STATE's stamp."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from firmware_bridge.errors import MalformedMessage

UNITS = 10_000  # to the metre, the radian and the 1/m
MAX_SMALL = 2**31 - 1
RANGE_SENSORS = 16
TAIL, TRACTOR = RANGE_SENSORS, RANGE_SENSORS + 1  # the sources of sightings follow those of ranges
SOURCES = TRACTOR + 1
RANGE_FIELDS, SIGHTING_FIELDS = 3, 7
MOST_FIELDS = RANGE_SENSORS * RANGE_FIELDS + 2 * SIGHTING_FIELDS
RANGE_BYTES, SIGHTING_BYTES = 9, 23  # at most
CLEAR, TOO_CLOSE, FAILED = -1, -2, -3
NO_HEADING = -(2**15)
LONGEST_AGE, LARGEST_NOISE = 2**15 - 1, 2**16 - 1  # that can be written
_DISTANCES = {CLEAR: math.inf, TOO_CLOSE: -math.inf, FAILED: math.nan}


class RangeEntry(NamedTuple):
    source: int  # the sensor's place in the vehicle file, from 0
    age_ms: int
    distance: float  # inf for clear, -inf for too close, NaN for failed


class SightingEntry(NamedTuple):
    source: int
    age_ms: int
    x: float
    y: float
    heading: float | None
    position_noise: float | None  # None if the ECU does not know it
    heading_noise: float | None


Observation = RangeEntry | SightingEntry


def _distance_field(distance: float) -> int:
    if math.isnan(distance):
        return FAILED
    return TOO_CLOSE if distance < 0 else CLEAR if distance * UNITS > MAX_SMALL else round(distance * UNITS)


def _noise_field(noise: float | None) -> int:
    return 0 if noise is None else min(max(round(noise * UNITS), 1), LARGEST_NOISE)


def encode_observations(observations: Sequence[Observation]) -> list[int]:
    """Their number, then the fields of each."""
    fields = [len(observations)]
    for each in observations:
        fields += [each.source, min(max(each.age_ms, -LONGEST_AGE), LONGEST_AGE)]
        if isinstance(each, RangeEntry):
            fields.append(_distance_field(each.distance))
        else:
            heading = NO_HEADING if each.heading is None else round(math.remainder(each.heading, math.tau) * UNITS)
            fields += [round(each.x * UNITS), round(each.y * UNITS), heading]
            fields += map(_noise_field, (each.position_noise, each.heading_noise))
    return fields


def _whole(value: float, name: str, low: int, high: int) -> int:
    if value % 1 or not low <= value <= high:
        raise MalformedMessage(f"{name} is {value}, not a whole number from {low} to {high}")
    return int(value)


def decode_observations(fields: list[float]) -> tuple[list[Observation], list[float]]:
    """Also returns the fields that follow them."""
    found: list[Observation] = []
    start = 1
    for _ in range(_whole(fields[0], "the number of observations", 0, SOURCES) if fields else 0):
        source = _whole(fields[start], "an observation's source", 0, SOURCES - 1) if fields[start:] else 0
        end = start + (RANGE_FIELDS if source < RANGE_SENSORS else SIGHTING_FIELDS)
        if end > len(fields):
            raise MalformedMessage("a STATE is too short for its observations")
        if any(each.source == source for each in found):
            raise MalformedMessage(f"a STATE has two observations of source {source}")
        found.append(_observation(source, *fields[start + 1 : end]))
        start = end
    return found, fields[start:]


def _observation(source: int, age: float, *values: float) -> Observation:
    if max(map(abs, (age, *values))) > MAX_SMALL:
        raise MalformedMessage(f"a value is past ±{MAX_SMALL}")
    if source < RANGE_SENSORS:
        (distance,) = values
        if distance >= 0:
            return RangeEntry(source, round(age), distance / UNITS)
        return RangeEntry(source, round(age), _DISTANCES[_whole(distance, "a negative distance", FAILED, CLEAR)])
    x, y, heading, position_noise, heading_noise = values
    if min(position_noise, heading_noise) < 0:
        raise MalformedMessage("a sighting's noise is negative")
    noises = position_noise / UNITS or None, heading_noise / UNITS or None
    return SightingEntry(
        source, round(age), x / UNITS, y / UNITS, None if heading == NO_HEADING else heading / UNITS, *noises
    )
