"""What counts as a reading that has lost its noise, or that stays while it must move."""

import itertools

import pytest
from monitor_support import SEMI

from controller.safety.frozen_checks import FlatLineDetector, FrozenFix, StuckAngles
from controller.sensing.front_end import FrontEnd
from controller.vehicle.measurement import Measurement
from firmware_bridge.messages import Flag


def test_each_repeat_fades_the_memory_of_noise_as_a_step_of_zero_would():
    calm = FlatLineDetector()
    for step in (0.2, 0.0, 0.0, -0.4, 0.1):
        calm.is_too_long(step, 0.1)
    assert calm._usual_step == pytest.approx(0.05 * (0.2 * 0.95**4 + 0.4 * 0.95 + 0.1))
    assert calm._reversals == pytest.approx(0.05 * (0.95 + 1))


def frozen_after(readings):
    """Each is the position, the heading, the joint, the curvature and the flags; 0.1 s and 0.1 m apart."""
    checks = StuckAngles(SEMI)
    ms = [
        Measurement(i / 10, [x, 0.0, heading], [joint], [curvature], 1.0, True, flags)
        for i, (x, heading, joint, curvature, flags) in enumerate(readings)
    ]
    faults = (checks.check(last, m) for last, m in itertools.pairwise(map(FrontEnd(SEMI).read, ms)))
    return next((fault.detail.split(" stays")[0] for fault in faults if fault), None)


def noisy(i):
    return (-1) ** i * (0.0005 if i % 7 < 2 else 0.004)


@pytest.mark.parametrize(
    ("position_repeats", "flags", "stays", "named"),
    [
        (False, 0, "heading", "the heading"),
        (True, 0, "heading", None),
        (False, Flag.POSE_DEGRADED, "heading", None),
        (False, Flag.POSE_DEGRADED, "joint", "beta_1"),
    ],
)
def test_the_heading_is_judged_only_with_a_fresh_fix_and_a_joint_always(position_repeats, flags, stays, named):
    lively = [(i, noisy(i), noisy(i), 0.0, 0) for i in range(60)]
    calm = [
        (59 if position_repeats else i, noisy(i) * (stays != "heading"), noisy(i) * (stays != "joint"), 0.0, flags)
        for i in range(60, 75)
    ]
    assert frozen_after(lively + calm) == named


def test_an_encoder_that_is_carried_forward_in_tiny_steps_may_come_to_rest():
    carried = [(i, 1e-4 * i, 0.0015 * (i // 3 % 2) + 1e-6 * (i % 2), 0.0, 0) for i in range(60)]
    assert frozen_after(carried + [(i, 1e-4 * i, 0.0, 0.0, 0) for i in range(60, 75)]) is None


def turning(count, heading=lambda i: 0.0, joint=lambda i: 1e-4 * i, position=lambda i: i, flags=0):
    """At this curvature, the heading or the joint should have moved too far after five readings."""
    return [(position(i), heading(i), joint(i), 0.055, flags) for i in range(count)]


def test_a_heading_that_moves_starts_the_count_anew_and_a_repeated_or_degraded_fix_adds_nothing():
    assert frozen_after(turning(6)) == "the heading"
    assert frozen_after(turning(12, heading=lambda i: 0.01 * (i // 4))) is None
    assert frozen_after(turning(12, position=lambda i: 0)) is None
    assert frozen_after(turning(12, flags=Flag.POSE_DEGRADED)) is None


def test_a_joint_that_moves_starts_the_count_anew():
    def heading(i):
        return 0.005 * i

    assert frozen_after(turning(6, heading=heading, joint=lambda i: 0.0)) == "beta_1"
    assert frozen_after(turning(12, heading=heading, joint=lambda i: 1e-4 * (i // 4))) is None


@pytest.mark.parametrize(
    ("swing", "side", "steps"),
    [(0.02, 1, 10), (-0.02, -1, 10), (0.02, -1, 15), (-0.02, 1, 15), (-0.004, 1, 12)],
    ids=["on to the left", "on to the right", "back to the right", "back to the left", "back after a flicker"],
)
def test_a_joint_that_turns_back_may_first_cross_its_play(swing, side, steps):
    """The reading swings to zero and stays, while the joint surely turns by 0.00205 rad a step."""
    trailer = SEMI.trailers[0]
    curvature = side * (0.0205 + 0.08 / trailer.length) / (1 + trailer.hitch_offset / trailer.length)

    def stays_for(count):
        joints = [0.0, -swing, -swing / 2, *[0.0] * (1 + count)]
        return frozen_after([(i / 10, i / 100, joint, curvature, 0) for i, joint in enumerate(joints)])

    assert (stays_for(steps - 1), stays_for(steps)) == (None, "beta_1")


def test_the_way_there_and_back_is_no_way_from_a_repeated_fix():
    fix, moving = FrozenFix(SEMI), Measurement(9.0, [0, 0, 0], [0], [0], 1.0)
    assert [bool(fix.repeated(moving, travel)) for travel in (0.04, -0.08, -0.04)] == [False, False, True]


def test_the_share_of_small_steps_is_learnt():
    detector = FlatLineDetector()
    for step in (1.0, 0.001, 0.001, 1.0):
        detector.is_too_long(step, 0.1)
    assert detector._small == pytest.approx(0.05 * (0.95**2 + 0.95))
