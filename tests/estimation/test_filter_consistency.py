"""The filter's errors against its own covariance, on the emulated vehicle."""

import cmath
import random

import numpy as np
import pytest
from support import MS2T

from controller.laws.parts import make_parts
from controller.sensing.front_end import FrontEnd
from controller.sensing.odometer import Odometer
from controller.vehicle.measurement import Measurement
from controller.vehicle.vehicle_file import load_vehicle, parse_vehicle
from firmware_bridge.messages import Command, Flag, Mode
from hil_tests.emulator.imperfections import Imperfections, noise_time_of
from hil_tests.emulator.rig import Rig

LATE = parse_vehicle(MS2T.source | {"sensors": {"latency": 0.2, "speed_floor": 0.2, "joint_noise": 0.015}}, "late")
RUNS = 16


def fed_by_front_end(parts):
    """Its `take` gives it a measurement."""
    estimator, front_end = parts.estimator(), FrontEnd(parts.vehicle)
    estimator.read = front_end.read
    estimator.take = lambda m: estimator.update(front_end.read(m))
    return estimator


def weave(law, flaws, seed, of_tractor):
    """Weaves forwards for 20 m, and stops. Yields the estimator and its error along and across, every 5 s."""
    rig = Rig(law.vehicle, [0.0] * 5, flaws, seed)
    estimator, rig.reports_tractor = fed_by_front_end(law), of_tractor
    odometer = Odometer(law.vehicle, 0.1)
    for tick in range(1, 251):
        time = tick / 10
        speed = min(0.4 * time, 1.0) if time < 22 else 0.0
        command = Command(Mode.DRIVE if speed else Mode.BRAKE, speed, [0.06 * np.sin(time / 3), 0.0])
        rig.obey(command)
        odometer.commanded(command)
        rig.advance(time)
        odometer.update(reading := estimator.read(odometer.complete(time, rig.measure())))
        x, y, *_ = estimator.update(reading)
        true_x, true_y, heading, *_ = rig.plant.state()
        if tick % 50 == 0:
            error = complex(x - true_x, y - true_y) * cmath.rect(1.0, -heading)
            yield estimator, (error.real, error.imag)


@pytest.mark.parametrize("of_tractor", [False, True])
def test_the_normalised_error_squared_is_about_one(of_tractor):
    """With errors that last from 0.5 to 20 s, biases as large as the filter expects, a 5 Hz fix and a camera."""
    law, squares = make_parts("nmpc", LATE, 0.1), []
    for seed in range(RUNS):
        size = random.Random(seed).gauss
        flaws = Imperfections(
            position_noise=0.02,
            angle_noise=0.003,
            joint_noise=0.015,
            fix_rate=5.0,
            noise_time=noise_time_of(seed),
            heading_bias=size(0, 0.006),
            joint_bias=size(0, 0.02),
            steering_bias=size(0, 0.01),
            speed_error=size(0, 0.01),
        )
        squares += [np.divide(error, o.uncertainty) ** 2 for o, error in weave(law, flaws, seed, of_tractor)]
    for mean in np.mean(squares, axis=0):
        assert 0.3 < mean < 1.7  # neither timid nor overconfident
    assert np.max(squares) < 4**2


def test_it_learns_a_latency_that_is_not_declared():
    flaws = Imperfections(0.02, 0.003, latency=0.15)
    *_, (estimator, error) = weave(make_parts("nmpc", MS2T, 0.1), flaws, 0, False)
    assert estimator.learnt("latency") == pytest.approx([0.15], abs=0.04)
    assert np.abs(error).max() < 0.03


def test_it_knows_that_the_tractors_pose_cannot_place_a_steered_trailer():
    law, flaws = make_parts("nmpc", MS2T, 0.1), Imperfections(0.02, 0.003)
    direct, indirect = ([*weave(law, flaws, 0, of_tractor)][-1][0].uncertainty for of_tractor in (False, True))
    assert direct.across < 0.02  # no more than the fix's own error, which lasts
    assert indirect.across > 2.5 * direct.across


def straight_on(law, flaws, seed, metres, of_tractor=lambda driven: True):
    """Yields the estimator and the last axle's error, at each reading."""
    rig, estimator = Rig(law.vehicle, [0.0] * (3 + len(law.vehicle.trailers)), flaws, seed), fed_by_front_end(law)
    for tick in range(1, 10 * metres):
        rig.obey(Command(Mode.DRIVE, 1.0, [0.0] * len(law.vehicle.actuators)))
        rig.reports_tractor = of_tractor(tick / 10)
        rig.advance(tick / 10)
        x, y, *_ = estimator.take(rig.measure())
        yield estimator, abs(complex(x, y) - complex(*rig.plant.state()[:2]))


@pytest.mark.parametrize("seed", range(6))
def test_a_straight_drive_tells_it_nothing_of_the_slope(seed):
    flaws = Imperfections(0.02, 0.003, heading_bias=0.017, joint_bias=0.017, joint_noise=0.012, fix_rate=5.0)
    *_, (estimator, _) = straight_on(make_parts("nmpc", load_vehicle("a-double"), 0.1), flaws, seed, 30)
    assert abs(estimator.learnt("slope")[1]) < 0.001
    assert estimator.uncertainty.across > 0.09  # the prior's 0.0044 over the train's 22 m


def test_the_pose_may_change_from_one_receiver_to_the_other():
    flaws = Imperfections(0.02, 0.003)
    drive = straight_on(make_parts("nmpc", MS2T, 0.1), flaws, 0, 15, of_tractor=lambda driven: 5 < driven < 10)
    errors = [error for _, error in drive]
    assert max(errors) < 0.5
    assert errors[-1] < 0.03


@pytest.mark.parametrize("law", ["nmpc", "ltv"])
def test_a_degraded_pose_is_not_believed(law):
    law = make_parts(law, MS2T, 0.1)
    rig, estimator = Rig(MS2T, [0.0] * 5, Imperfections(), 0), fed_by_front_end(law)
    rig.obey(Command(Mode.DRIVE, 1.0, [0.05, 0.0]))
    uncertainties = []
    for tick in range(1, 200):
        rig.advance(tick / 10)
        reading = rig.measure()
        if tick > 150:
            reading = reading._replace(pose=[tick, 40.0, 2.0], flags=Flag.POSE_DEGRADED)
        state = estimator.take(reading)
        uncertainties.append(estimator.uncertainty.across)
    assert state == pytest.approx(rig.plant.state(), abs=0.01)
    assert uncertainties[-1] >= uncertainties[149]


@pytest.mark.parametrize("law", ["nmpc", "ltv"])
def test_a_position_that_repeats_is_carried_on_although_the_heading_is_fresh(law):
    estimator = fed_by_front_end(make_parts(law, MS2T, 0.1))
    for tick in range(50):
        x, *_ = estimator.take(Measurement(tick / 10, [tick // 5 / 2, 0, 1e-4 * (tick % 2)], [0, 0], [0, 0], 1.0))
    assert x == pytest.approx(4.9, abs=0.06)


def test_a_fix_that_steps_moves_the_estimate_and_teaches_it_nothing():
    estimator = fed_by_front_end(make_parts("nmpc", MS2T, 0.1))
    for tick in range(250):
        state = estimator.take(Measurement(tick / 10, [tick / 10, 0.28 * (tick > 200), 0], [0, 0], [0, 0], 1.0))
    assert state[1:] == pytest.approx([0.28, 0, 0, 0], abs=0.002)
    assert estimator.learnt("heading_bias") + estimator.learnt("slope") == pytest.approx([0, 0, 0], abs=2e-4)


@pytest.mark.parametrize(("moved", "is_sure"), [(0.0, True), (5.0, False)])
def test_armed_again_it_stays_sure_of_what_it_has_learnt_unless_it_was_moved(moved, is_sure):
    estimator = fed_by_front_end(make_parts("nmpc", load_vehicle("semitrailer"), 0.1))
    for tick in range(301):
        estimator.take(Measurement(tick / 10, [tick / 10, 0, 0], [0], [0], 1.0, True))
    estimator.restart()
    estimator.take(Measurement(60.0, [30.0 + moved, 0, 0], [0], [0], 0.0, True))
    assert (estimator.uncertainty.across < 0.07) == is_sure  # the noise alone gives 0.04


def test_a_factorisation_that_fails_is_reported_and_the_next_arm_starts_afresh():
    estimator = fed_by_front_end(make_parts("nmpc", MS2T, 0.1))
    estimator.take(Measurement(0.0, [0, 0, 0], [0, 0], [0, 0], 0.0))
    estimator._kalman.P[:] = -np.eye(len(estimator._kalman.P))
    estimator.take(Measurement(0.1, [0.01, 0, 0], [0, 0], [0, 0], 0.0))
    assert "positive definite" in estimator.failure
    estimator.restart()
    assert estimator.take(Measurement(0.2, [1, 2, 0], [0, 0], [0, 0], 0.0)) == pytest.approx([1, 2, 0, 0, 0])
    assert not estimator.failure
