"""How far a fix that floats without flag 32 takes the last axle."""

import pytest

from hil_tests.emulator.imperfections import Imperfections, lasting_noise
from hil_tests.studies.floats import SEED, Float, moved

MOST = 1.2
NOISES = {"exact": Imperfections(), "lasting": lasting_noise(SEED)}


@pytest.mark.parametrize(
    ("name", "receiver", "noise", "size"),
    [
        ("semitrailer", "tractor", "exact", 0.3),
        ("semitrailer", "tractor", "lasting", 0.1),
        ("a-double", "trailer", "exact", 0.1),
    ],
)
def test_a_float_too_slow_to_notice_does_not_turn_the_vehicle(name, receiver, noise, size):
    assert 0.5 < moved(Float(name, receiver == "tractor", 20, size, 20, NOISES[noise])) <= MOST


@pytest.mark.parametrize(("size", "seconds"), [(0.1, 24), (0.2, 4), (0.45, 12)])
def test_a_float_late_in_a_drive_moves_it_little_further_than_the_fix(size, seconds):
    assert 0.5 < moved(Float("semitrailer", False, 38, size, seconds)) <= MOST
