"""The kinematic relations against the emulator's own kinematics, and their bookkeeping against plain formulas."""

import math
from dataclasses import replace

import numpy as np
import pytest
from monitor_support import SEMI, SOLO, STRIDE, TRAIN, bend, set_parameter, track
from support import make_vehicle

from controller.safety.calibration import Calibration
from controller.safety.relations import Relations, Stretch, StretchMotion
from controller.safety.windows import WINDOWS, Windows

RECEIVERS = pytest.mark.parametrize("of_tractor", [True, False])


def last_stretch(of_tractor, direction=1):
    before, after = (
        np.array([*m.pose, *m.joints, *m.steering]) for m in track(TRAIN, bend(6), of_tractor, direction, 0.2)[-2:]
    )
    return Stretch(direction * STRIDE, list(after - before), list((after + before) / 2))


@RECEIVERS
@pytest.mark.parametrize("direction", [1, -1])
def test_a_sound_vehicle_balances(of_tractor, direction):
    residuals = Relations(TRAIN, 0 if of_tractor else 2).motion(last_stretch(of_tractor, direction)).residuals
    assert residuals == pytest.approx([0] * 5, abs=1e-3)


@RECEIVERS
def test_the_features(of_tractor):
    stretch, relations = Stretch(-0.5, [], [0, 0, 0.6, 0.2], speed_change=0.2), Relations(TRAIN, 0 if of_tractor else 2)
    way, own, behind = (-0.5, 0.04, 0.03) if of_tractor else (-0.4, 0.01, 0)
    pull = 1.5 * math.sin(0.2) * of_tractor
    relations._steady_turns = lambda given: given is stretch and [0.04, 0.03, 0.01]
    features = relations.features(stretch, StretchMotion([], [-0.5, -0.45, -0.4], []))
    assert np.array(features) == pytest.approx(
        np.array(
            [
                [0.2, way, 0, 0, 0],
                [
                    -way,
                    own,
                    behind,
                    way * (pull * math.sin(0.4) - math.cos(0.6)),
                    -way * (pull * math.cos(0.4) + math.sin(0.6)),
                ],
                [0.5 / 4.62, 0.04, 0.03, 0, 0],
                [0.45 / 4, 0.03, 0.01 / 4, 0.01 / 4, 0],
                [0.4 / 8, 0.01, 0.02 / 8, 0, 0],
            ]
        )
    )


@RECEIVERS
def test_the_turns_that_a_gain_is_learnt_from_hold_none_of_the_noise_of_a_change(of_tractor):
    relations, stretch = Relations(TRAIN, 0 if of_tractor else 2), last_stretch(of_tractor)
    noisy = stretch._replace(change=[change + 0.01 for change in stretch.change])
    exact, spoilt = (np.array(relations.features(s, relations.motion(s)))[2:, 1] for s in (stretch, noisy))
    assert exact == pytest.approx(relations.motion(stretch).turns, abs=2e-4)
    assert spoilt == pytest.approx(exact)


def test_a_models_priors_shrink_with_it():
    slope = 0.08 / 5.5 / 3
    expected = [
        [0.05, 0.03, 0, 0, 0],
        [0.02, 0.05, 0.05, slope, slope],
        [0.02, 0.06, 0.05, 0, 0],
        [0.02, 0.1, 0.05, 0.05, 0],
    ]
    assert np.array(Relations(replace(SEMI, scale=0.5), 0).priors) == pytest.approx(np.array(expected))


@pytest.mark.parametrize(("guessed", "share"), [(0, 0), (0.1, 0.2), (2, 1)])
@pytest.mark.parametrize(("of_tractor", "folded", "towed"), [(True, 0, 0.3 * 0.08 / 5.5), (False, 0.4 * 0.035, 0)])
def test_the_slack(of_tractor, folded, towed, guessed, share):
    stretch = Stretch(-0.5, [], [0, 0, 0, -0.3, 0.1, 9], guessed=guessed)
    slack = Relations(TRAIN, 0 if of_tractor else 2).slack(
        stretch, StretchMotion([], [], [-0.04, 0.03, -0.01]), [0.004, 0.002, 0.01]
    )
    assert slack == pytest.approx(
        [
            0.5 * (0.005 + folded) + guessed,
            0.5 * math.hypot(0.004, 0.006, towed),
            0.5 * 0.01 / 4.62 + 0.04 * (0.05 + share),
            math.hypot(0.5 * 0.002 / 4, 0.5 * 0.003 / 4, 0.03 * (0.01 + share)),
            math.hypot(0.5 * 0.002 / 8, 0.5 * 0.015 / 8, 0.01 * (0.01 + share)),
        ]
    )


@RECEIVERS
def test_the_noise_is_what_each_angles_error_does_to_a_standing_vehicle(of_tractor):
    relations, noises = Relations(TRAIN, 0 if of_tractor else 2), [0.003, 0.005, 0.007]
    errors = [[noise * (i == 2 + angle) for i in range(8)] for angle, noise in enumerate(noises)]
    effects = [relations.motion(Stretch(0.0, error, [0.0] * 8)).residuals[2:] for error in errors]
    assert relations.noise(noises) == pytest.approx([0.02, 0.02, *np.linalg.norm(effects, axis=0)])


def random_stretches(count, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(count, 2)), rng.normal(size=(count, 2, 5)), rng.uniform(0, 0.2, size=(count, 2))


PRIORS = [[1, 2, 0.5, 0.3, 0.0], [0.4, 1, 1, 2, 3]]
SOUND, VARIANCES = np.array([True, True]), np.array([0.3, 0.7])


def test_the_calibration_is_the_least_squares_fit_to_the_sums():
    residuals, features, slack = random_stretches(6)
    calibration, way, scale = Calibration(PRIORS, 0.5), 400.0, 0.5
    for stretch in zip(residuals, features, 20 * slack, strict=True):
        calibration.learn(*stretch, VARIANCES, way, SOUND)
    for relation, prior in enumerate(PRIORS):
        # The first sum is read twice, and anchors the others. The parameters wander by a share of their prior.
        rows, steps = features[:, relation], np.arange(6)
        wandered = 1 + np.minimum.outer(np.arange(7), np.arange(7)) * way / (20_000 * scale)
        after_first = np.tril(np.ones((6, 6))) * (steps > 0)
        increments = (rows * np.square(prior)) @ rows.T * wandered[:6, :6] + np.diag(
            (20 * slack[:, relation]) ** 2 * 3 * scale / way
        )
        sums = (after_first @ increments @ after_first.T + VARIANCES[relation] * (0.5 + np.eye(6)))[1:, 1:]
        shared = (np.square(prior)[:, None] * rows.T * wandered[6, :6]) @ after_first.T[:, 1:]
        gain = shared @ np.linalg.inv(sums)
        assert calibration.values[relation] == pytest.approx(gain @ residuals[1:, relation].cumsum())
        variances = np.square(prior) * wandered[6, 6] - (gain * shared).sum(axis=1)
        assert calibration.deviations[relation] == pytest.approx(np.sqrt(variances))


def learnt(sound=SOUND, interrupt=False):
    calibration = Calibration(PRIORS, 1.0)
    for stretch in zip(*random_stretches(3), strict=True):
        calibration.learn(*stretch, VARIANCES, 0.5, sound)
        if interrupt:
            calibration.interrupt()
    return calibration


def test_nothing_is_learnt_from_an_unsound_relation_or_across_an_interruption():
    assert [any(row) for row in learnt(np.array([False, True])).values] == [False, True]
    assert not np.any(learnt(interrupt=True).values)


def test_doubting_again_keeps_the_values():
    calibration = learnt()
    calibration.reset_covariance()
    assert (calibration.values, calibration.deviations) == (learnt().values, PRIORS)


@pytest.mark.parametrize(("value", "used"), [(0.19, 0), (-0.21, -0.02), (0.3, 0.2), (0.5, 0.5)])
def test_a_parameter_is_used_as_far_as_it_stands_out(value, used):
    calibration = Calibration([[0, 0.1, 0, 0, 0]], 1.0)
    set_parameter(calibration, 0, 1, value)
    assert calibration.significant(0, 1) == pytest.approx(used)


@pytest.mark.parametrize("count", [1, 5, WINDOWS + 3])
def test_the_windows_against_a_plain_search(count):
    residuals, features, slack = random_stretches(count, seed=1)
    residuals, features, noise = residuals + np.array([2, -3]), features / 20, np.array([0.1, 0.2])
    windows, calibrations = Windows(2), [learnt(), Calibration(PRIORS, 1.0)]
    for i in range(count):
        excess = windows.add(residuals[i], features[i], slack[i], noise, calibrations[i % 2])
    for relation in (0, 1):
        found = []
        for first in range(max(count - WINDOWS, 0), count):
            known, summed = calibrations[first % 2], features[first:, relation].sum(axis=0)
            total = residuals[first:, relation].sum() - summed @ known.parameters[relation]
            variance, left = summed @ known.covariance[relation] @ summed, abs(total) - slack[first:, relation].sum()
            beyond = [left - math.sqrt(2 * (3.5 * noise[relation]) ** 2 + k**2 * variance) for k in (3, 1.5)]
            proved = [known.significant(relation, i) for i in range(5)]
            misfit = abs(residuals[first:, relation].sum() - summed @ proved) - slack[first:, relation].sum()
            beyond[1] = min(beyond[1], misfit - math.sqrt(2) * 3.5 * noise[relation])
            found.append((*beyond, count - first, total, known.values[relation]))
        assert [each[relation] for each in excess] == pytest.approx([max(0, *(f[k] for f in found)) for k in (0, 1)])
        stretches, total, parameters = windows.worst(relation)
        assert (stretches, pytest.approx(total), parameters[relation].tolist()) == max(found)[2:]


@pytest.mark.parametrize(
    ("offset", "residual", "unlikely"),
    [(0.19, 0.0, 0.0), (0.19, -0.03, 0.02), (0.19, 0.19, 0.0), (0.5, 0.0, 0.34)],
    ids=["noise was learnt", "fits neither", "the offset is real", "a proved offset has gone"],
)
def test_readings_that_fit_without_an_unproved_parameter_need_no_explaining(offset, residual, unlikely):
    calibration = Calibration([[0.1, 0, 0, 0, 0]], 1.0)
    set_parameter(calibration, 0, 0, offset)
    excess = Windows(1).add(np.array([residual]), np.eye(1, 5), np.array([0.01]), np.zeros(1), calibration)
    assert excess.unlikely == pytest.approx([unlikely])


def test_only_the_part_of_a_parameter_that_is_not_proved_may_be_left_out():
    """Of 0.22, 0.04 are proved."""
    calibration = Calibration([[0.1, 0, 0, 0, 0]], 1.0)
    set_parameter(calibration, 0, 0, 0.22)
    excess = Windows(1).add(np.array([0.025]), np.eye(1, 5), np.array([0.01]), np.zeros(1), calibration)
    assert excess.unlikely == pytest.approx([0.04 - 0.025 - 0.01])


def test_sliding_axles_widen_the_priors_of_the_length_and_of_the_poses_point():
    vehicle = make_vehicle(trailer=[SEMI.source["trailer"][0] | {"slide": 1.5}])
    _, across, _, turn = Relations(vehicle, 1).priors
    assert (across[1], turn[1]) == pytest.approx((math.hypot(0.1, 1.5 / 3**0.5), math.hypot(0.1, 1.5 / 3**0.5 / 8)))


def test_the_slack_of_a_tractor_alone():
    slack = Relations(SOLO, 0).slack(Stretch(0.5, [], [0, 0, 0, 0]), StretchMotion([], [], [0.0]), [0.002])
    assert slack == pytest.approx([0.5 * 0.005, 0.5 * 0.005, 0.5 * 0.01 / 4.62])
