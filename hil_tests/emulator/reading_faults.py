"""Faults of one channel of the readings: stuck, drifting, stepping, scaled or wrongly signed."""

from __future__ import annotations

from typing import TypeVar

from controller.vehicle.measurement import Measurement
from controller.vehicle.state import HEADING, X, Y
from firmware_bridge.messages import State
from hil_tests.emulator.injection import READING_FAULTS, Faults, Injection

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
            if fault.kind in READING_FAULTS:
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
