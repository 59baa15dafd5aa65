"""What the filter learns of each reading's noise from the readings themselves."""

import math
from dataclasses import replace

import numpy as np
import pytest

from controller import load_vehicle
from controller.estimation.reading_noise import ReadingNoise

DECLARED = np.array([0.02, 0.02, 0.003, 0.003])  # and 10 s


def learnt(noise_time, lasting=1.0, white=0.0, position_noise=0.02):
    """After two minutes at 10 Hz. The two sizes are in the default standard deviations."""
    vehicle = load_vehicle("semitrailer")
    noise = ReadingNoise(replace(vehicle, noise=replace(vehicle.noise, position=position_noise)))
    rng, kept = np.random.default_rng(0), math.exp(-0.1 / noise_time)
    error = rng.normal(size=4)
    for cycle in range(1200):
        error = kept * error + math.sqrt(1 - kept**2) * rng.normal(size=4)
        noise.learn(0.1 * cycle, DECLARED * (lasting * error + white * rng.normal(size=4)))
    return noise


def times(noise):
    return -1 / np.log(noise.decay(1.0))


@pytest.mark.parametrize(("noise_time", "found"), [(1, 1), (3, 3), (60, 10)])
def test_an_angles_error_lasts_as_long_as_it_is_seen_to_but_no_longer_than_declared(noise_time, found):
    assert times(learnt(noise_time)) == pytest.approx([10, 10, found, found], rel=0.3)


def test_white_noise_does_not_make_a_lasting_error_seem_short():
    noise = learnt(10, lasting=0.9, white=0.4)
    assert times(noise).min() > 3  # the steps alone would say half a second
    assert noise.white[2:] == pytest.approx((0.4 * 0.003) ** 2, rel=0.3)


def test_a_fix_that_scatters_more_than_declared_is_believed_less():
    assert np.sqrt(learnt(10, lasting=0, white=2).white) == pytest.approx(2 * DECLARED, rel=0.15)


@pytest.mark.parametrize(
    ("declared", "true", "found"), [(0.005, 0.002, 0.005), (0.005, 0.01, 0.01), (0.005, 0.04, 0.02), (0.03, 0.06, 0.03)]
)
def test_a_fix_that_is_declared_better_than_a_receivers_is_believed_so_only_if_it_wanders_less(declared, true, found):
    noise = learnt(10, lasting=true / 0.02, position_noise=declared)
    assert np.sqrt(noise.lasting[:2]) == pytest.approx(found, rel=0.15)


def test_the_filters_own_correction_is_no_noise():
    noise = ReadingNoise(load_vehicle("semitrailer"))
    for cycle in range(5):
        noise.learn(0.1 * cycle, -cycle * DECLARED)
        noise.corrected(DECLARED)
    assert noise.scatter == pytest.approx(0, abs=1e-20)
