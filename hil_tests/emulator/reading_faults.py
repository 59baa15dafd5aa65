"""Faults of one channel of the readings: stuck, drifting, stepping, scaled or wrongly signed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

from controller.vehicle.measurement import Measurement, Range, Seen, Sighting
from controller.vehicle.state import HEADING, X, Y
from firmware_bridge.messages import State
from hil_tests.emulator.injection import CHANNELS, Faults, Injection

Reading = TypeVar("Reading", State, Measurement)


def _spoilt(fault: Injection, value: float, at_onset: float, origin: float, seconds: float) -> float:
    return {
        "stuck_reading": at_onset,
        "drifting_reading": value + fault.size * seconds,
        "stepping_reading": value + fault.size,
        "scaled_reading": origin + fault.size * (value - origin),
        "flipped_reading": 2 * origin - value,
    }[fault.kind]


class ReadingFaults:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._at_onset: dict[tuple[Injection, int], float] = {}

    def spoil(self, time: float, reading: Reading) -> Reading:
        for fault in self._faults.active:
            if fault.channel in CHANNELS:
                self._faults.acted.add(fault)
                reading = self._apply(fault, time - fault.at, reading)
        return reading

    def _apply(self, fault: Injection, seconds: float, reading: Reading) -> Reading:
        pose, joints, steering, speed = (
            list(reading.pose),
            list(reading.joints),
            list(reading.steering),
            [reading.speed],
        )
        shifts = fault.kind in ("drifting_reading", "stepping_reading")
        values, indices = {
            "position": (pose, [fault.index] if shifts else [X, Y]),
            "heading": (pose, [HEADING]),
            "speed": (speed, [0]),
            "joint": (joints, [fault.index]),
            "steering": (steering, [fault.index]),
        }[fault.channel]
        for i in indices:
            at_onset = self._at_onset.setdefault((fault, i), values[i])
            # A pose has no natural zero, so it is scaled and flipped about where it was.
            values[i] = _spoilt(fault, values[i], at_onset, at_onset if values is pose else 0.0, seconds)
        return reading._replace(pose=pose, joints=joints, steering=steering, speed=speed[0])


class SeenFaults:
    """The same of the sightings or of one range sensor, which may also be silent, or later than they say."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._at_onset: dict[Injection, Seen] = {}
        self._held: list[Seen] = []

    def spoil(self, now: float, observations: list[Seen], sensors: Sequence[str]) -> list[Seen]:
        """`sensors` are the names of the range sensors."""
        for fault in self._faults.active:
            if fault.channel and fault.channel not in CHANNELS:
                spoilt = (self._apply(fault, now, seen, sensors) for seen in observations)
                observations = list(filter(None, spoilt))
        due = [seen for seen in self._held if seen.time <= now]
        self._held = [seen for seen in self._held if seen.time > now]
        return [*due, *observations]

    def _apply(self, fault: Injection, now: float, seen: Seen, sensors: Sequence[str]) -> Seen | None:
        if isinstance(seen, Range) != (fault.channel == "range"):
            return seen
        is_swapped = isinstance(seen, Range) and fault.kind == "flipped_reading"
        if isinstance(seen, Range) and not is_swapped and seen.sensor != sensors[fault.index]:
            return seen
        self._faults.acted.add(fault)
        if fault.kind == "late_reading":
            self._held.append(seen._replace(time=seen.time + fault.size))
        if fault.kind in ("late_reading", "silent_reading"):
            return None
        if fault.kind == "stuck_reading":
            return self._at_onset.setdefault(fault, seen)._replace(time=seen.time)
        if isinstance(seen, Sighting):
            return _spoilt_sighting(fault, seen, now - fault.at)
        if is_swapped:
            return seen._replace(sensor=sensors[-1 - sensors.index(seen.sensor)])
        return seen._replace(distance=_spoilt(fault, seen.distance, 0.0, 0.0, now - fault.at))


def _spoilt_sighting(fault: Injection, seen: Sighting, seconds: float) -> Sighting:
    if fault.kind == "flipped_reading":
        return seen._replace(y=-seen.y, heading=seen.heading and -seen.heading)
    place = [seen.x, seen.y]
    for i in (X, Y) if fault.kind == "scaled_reading" else [fault.index]:
        place[i] = _spoilt(fault, place[i], 0.0, 0.0, seconds)
    return seen._replace(x=place[X], y=place[Y])
