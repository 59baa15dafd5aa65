"""The bench's own judge of contact with a parked trailer."""

from dataclasses import replace

import numpy as np
import pytest
from coupling_support import T42, TRACTOR, at
from site_support import PARKED_YARD

from controller.vehicle.train import with_trailer
from hil_tests.emulator.noses import closest_swept


def backing(end=0.0, speed=0.2, vehicle=TRACTOR, **off):
    states = np.array([at(ahead, **off) + [0.0] * len(vehicle.trailers) for ahead in np.linspace(6, end, 200)])
    return closest_swept(PARKED_YARD, vehicle, states, np.full(len(states), -speed))


def test_under_the_nose_the_cab_is_what_comes_nearest():
    closest = backing()
    assert (closest.clearance, closest.s, closest.what) == (pytest.approx(0.6, abs=1e-3), pytest.approx(6), "'T42'")


@pytest.mark.parametrize(
    "how",
    [
        {"speed": 0.3},
        {"left": 0.4},
        {"turned": 0.25},
        {"end": -0.4},
        {"vehicle": replace(TRACTOR, cab_to_axle=1.95)},
        {"vehicle": with_trailer(TRACTOR, T42.trailer | {"rear_overhang": 0.8})},
        {"vehicle": with_trailer(TRACTOR, T42.trailer | {"rear_overhang": 2.0, "deck": 6})},
    ],
    ids=["fast", "beside", "askew", "rammed", "cab", "a box", "legs"],
)
def test_any_other_way_under_it_is_a_touch(how):
    assert str(backing(**how)).endswith("runs into 'T42'")
