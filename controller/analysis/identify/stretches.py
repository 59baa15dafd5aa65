"""The parts of a drive in which the vehicle rolled and its speed was read, cut into short windows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from controller.analysis.identify.drive import Drive, Indices, Mask
from controller.paths.nominal import Array
from controller.vehicle.measurement import STANDSTILL
from controller.vehicle.state import HEADING, X, Y

WINDOW = 12.0  # m, for a full-size vehicle; dead reckoning is trusted for this far
LONGEST_GAP = 3.5  # cycles between two readings of one stretch
FEWEST_READINGS = 10  # in a stretch
MOST_READINGS = 60_000  # of a long recording, the first are used
SMOOTHING = 9  # readings


@dataclass(frozen=True)
class Stretches:
    """A row for each reading. The stretches follow each other, and `seconds` is zero between two of them."""

    time: Array
    position: Array  # complex
    heading: Array  # not wrapped
    joints: Array
    steering: Array
    speed: Array  # signed, even if the reading is not
    seconds: Array  # since the row before
    began: Array  # when the row's stretch did
    ended: Array
    window: Indices
    fresh: Mask  # the pose is a new fix
    of_tractor: bool
    by_yaw_rate: bool

    @property
    def travel(self) -> Array:
        """Of the tractor since the row before, by the speed."""
        return self.seconds * (self.speed + np.roll(self.speed, 1)) / 2


def swing(values: Array) -> float:
    """How far a reading has moved, without its noise."""
    return float(np.ptp(median_filter(values, SMOOTHING, mode="mirror")))


def _runs(drive: Drive, of_tractor: bool) -> list[Indices]:
    readings = drive.readings
    rolling = np.abs(readings.speed) > STANDSTILL * drive.vehicle.scale
    rows = np.flatnonzero(rolling & readings.pose_valid & (readings.of_tractor == of_tractor))[:MOST_READINGS]
    breaks = (np.diff(rows) > 1) | (np.diff(readings.time[rows]) > LONGEST_GAP * drive.period)
    return [run for run in np.split(rows, np.flatnonzero(breaks) + 1) if len(run) >= FEWEST_READINGS]


def stretches_of(drive: Drive) -> Stretches | None:
    readings = drive.readings
    of_tractor = readings.mostly_of_tractor
    if not (runs := _runs(drive, of_tractor)):
        return None
    position = readings.pose[:, X] + 1j * readings.pose[:, Y]
    heading = np.unwrap(readings.pose[:, HEADING])
    unsigned = readings.speed.min() >= 0
    speeds, seconds, windows, first_window = [], [], [], 0
    for run in runs:
        forwards = np.sum(np.diff(position[run]) * np.exp(-1j * heading[run[1:]])).real > 0
        speed = -readings.speed[run] if unsigned and not forwards else readings.speed[run]
        seconds.append(np.append(0.0, np.diff(readings.time[run])))
        driven = np.cumsum(np.abs(speed) * seconds[-1])
        count = max(round(driven[-1] / (WINDOW * drive.vehicle.scale)), 1)
        windows.append(first_window + np.digitize(driven, np.linspace(0, driven[-1], count + 1)[1:-1]))
        speeds.append(speed)
        first_window += count
    rows = np.concatenate(runs)
    return Stretches(
        time=readings.time[rows],
        position=position[rows],
        heading=heading[rows],
        joints=readings.joints[rows],
        steering=readings.steering[rows],
        speed=np.concatenate(speeds),
        seconds=np.concatenate(seconds),
        began=np.concatenate([np.full(len(run), readings.time[run[0]]) for run in runs]),
        ended=np.concatenate([np.full(len(run), readings.time[run[-1]]) for run in runs]),
        window=np.concatenate(windows),
        fresh=np.append(True, np.diff(position) != 0)[rows],
        of_tractor=of_tractor,
        by_yaw_rate=readings.by_yaw_rate,
    )
