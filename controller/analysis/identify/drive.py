"""A recording's commands and readings, as arrays."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from controller.errors import InputError
from controller.paths.nominal import Array
from controller.recording.reader import Recording
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Measurement
from firmware_bridge.messages import Flag, Mode

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
FEWEST_CYCLES = 20


@dataclass(frozen=True)
class Commands:
    time: Array
    mode: Array
    speed: Array
    steering: Array  # a column for each actuator


@dataclass(frozen=True)
class Readings:
    time: Array
    pose: Array
    joints: Array
    steering: Array
    speed: Array
    of_tractor: Mask
    pose_valid: Mask
    steered: Mask  # the service was steering


@dataclass(frozen=True)
class Drive:
    vehicle: Vehicle
    period: float
    commands: Commands
    readings: Readings


def _finite(m: Measurement) -> bool:
    return all(
        value is not None and math.isfinite(value) for value in (m.time, m.speed, *m.pose, *m.joints, *m.steering)
    )


def read_drive(file: Path) -> Drive:
    recording = Recording(file)
    sent, commands, steered = [], [], []
    measured: list[Measurement] = []
    for cycle in recording.cycles():
        if "measurement" in cycle:
            m = Measurement(**cycle["measurement"])
            if _finite(m) and (not measured or m.time > measured[-1].time):
                measured.append(m)
                steered.append(cycle["command"]["mode"] != Mode.HOLD)
        if measured:  # until the ECU is heard, a HOLD does not say where the wheels are
            sent.append(cycle["sent"])
            commands.append(cycle["command"])
    if sum(steered) < FEWEST_CYCLES:
        raise InputError(f"{file}: the vehicle was steered for only {sum(steered)} cycles; record a drive")
    return Drive(
        recording.vehicle,
        recording.period,
        Commands(
            time=np.array(sent),
            mode=np.array([command["mode"] for command in commands]),
            speed=np.array([command["speed"] for command in commands]),
            steering=np.array([command["steering"] for command in commands]),
        ),
        Readings(
            time=np.array([m.time for m in measured]),
            pose=np.array([m.pose for m in measured]),
            joints=np.array([m.joints for m in measured]),
            steering=np.array([m.steering for m in measured]),
            speed=np.array([m.speed for m in measured]),
            of_tractor=np.array([m.of_tractor for m in measured]),
            pose_valid=np.array([not m.flags & Flag.POSE_INVALID for m in measured]),
            steered=np.array(steered),
        ),
    )
