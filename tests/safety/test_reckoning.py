"""Where the monitor places the bodies, and how sure it is."""

import math
from dataclasses import replace

import numpy as np
import pytest
from monitor_support import SEMI, TRAIN, Watch, bend, changed, straight, track
from support import make_vehicle

from controller.safety.uncertainty import Deviation, Uncertainty
from firmware_bridge.messages import Flag

RECEIVERS = pytest.mark.parametrize("of_tractor", [True, False])
DRIVE = straight(1) + bend(7)


def true_state(vehicle, drive, direction=1, wheels=0.0):
    m = track(vehicle, drive, False, direction, wheels)[-1]
    return [*m.pose, *m.joints]


def degraded(measurements):
    return [m._replace(pose=[0, 0, 0], flags=Flag.POSE_DEGRADED) for m in measurements]


@RECEIVERS
@pytest.mark.parametrize("direction", [1, -1])
def test_it_follows_the_readings_and_coasts_without_the_pose(of_tractor, direction):
    measurements = track(TRAIN, DRIVE[:12], of_tractor, direction, 0.1)
    watch = Watch(TRAIN, measurements[:5]).feed(degraded(measurements[5:]))
    assert watch.reckoning.state == pytest.approx(true_state(TRAIN, DRIVE[:12], direction, 0.1), abs=0.003)
    assert watch.reckoning.pose_as_read() == pytest.approx(measurements[-1].pose, abs=0.003)
    assert (watch.reckoning.coasted, watch.reckoning.steering) == (3.5, pytest.approx(measurements[-1].steering))


@pytest.mark.parametrize(("noise_time", "angle", "position"), [(0, 0.003, 0.02), (3, 0.003 * 1.09**0.5, 0.02 * 2**0.5)])
def test_at_first_each_angle_swings_the_tail_about_its_pivot(noise_time, angle, position):
    vehicle = make_vehicle((1, 8, False), sensors={"noise_time": noise_time})
    tractor, trailer = Watch(vehicle, track(vehicle, straight(0.5))).uncertainties.of_bodies()
    assert tractor.noise == pytest.approx((position, math.hypot(position, 5.82 * angle), angle))
    assert trailer.noise == pytest.approx((position, math.hypot(position, 10.2 * angle, 9.2 * angle), angle * 2**0.5))
    assert trailer.drift == tractor.drift == (0, 0, 0)


@pytest.mark.parametrize(
    ("of_tractor", "direction", "with_fix", "coasting"),
    [
        (True, -1, (0.028314, 0.086009, 0.0070268), (0.076973, 0.15172, 0.01012)),
        (False, 1, (0.026155, 0.033843, 0.0029228), (0.071175, 0.085213, 0.0045045)),
    ],
)
def test_the_uncertainty_after_a_bend_and_after_coasting_on(of_tractor, direction, with_fix, coasting):
    """The figures are this model's own, to show a change of it. The next test holds them to the truth."""
    measurements = track(TRAIN, DRIVE, of_tractor, direction, 0.1)
    watch = Watch(TRAIN, measurements[:10])
    before = watch.uncertainties.of_bodies()[-1]
    after = watch.feed(degraded(measurements[10:])).uncertainties.of_bodies()[-1]
    assert (*before.noise, *after.noise) == pytest.approx((*with_fix, *coasting), rel=2e-4)
    assert after.drift == pytest.approx(1.5 * (np.array(after.noise) - before.noise).clip(0))


def test_the_errors_are_as_large_as_it_says():
    rng, drive, squares = np.random.default_rng(0), straight(6), []
    for _ in range(25):
        error, noisy = rng.normal(size=4), []
        for m in track(SEMI, drive):
            error = error * math.exp(-0.5 / 3) + rng.normal(size=4) * math.sqrt(1 - math.exp(-1 / 3))
            noisy.append(m._replace(pose=list(m.pose + error[:3] * [0.02, 0.02, 0.003]), joints=[0.003 * error[3]]))
        watch = Watch(SEMI, noisy)
        squares.append(((watch.reckoning.state[2] - 0.6) / watch.uncertainties.of_bodies()[-1].noise.heading) ** 2)
    assert 0.5 < np.mean(squares) < 1.6


@pytest.mark.parametrize(("channel", "size"), [(0, 0.1), (1, -0.1), (2, 0.015), (3, -0.015)])
@pytest.mark.parametrize(("share", "surprised"), [(0.95, False), (1.9, True)])
def test_a_surprising_reading_is_taken_as_it_is(channel, size, share, surprised):
    *measurements, last = track(SEMI, straight(5), False)
    last = changed(last, channel, lambda value: value + share * size)
    reckoning = Watch(SEMI, [*measurements, last]).reckoning
    taken = reckoning.state == pytest.approx([*last.pose, *last.joints], abs=1e-9)
    assert (reckoning.surprised, taken) == (surprised, surprised)


@pytest.mark.parametrize(("step", "fault"), [(0.4, None), (0.55, "pose_jump")])
def test_a_fix_may_come_back_by_pose_jump_and_what_coasting_explains(step, fault):
    *measurements, last = track(SEMI, straight(6))
    watch = Watch(SEMI, measurements[:7]).feed(degraded(measurements[7:]))
    watch.readings.add(changed(last, 1, lambda y: y + step))
    said = "after 2.0 m of coasting the pose is 0.55 m from where it should be"
    assert (watch.reckoning.advance(), watch.reckoning.coasted) == (fault and (fault, said), 0)


def test_proved_offsets_are_taken_off():
    def biased(m):
        return changed(changed(changed(m, 2, lambda v: v + 0.05), 3, lambda v: v - 0.05), 4, lambda v: v + 0.01)

    measurements = [biased(m) for m in track(SEMI, straight(20))]
    watch = Watch(SEMI, measurements[:-2]).feed(degraded(measurements[-2:]))
    assert watch.reckoning.state[2:] == pytest.approx([0.6, 0], abs=0.04)  # as read, it is 0.1 rad off
    assert watch.reckoning.steering == pytest.approx([0], abs=0.002)
    assert watch.reckoning.pose_as_read() == pytest.approx(measurements[-1].pose, abs=0.02)


@pytest.mark.parametrize(
    ("of_tractor", "body", "swing", "angle"), [(True, 1, 0.092, 0.01), (False, 0, 0.08 + 0.1164, 0.02)]
)
def test_what_is_unexplained_counts_for_each_body_in_its_own_directions(of_tractor, body, swing, angle):
    watch = Watch(SEMI, [changed(track(SEMI, straight(0.5), of_tractor)[0], 3, lambda _: -0.5)])
    watch.checks.unexplained, watch.checks.calibration.values[3][1] = [0.1, 0.2, 0.02, 0.01], 0.25
    cos, sin = math.cos(0.5), math.sin(0.5)
    found = watch.uncertainties.of_bodies()
    assert found[body].drift == pytest.approx(
        (0.1 * cos + (0.2 + swing) * sin + 1.68, 0.1 * sin + 0.2 * cos + swing, angle)
    )
    assert found[1 - body].drift.along == pytest.approx(0.1)
    watch.checks.unexplained = [0.0] * 4
    assert watch.uncertainties.of_bodies()[body].drift == pytest.approx((1.68, 0, 0))


@pytest.mark.parametrize(("of_tractor", "body", "levers"), [(True, 1, (9.2, 9.2)), (False, 0, (13.82, 5.82))])
def test_an_offset_that_is_taken_off_brings_its_own_uncertainty(of_tractor, body, levers):
    watch = Watch(SEMI, track(SEMI, straight(0.5), of_tractor))
    along, across, heading = watch.uncertainties.of_bodies()[body].noise
    watch.checks.calibration.values[1][0] = watch.checks.calibration.values[3][0] = 0.1
    angle = 0.02 * math.sqrt(2)
    expected = (along, math.hypot(across, 0.02 * math.hypot(*levers)), math.hypot(heading, angle))
    assert watch.uncertainties.of_bodies()[body].noise == pytest.approx(expected)


def test_a_bound():
    assert Uncertainty(Deviation(1, 2, 3), Deviation(10, 20, 30)).bound(2) == (12, 24, 36)


def test_it_is_not_surprised_by_its_first_reading_or_by_a_degraded_pose():
    first, second = track(SEMI, straight(1))
    watch = Watch(SEMI, [first])
    assert (watch.reckoning.surprised, watch.feed(degraded([second])).reckoning.surprised) == (False, False)


def test_a_sound_receiver_would_keep_its_lasting_error():
    reckoning = Watch(SEMI, track(SEMI, straight(0.5))).reckoning
    reckoning._estimate[reckoning._errors] = [0.01, 0.02, 0.003, 0]
    assert reckoning.pose_as_read() == pytest.approx(np.add(track(SEMI, straight(0.5))[0].pose, [0.01, 0.02, 0.003]))


@pytest.mark.parametrize(("noise_time", "kept"), [(0, 0), (4, math.exp(-0.25))])
def test_errors_fade_with_time_and_a_slip_with_the_way_driven(noise_time, kept):
    vehicle = replace(make_vehicle((0, 8, False), sensors={"noise_time": noise_time}), scale=0.5)
    reckoning = Watch(vehicle, track(SEMI, straight(0.5))).reckoning
    reckoning._estimate[reckoning._slip :] = 0.01
    reckoning._roll(travel=-2.0, seconds=1.0)
    assert reckoning._estimate[reckoning._slip :] == pytest.approx([0.01 * math.exp(-0.2), *[0.01 * kept] * 4])


def test_a_models_slack_stays_alike_for_a_shorter_way():
    def added(scale):
        reckoning = Watch(replace(SEMI, scale=scale), track(SEMI, straight(0.5))).reckoning
        return reckoning._drive(1.0, [0.0], np.eye(9))

    assert added(0.5) == pytest.approx(np.multiply(added(1), 0.5))


def test_it_coasts_by_the_gains_and_the_offset_that_have_been_learnt():
    """The speed reads low, the steering low and to the left, and the trailer is shorter than its file says."""
    true = track(make_vehicle((0, 8 / 1.25, False)), bend(6))
    read = [changed(m, 4, lambda kappa: (kappa + 0.04 / 4.62) / 1.2)._replace(speed=1 / 1.1) for m in true]
    watch = Watch(SEMI, read[:1])
    along, _, turn, trailer = watch.checks.calibration.values
    along[1], turn[0], turn[1], trailer[1] = 0.1, 0.04, 0.2, 0.25
    for m in read[1:]:
        watch.readings.add(m)
        watch.reckoning._roll(watch.readings.travel, watch.readings.seconds)
    assert watch.reckoning._estimate[:4] == pytest.approx([*m.pose, m.pose[2] - m.joints[0]], abs=0.003)


@pytest.mark.parametrize(
    ("of_tractor", "body", "arms", "levers"),
    [(True, 2, (1.5, 3.5, 9.2), (14.2, 12.7, 9.2)), (False, 0, (7.32, 3.5, 8), (18.82, 7.32, 10.82))],
)
def test_the_levers_of_a_train_with_hitches_off_its_axles(of_tractor, body, arms, levers):
    watch = Watch(TRAIN, track(TRAIN, straight(0.5), of_tractor))
    across = watch.uncertainties.of_bodies()[body].noise.across
    for relation, deviation in zip((1, 3, 4), (0.01, 0.02, 0.03), strict=True):
        watch.checks.calibration.values[relation][0], watch.checks.calibration.deviations[relation][0] = 1, deviation
    watch.checks.unexplained = [0, 0, 0.01, 0.02, 0.03]
    noise, drift = watch.uncertainties.of_bodies()[body]
    assert drift.across == pytest.approx(np.dot(arms, (0.01, 0.02, 0.03)))
    assert noise.across == pytest.approx(math.hypot(across, *np.multiply(levers, (0.01, 0.02, 0.03))))
