"""Each trial fault of the diagnosis explains exactly the fault that it stands for."""

import numpy as np
import pytest
from monitor_support import SEMI, STRIDE, bend, track

from controller.safety import diagnosis
from controller.safety.diagnosis import Evidence, constant_error, likeliest_cause, wrong_sign
from controller.safety.relations import ACROSS, TURN, Relations, Stretch

X, Y, HEADING, BETA = range(4)
RELATIONS = Relations(SEMI, receiver=0)
NOISE = np.array([0.02, 0.02, 0.003, 0.004])
TRUE = np.array([[*m.pose, *m.joints, *m.steering] for m in track(SEMI, bend(8))[6:]])
COUNT = len(TRUE) - 1


def stretches_of(readings):
    changes, means = np.diff(readings, axis=0), (readings[1:] + readings[:-1]) / 2
    return [Stretch(STRIDE, list(change), list(mean)) for change, mean in zip(changes, means, strict=True)]


def residuals_of(stretches):
    return np.array([RELATIONS.motion(each).residuals for each in stretches]).T


def evidence_of(stretches, learnt, broken=TURN + 1):
    return Evidence(RELATIONS, stretches, learnt, NOISE, broken, 0.1)


@pytest.mark.parametrize(
    ("change", "mean"),
    [
        (np.full(COUNT, 0.002), 0.002 * (np.arange(COUNT) + 0.5)),  # a drift
        (0.01 * np.eye(COUNT)[0], np.full(COUNT, 0.01)),  # a step
        (0.03 * np.diff(TRUE[:, BETA]), 0.015 * (TRUE[1:, BETA] + TRUE[:-1, BETA])),  # a scale
    ],
)
def test_a_fault_of_a_joint_is_mended_whole_beside_what_was_learnt(change, mean):
    offset = np.eye(5)[BETA] * 0.03
    healthy = stretches_of(TRUE + offset)
    faulty = [
        each._replace(change=each.change + np.eye(5)[BETA] * a, mean=each.mean + np.eye(5)[BETA] * b)
        for each, a, b in zip(healthy, change, mean, strict=True)
    ]
    evidence, stacked = evidence_of(faulty, residuals_of(healthy)), diagnosis._stacked(faulty)
    sums = diagnosis._sums(evidence, stacked, evidence.learnt)
    assert sums == pytest.approx((residuals_of(faulty) - evidence.learnt).cumsum(axis=1) / NOISE[:, None])
    assert diagnosis._left_by(evidence, stacked, sums, BETA) < 1e-7 * np.square(sums).sum()


def test_a_learnt_offset_of_the_heading_is_not_blamed_for_a_drifting_joint():
    biased = TRUE + np.eye(5)[HEADING] * 0.05
    faulty = biased + np.outer(np.arange(len(TRUE)), np.eye(5)[BETA]) * 0.003
    fault = likeliest_cause(evidence_of(stretches_of(faulty), residuals_of(stretches_of(biased))))
    assert fault.detail.endswith("the likeliest cause is beta_1")


def test_the_best_fitting_cause_is_named_first(monkeypatch):
    monkeypatch.setattr(diagnosis, "AS_LIKELY", 2.0)
    faulty = stretches_of(TRUE + np.outer(np.arange(len(TRUE)), np.eye(5)[HEADING]) * 0.01)
    _, named, advice = likeliest_cause(evidence_of(faulty, np.zeros((4, COUNT)), ACROSS)).detail.split("; ")
    causes = named.split(" is ")[-1].split(" or ")
    assert "position_noise, angle_noise and noise_time" in advice
    assert (causes[0], sorted(causes[1:])) == ("the heading", ["beta_1", "kappa_0", "the position"])


@pytest.mark.parametrize(("channel", "said"), [(BETA, "beta_1 has the wrong sign"), (X, None)])
def test_only_an_angle_is_said_to_have_the_wrong_sign(channel, said, monkeypatch):
    monkeypatch.setattr(diagnosis, "MENDED", 1e-3)
    fault = wrong_sign(evidence_of(stretches_of(TRUE * (1 - 2 * np.eye(5)[channel])), np.zeros((4, COUNT))))
    assert (fault and fault.detail[:25]) == said


def steered_with(gain, count=40):
    """The wheels read a slalom, and the tractor turns `gain` times as much."""
    curvatures = 0.1 * np.sin(0.4 * np.arange(count))
    return [Stretch(1.0, [1.0, 0, gain * kappa, 0, 0], [0, 0, 0, 0, kappa]) for kappa in curvatures]


@pytest.mark.parametrize(
    ("gain", "said"), [(0.89, None), (1.11, None), (0.87, "13% less"), (1.13, "13% more"), (0.5, "50% less")]
)
def test_a_steering_gain_is_named(gain, said):
    hint = f"the tractor turns {said} than its wheels say: the steering's gain is {gain:.2f}" if said else ""
    assert constant_error(RELATIONS, steered_with(gain)) == hint


def late_by(seconds, speeding=0.5, count=12, noise=0.0):
    """The speed rises for half of the stretches and falls again."""
    changes = speeding * np.sign(count / 2 - 0.5 - np.arange(count))
    return [
        Stretch(1.0, [1 + seconds * change + noise * (-1) ** i, 0, 0, 0, 0], [0.0] * 5, change)
        for i, change in enumerate(changes)
    ]


@pytest.mark.parametrize(
    ("history", "said"),
    [
        (late_by(0.13), "the speed seems to be 0.13 s later than is declared: set speed_latency"),
        (late_by(-0.13), "the pose seems to be 0.13 s later than is declared: set latency"),
        (late_by(0.11), ""),
        (late_by(0.5, 0.051), "the speed seems to be 0.50 s later than is declared: set speed_latency"),
        (late_by(0.5, 0.049), ""),
        (late_by(0.2, noise=0.4), ""),
        (late_by(0.5, count=2), ""),
        (late_by(0.5, count=4)[1:], "the speed seems to be 0.50 s later than is declared: set speed_latency"),
        (late_by(0.13, 0.2, noise=0.08), ""),
    ],
)
def test_a_latency_is_named_if_it_explains_much(history, said):
    assert constant_error(RELATIONS, history) == said


def test_the_position_is_not_blamed_for_the_tractors_turn_and_a_heading_that_stays_is_frozen(monkeypatch):
    monkeypatch.setattr(diagnosis, "AS_LIKELY", 2.0)
    drifting, stuck = TRUE + np.outer(np.arange(len(TRUE)), np.eye(5)[HEADING]) * 0.01, TRUE.copy()
    stuck[:, HEADING] = TRUE[0, HEADING]
    faults = [
        likeliest_cause(evidence_of(stretches_of(each), np.zeros((4, COUNT)), TURN)) for each in (drifting, stuck)
    ]
    assert ("the position" in faults[0].detail, faults[1].reason) == (False, "frozen_measurement")
