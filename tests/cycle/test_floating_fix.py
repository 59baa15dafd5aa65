"""How far a fix that floats without flag 32 takes the last axle."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from controller.paths.prepare import make_path
from controller.vehicle.vehicle_file import load_vehicle
from hil_tests.drives.simulation import simulate
from hil_tests.emulator.imperfections import Imperfections, lasting_noise
from hil_tests.emulator.trial import Trial

LENGTH, SEED, MOST = 60, 175_000, 1.2
NOISES = {"exact": Imperfections(), "white": Imperfections(0.02, 0.003), "lasting": lasting_noise(SEED)}


@functools.cache
def track(name, receiver, flaws):
    vehicle = load_vehicle(name)
    path = make_path(vehicle, [0, -LENGTH], [0, 0], direction=-1)
    truth = simulate(Trial(vehicle, path, flaws=flaws, seed=SEED, tractor_pose=receiver == "tractor")).truth
    return -truth.column("x"), truth.column("y")


def moved(name, receiver, noise, driven, size, time):
    """In sizes of the float: the furthest from the same drive without it. It begins after `driven` metres."""
    floating = replace(NOISES[noise], float_y=size, float_from=LENGTH - driven, float_time=time)
    way, side = track(name, receiver, floating)
    return np.abs(side - np.interp(way, *track(name, receiver, NOISES[noise]))).max() / size


@pytest.mark.parametrize(
    ("name", "receiver", "noise", "size"),
    [
        ("semitrailer", "tractor", "exact", 0.3),
        ("semitrailer", "tractor", "lasting", 0.1),
        ("a-double", "trailer", "exact", 0.1),
    ],
)
def test_a_float_too_slow_to_notice_does_not_turn_the_vehicle(name, receiver, noise, size):
    assert 0.5 < moved(name, receiver, noise, 20, size, 20) <= MOST


@pytest.mark.parametrize(("size", "seconds"), [(0.1, 24), (0.2, 4), (0.45, 12)])
def test_a_float_late_in_a_drive_moves_it_little_further_than_the_fix(size, seconds):
    assert 0.5 < moved("semitrailer", "trailer", "lasting", 38, size, seconds) <= MOST
