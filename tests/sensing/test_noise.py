"""What the front end learns of each reading's noise from the readings themselves."""

import itertools
import math

import numpy as np
import pytest

from controller.sensing.noise import Noise


def fed(values, declared=0.003, of_position=False):
    noise = Noise(declared, 10, of_position)
    for before, value in itertools.pairwise(values):
        noise.add(value - before, 0.1)
    return noise


def errors(correlation_time, correlated=0.003, white=0.0):
    """Two minutes of them at 10 Hz."""
    rng, kept = np.random.default_rng(0), math.exp(-0.1 / correlation_time)
    walk = itertools.accumulate(rng.normal(size=1200), lambda last, new: kept * last + math.sqrt(1 - kept**2) * new)
    return (correlated * np.array(list(walk)) + white * rng.normal(size=1200)).tolist()


@pytest.mark.parametrize("correlation_time", [1, 3, 20])
def test_it_finds_how_long_an_angles_error_lasts(correlation_time):
    noise = fed(errors(correlation_time))
    assert noise.correlated / noise.wander == pytest.approx(correlation_time, rel=0.3)


def test_white_noise_does_not_make_a_correlated_error_seem_short():
    noise = fed(errors(10, 0.0027, 0.0012))
    assert noise.wander < noise.correlated / 3  # the steps alone would say half a second
    assert math.sqrt(noise.white) == pytest.approx(0.0012, rel=0.3)


def test_a_fix_that_scatters_more_than_declared_is_believed_less():
    assert math.sqrt(fed(errors(10, 0, 0.04), 0.02, of_position=True).white) == pytest.approx(0.04, rel=0.15)


@pytest.mark.parametrize(
    ("declared", "true", "found"), [(0.005, 0.002, 0.005), (0.005, 0.01, 0.01), (0.005, 0.04, 0.02), (0.03, 0.06, 0.03)]
)
def test_a_fix_that_is_declared_better_than_a_receivers_is_believed_so_only_if_it_wanders_less(declared, true, found):
    assert math.sqrt(fed(errors(10, true), declared, of_position=True).correlated) == pytest.approx(found, rel=0.15)


def test_scatter_is_learnt_from_noise_but_not_from_a_turn_or_one_step():
    turn = 0.05 * np.arange(200)
    noisy, stepped = fed(turn + errors(1, 0, 0.012)[:200]), fed(turn + (np.arange(200) > 197))
    assert (noisy.deviation, stepped.deviation) == (pytest.approx(0.012, rel=0.2), 0.003)
    assert math.sqrt(stepped.scatter) == pytest.approx(0.009 * math.sqrt(79) / 40)


def alternating(sizes, declared=0.003):
    """Readings that give these scatters."""
    return fed([(-1) ** i * size * math.sqrt(6) / 4 for i, size in enumerate(sizes)], declared)


@pytest.mark.parametrize(("scatter", "correlated"), [(0, 0.012), (0.006, 0.012 * math.sqrt(0.65)), (0.011, 0.0036)])
def test_noise_that_scatters_is_not_correlated(scatter, correlated):
    assert math.sqrt(alternating([scatter] * 9, 0.012).correlated) == pytest.approx(correlated)


def test_a_few_quiet_seconds_do_not_hide_a_scatter_that_was_not_declared():
    noise = alternating([0.008] * 500 + [0.0] * 40)
    assert math.sqrt(noise.scatter) < 0.005
    assert noise.deviation == pytest.approx(0.008 * (399 / 400) ** 20, rel=2e-3)


def test_a_scatter_that_was_not_declared_may_come_with_correlated_errors():
    assert math.sqrt(alternating([0.008] * 50).correlated) == pytest.approx(0.0024)


def test_a_cameras_scatter_is_known_from_its_first_readings():
    assert fed([0.0, 0.02, 0.0]).deviation == pytest.approx(0.04 / math.sqrt(6))
