"""A drive's commands and readings as arrays, whatever file they came from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.analysis.identify.visits import Visit
from controller.paths.nominal import Array
from controller.vehicle.description import Vehicle

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
FEWEST_CYCLES = 20


@dataclass(frozen=True)
class Commands:
    time: Array
    mode: Array
    speed: Array
    steering: Array  # a column for each actuator; NaN where a log has none


@dataclass(frozen=True)
class DriveReadings:
    time: Array
    pose: Array
    joints: Array
    steering: Array
    speed: Array
    of_tractor: Mask
    pose_valid: Mask
    steered: Mask  # the steering was following the commands
    by_yaw_rate: bool = False  # the steering's first column is the tractor's yaw rate, and not its curvature

    @property
    def mostly_of_tractor(self) -> bool:
        return bool(np.mean(self.of_tractor) > 0.5)


@dataclass(frozen=True)
class Drive:
    vehicle: Vehicle
    period: float
    commands: Commands
    readings: DriveReadings
    number: int = 1  # of the vehicle in its recording
    vehicles: int = 1  # that the recording has
    notes: tuple[str, ...] = ()  # on how the file was read
    visits: tuple[Visit, ...] = ()
    has_sightings: bool = False
    coupled: str = ""  # the name of the last trailer, if it came from the site
