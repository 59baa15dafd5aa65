"""What commands and readings show of a steering actuator."""

from dataclasses import replace

import numpy as np
import pytest
from identify_support import SEMITRAILER, assert_found, scripted, with_readings

from controller.analysis.identify.actuators import identify_responses
from hil_tests.emulator.actuator import Servo

TIMES = np.arange(0, 15, 0.1)
GENTLE = 0.076 * (1 - np.cos(TIMES))  # at up to 0.076 a second
ABRUPT = np.clip(0.3 * np.sin(TIMES * 0.6), -0.06, 0.06)  # at up to 0.18


def identified(commands, delay, lag, rate=0.197, deadband=0.0, play=0.0, noise=0.0, seed=0):
    """With `play`, the sensor is at the wheels."""
    servo = Servo(replace(SEMITRAILER.steering, delay=delay, lag=lag, rate=rate), 0, play, 1, deadband)
    readings = []
    for time, command in zip(TIMES, commands, strict=True):
        readings.append(servo.wheel)
        servo.command(time, command)
        for start in time + np.arange(0, 0.1, 0.02):
            servo.turn(start, start + 0.02, 1.0)
    readings += np.random.default_rng(seed).normal(0, noise, len(TIMES))
    drive, _ = scripted(seconds=15)
    drive = replace(drive, commands=replace(drive.commands, steering=commands[:, None]))
    return identify_responses(with_readings(drive, steering=readings[:, None]))[0]


@pytest.mark.parametrize(
    ("slowness", "flaws"), [(0.7, {}), (1.0, {"deadband": 0.002}), (1.3, {"noise": 0.0003, "play": 0.002})]
)
def test_delay_and_lag_are_found_within_their_uncertainties(slowness, flaws):
    found = identified(ABRUPT, 0.24 * slowness, 0.27 * slowness, **flaws)
    assert (found.delay.value, found.lag.value) == pytest.approx((0.24 * slowness, 0.27 * slowness), rel=0.15)
    assert_found(found.delay, 0.24 * slowness)
    assert_found(found.lag, 0.27 * slowness)
    assert found.rate.value is None


@pytest.mark.parametrize("seed", range(2))
def test_a_gentle_drive_does_not_tell_delay_from_lag(seed):
    found = identified(GENTLE / 4, 0.1, 0.15, noise=0.0005, seed=seed)
    assert (found.delay.value, found.lag.value) == (None, None)
    assert "does not tell delay from lag" in found.delay.note


def test_a_rate_limit_that_was_never_met_is_withheld():
    rate = identified(GENTLE, 0.05, 0, rate=0.12).rate
    assert rate.value is None and "lock to lock" in rate.note


def test_a_rate_limit_that_was_met_is_found():
    found = identified(ABRUPT, 0.24, 0.27, rate=0.08, noise=0.0002)
    assert_found(found.rate, 0.08)
    assert_found(found.delay, 0.24)


def test_steering_that_follows_within_a_cycle_has_no_delay():
    found = identified(ABRUPT, 0, 0)
    assert (found.delay.value, found.lag.value, found.rate.value) == (0, 0, None)


def test_steering_that_ignores_its_commands_has_no_delay():
    drive, _ = scripted(seconds=15)
    (found,) = identify_responses(with_readings(drive, steering=-drive.readings.steering))
    assert found.delay.value is None and "did not follow its commands" in found.delay.note
