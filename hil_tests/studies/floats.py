"""How far a fix that floats without flag 32 takes the last axle, as it backs along a straight line."""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.paths.nominal import Array
from controller.paths.prepare import make_path
from controller.vehicle.vehicle_file import load_vehicle
from hil_tests.drives.simulation import simulate
from hil_tests.emulator.imperfections import Imperfections, lasting_noise
from hil_tests.emulator.trial import Trial

LENGTH, SEED = 60, 175_000


class Float(NamedTuple):
    vehicle: str
    tractor_pose: bool
    driven: float  # m before it begins
    size: float  # m sideways
    seconds: float
    flaws: Imperfections = lasting_noise(SEED)


@functools.cache
def _track(name: str, tractor_pose: bool, flaws: Imperfections) -> tuple[Array, Array]:
    vehicle = load_vehicle(name)
    path = make_path(vehicle, [0, -LENGTH], [0, 0], direction=-1)
    truth = simulate(Trial(vehicle, path, flaws=flaws, seed=SEED, tractor_pose=tractor_pose)).truth
    return -truth.column("x"), truth.column("y")


def moved(case: Float) -> float:
    """The furthest from the same drive without the float, in sizes of the float."""
    floating = replace(case.flaws, float_y=case.size, float_from=LENGTH - case.driven, float_time=case.seconds)
    way, side = _track(case.vehicle, case.tractor_pose, floating)
    return float(np.abs(side - np.interp(way, *_track(case.vehicle, case.tractor_pose, case.flaws))).max() / case.size)
