"""Drives with scripted commands, so that no controller shapes them."""

import functools
import math
from dataclasses import replace

import numpy as np
from support import trial

from controller.analysis.identify.drive import Commands, Drive, DriveReadings
from controller.vehicle.vehicle_file import load_vehicle
from firmware_bridge.messages import Command, Mode
from hil_tests.emulator.imperfections import Imperfections

SEMITRAILER = load_vehicle("semitrailer")


def bend_and_back(time):
    """Through an S-bend, a pause, and a few metres back."""
    curvature = 0.08 * math.sin(math.tau * (time - 5) / 50) if 5 < time < 55 else 0.0
    if time < 80:
        return max(min(0.4 * (time - 1), 1, 0.3 * (78 - time)), 0), curvature
    return -max(min(0.4 * (time - 80), 1, 0.3 * (95 - time)), 0), 0.0


def slalom(time):
    """Brisk S-bends between a start and a stop, in 45 s."""
    return max(min(0.5 * (time - 1), 1.5, 0.4 * (43 - time)), 0), float(np.clip(0.2 * math.sin(time / 2.5), -0.1, 0.1))


@functools.cache
def scripted(vehicle=SEMITRAILER, script=slalom, seconds=45, plant="kinematic", tractor_pose=False, seed=0, **flaws):
    setup = {"plant": plant, "tractor_pose": tractor_pose, "seed": seed}
    rig = trial("straight-forward", vehicle, flaws=Imperfections(0.02, 0.003, **flaws), **setup).rig()
    times, measured, sent = np.arange(0, seconds, 0.1), [], []
    for time in times:
        rig.advance(time)
        measured.append(rig.measure())
        speed, curvature = script(time)
        sent.append(Command(Mode.DRIVE if speed else Mode.BRAKE, speed, [curvature] * len(vehicle.actuators)))
        rig.obey(sent[-1])
    names, always = ("pose", "joints", "steering", "speed", "of_tractor"), np.ones(len(times), bool)
    readings = DriveReadings(times, *(np.array([getattr(m, name) for m in measured]) for name in names), always, always)
    return Drive(vehicle, 0.1, Commands(times, *map(np.array, zip(*sent, strict=True))), readings), rig


def with_readings(drive, **changes):
    return replace(drive, readings=replace(drive.readings, **changes))


def assert_found(finding, truth):
    assert finding.value is not None, finding.note
    assert abs(finding.value - truth) <= finding.uncertainty


def columns_of(drive):
    readings = drive.readings
    state = np.hstack([readings.pose, readings.joints, readings.steering]).T
    return {"t": readings.time, **dict(zip(drive.vehicle.state_names, state, strict=True)), "speed": readings.speed}


def write_log(file, columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    file.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return file
