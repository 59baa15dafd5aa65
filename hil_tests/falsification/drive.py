"""Drives one case, and keeps what was true beside what was read."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from controller.cycle.control_cycle import Cycle
from controller.cycle.detail import detail
from controller.laws.parts import make_parts
from controller.paths.nominal import Array
from controller.vehicle.measurement import Measurement, Range, Seen
from firmware_bridge.messages import Flag
from hil_tests.emulator.injection import Faults, Injection
from hil_tests.emulator.reading_faults import ReadingFaults, SeenFaults
from hil_tests.emulator.rig import Rig
from hil_tests.falsification.space import Case


class Drive(NamedTuple):
    """Each sequence has an item for each cycle."""

    states: Array  # the true pose of the last axle, and the joint angles
    speeds: list[float]
    healthy: list[Measurement]  # with noise, but without the fault
    read: list[Measurement]
    state: str
    reason: str
    detail: str
    seen_error: float = 0.0  # m: the most by which a fault has moved a sighting or a range


def _break_actuator(rig: Rig, fault: Injection) -> None:
    servo = rig.servos[fault.index]
    servo.stuck_at = servo.shaft if fault.kind == "stuck_actuator" else fault.size * servo.limit


class _Newest(dict[str, complex]):
    """By sensor."""

    def note(self, observations: list[Seen]) -> list[Seen]:
        for seen in observations:
            self.update({seen.sensor: seen.distance} if isinstance(seen, Range) else {"": complex(seen.x, seen.y)})
        return observations

    def apart(self, other: _Newest) -> float:
        return max(filter(math.isfinite, (abs(self[name] - other[name]) for name in self.keys() & other)), default=0.0)


def drive(case: Case) -> Drive:
    trial, faults = case.trial, Faults([case.fault] if case.fault else [])
    rig, period, reading_faults = trial.rig(), 1 / trial.rate, ReadingFaults(faults)
    cycle = Cycle(make_parts(trial.controller, trial.vehicle, period), trial.path, site=trial.site)
    states, speeds, healthy, read = [], [], [], []
    seen_faults, sensors = SeenFaults(faults), [sensor.name for sensor in trial.vehicle.range_sensors]
    sound, spoilt, seen_error = _Newest(), _Newest(), 0.0
    for tick in itertools.count():
        rig.advance(tick * period)
        for fault, _ in faults.advance(rig.time):
            if fault.kind.endswith("actuator"):
                _break_actuator(rig, fault)
        states.append(rig.plant.state())
        speeds.append(rig.speed)
        healthy.append(rig.measure())
        m = reading_faults.spoil(rig.time, healthy[-1])
        if faults.on("pose_degraded"):
            m = m._replace(pose=[0.0, 0.0, 0.0], flags=Flag.POSE_DEGRADED)
        read.append(m)
        if (tick and not (cycle.supervisor.active or rig.speed)) or rig.time > trial.time_limit or rig.jackknifed:
            break
        seen = spoilt.note(seen_faults.spoil(rig.time, sound.note(rig.observe()), sensors))
        seen_error = max(seen_error, spoilt.apart(sound))
        rig.obey(cycle.step(rig.time, None if faults.on("silence") else m, observations=seen).command)
        if tick == 0 and not cycle.hindrance():
            cycle.arm(near=0.0)
    supervisor = cycle.supervisor
    return Drive(
        np.array(states),
        speeds,
        healthy,
        read,
        supervisor.state.value,
        supervisor.reason.value,
        detail(cycle),
        seen_error,
    )
