"""How far a fix that floats without flag 32 takes the last axle. `make floats` runs every case."""

import functools
import itertools
import os
from dataclasses import replace

import numpy as np
import pytest

from controller.paths.prepare import make_path
from controller.vehicle.vehicle_file import load_vehicle
from hil_tests.drives.simulation import simulate
from hil_tests.emulator.imperfections import Imperfections, lasting_noise
from hil_tests.emulator.trial import Trial

LENGTH, SEED, MOST = 60, 175_000, 1.2
LAW = os.environ.get("DRAWBAR_FLOAT_LAW", "nmpc")
NOISES = {"exact": Imperfections(), "white": Imperfections(0.02, 0.003), "lasting": lasting_noise(SEED)}
RECEIVERS = ["trailer", "tractor"]
FLOATS = list(itertools.product([0.1, 0.2, 0.45], [4, 12, 24]))  # m, and the s that it takes
CASES = list(itertools.product(["semitrailer", "ms2t", "a-double"], RECEIVERS, NOISES, [2, 20, 38]))
ONE_CASE = ("semitrailer", "trailer", "lasting", 38)


@functools.cache
def track(name, receiver, flaws):
    vehicle = load_vehicle(name)
    path = make_path(vehicle, [0, -LENGTH], [0, 0], direction=-1)
    truth = simulate(Trial(vehicle, path, LAW, flaws=flaws, seed=SEED, tractor_pose=receiver == "tractor")).truth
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


@pytest.mark.parametrize(
    ("name", "receiver", "noise", "driven"), CASES if "DRAWBAR_ALL_FLOATS" in os.environ else [ONE_CASE]
)
def test_every_float_moves_it_little_further_than_the_fix(name, receiver, noise, driven):
    ratios = [moved(name, receiver, noise, driven, size, time) for size, time in FLOATS]
    print("moved", name, receiver, noise, driven, *np.round(ratios, 2))
    assert 0.5 < max(ratios) <= MOST
