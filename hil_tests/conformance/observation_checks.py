"""Checks the ranges and sightings of long STATEs. It returns what it saw, or raises `Failed`."""

from __future__ import annotations

import math
from collections import defaultdict

from controller.vehicle.description import RangeSensor, Vehicle
from firmware_bridge.diagnosis import Cause
from firmware_bridge.messages import OFFER, UNITS
from firmware_bridge.observations import RANGE_SENSORS, Observation, RangeEntry, SightingEntry
from firmware_bridge.protection import Freshness, Health
from hil_tests.conformance.probe import Failed, Probe, Sample

UNASKED, ASKED = 0.5, 2.0  # s


def observations(probe: Probe, vehicle: Vehicle) -> str:
    sensors, names = vehicle.range_sensors, vehicle.range_sensor_names
    if not _offers(probe):
        if sensors:
            raise Failed("the vehicle file has range sensors, but no STATE offers observations with flag 64")
        return "the ECU offers none"
    samples = [sample for sample in probe.hold(ASKED) if sample.state.observations is not None]
    if Cause.MALFORMED in probe.heard.objections:
        raise Failed(probe.heard.objections[Cause.MALFORMED])
    if not samples:
        raise Failed("flag 64 is set, but a COMMAND of tag 13 brings no STATE of tag 12")
    found = _by_source(samples)
    told = [_range(sensor, found[names.index(sensor.name)]) for sensor in sensors]
    sightings = [each for source in found.values() for each in source if isinstance(each, SightingEntry)]
    if extra := [source for source in found if len(names) <= source < RANGE_SENSORS]:
        raise Failed(f"ranges come from sensor {extra[0]}, and the vehicle file has {len(names)}, counted from 0")
    for each in sightings:
        if abs(each.heading or 0.0) > math.pi + 1 / UNITS:
            raise Failed(f"a sighting's heading is {each.heading:.4f} rad, outside ±π")
    if not sightings:
        return "; ".join([*told, "no sighting came, so their form was NOT seen"])
    last = sightings[-1]
    return "; ".join([*told, f"{len(sightings)} sightings, the last at x = {last.x:.2f}, y = {last.y:.2f} m"])


def _offers(probe: Probe) -> bool:
    """It is first spoken to as by a service that knows no observations."""
    probe.may_ask = False
    try:
        probe.connect()
        samples = probe.hold(UNASKED)
    finally:
        probe.may_ask = True
    if any(sample.state.observations is not None for sample in samples):
        raise Failed("a STATE of tag 12 came that no COMMAND of this session asked for; an older service refuses it")
    return any(sample.state.flags & OFFER for sample in samples)


def _by_source(samples: list[Sample]) -> dict[int, list[Observation]]:
    freshness, found = Freshness(Health()), defaultdict[int, list[Observation]](list)
    for sample in samples:
        for each in freshness.admit(sample.header.stamp, sample.state.observations or ()):
            found[each.source].append(each)
    if freshness.refusal:
        raise Failed(freshness.refusal)
    return found


def _range(sensor: RangeSensor, readings: list[Observation]) -> str:
    distances = [each.distance for each in readings if isinstance(each, RangeEntry) and not math.isnan(each.distance)]
    if not distances:
        raise Failed(f"range sensor '{sensor.name}' gave no reading in {ASKED:g} s" + " but 'failed'" * bool(readings))
    for distance in filter(math.isfinite, distances):
        if not sensor.min_range / 2 <= distance <= 2 * sensor.max_range:
            reach = f"{sensor.min_range:g} to {sensor.max_range:g} m"
            raise Failed(f"range sensor '{sensor.name}' reads {distance:g} m, and reaches {reach}; the unit is 0.1 mm")
    last = {math.inf: "clear", -math.inf: "too close"}.get(distances[-1], f"{distances[-1]:.2f} m")
    return f"'{sensor.name}' at {len(distances) / ASKED:.0f} Hz, last {last}"
