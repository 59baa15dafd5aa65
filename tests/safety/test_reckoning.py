"""Where the monitor places the bodies, and how sure it is."""

import math
from dataclasses import replace

import numpy as np
import pytest
from monitor_support import SEMI, SOLO, TRAIN, Watch, bend, changed, straight, track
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
    assert watch.reckoning.pose_as_read == pytest.approx(measurements[-1].pose, abs=0.003)
    assert (watch.reckoning.coasted, watch.reckoning.steering) == (3.5, pytest.approx(measurements[-1].steering))


def test_at_first_each_angle_swings_the_corners_about_its_pivot():
    vehicle, angle, position = make_vehicle((1, 8, False)), 0.003 * 1.09**0.5, 0.02 * 2**0.5
    tractor, trailer = Watch(vehicle, track(vehicle, straight(0.5))).uncertainties.of_bodies()
    along, across = (math.hypot(position, lever * angle) for lever in (1.275, 5.82))
    assert tractor.noise == pytest.approx((along, across, angle), rel=1e-4)
    along, across = (math.hypot(position, *np.multiply(levers, angle)) for levers in ((1.275, 1.275), (10.2, 9.2)))
    assert trailer.noise == pytest.approx((along, across, angle * 2**0.5), rel=1e-4)
    assert trailer.drift == tractor.drift == (0, 0, 0)


@pytest.mark.parametrize(
    ("of_tractor", "direction", "with_fix", "coasting"),
    [
        (True, -1, (0.029531, 0.069167, 0.0053746), (0.082941, 0.15538, 0.01067)),
        (False, 1, (0.026425, 0.033878, 0.0029369), (0.07146, 0.085171, 0.0045237)),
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
    kind, by, _, _, rejected = reckoning.kalman.innovations[-1]
    assert (kind, by, rejected) == ("pose" if surprised and channel < 3 else "joints", "monitor", surprised)


@pytest.mark.parametrize(("step", "fault"), [(0.4, None), (0.55, "pose_jump")])
def test_a_fix_may_come_back_by_pose_jump_and_what_coasting_explains(step, fault):
    *measurements, last = track(SEMI, straight(6))
    watch = Watch(SEMI, measurements[:7]).feed(degraded(measurements[7:]))
    reckoning = watch.feed([changed(last, 1, lambda y: y + step)]).reckoning
    along_and_across = fault and pytest.approx(step * complex(math.sin(0.6), math.cos(0.6)), abs=1e-6)
    assert (reckoning.return_step, reckoning.coasted) == (along_and_across, 0)


def test_proved_offsets_are_taken_off():
    def biased(m):
        return changed(changed(changed(m, 2, lambda v: v + 0.05), 3, lambda v: v - 0.05), 4, lambda v: v + 0.01)

    measurements = [biased(m) for m in track(SEMI, straight(20))]
    watch = Watch(SEMI, measurements[:-2]).feed(degraded(measurements[-2:]))
    assert watch.reckoning.state[2:] == pytest.approx([0.6, 0], abs=0.04)  # as read, it is 0.1 rad off
    assert watch.reckoning.steering == pytest.approx([0], abs=0.002)
    assert watch.reckoning.pose_as_read == pytest.approx(measurements[-1].pose, abs=0.02)


@pytest.mark.parametrize(
    ("of_tractor", "body", "swing", "angle"), [(True, 1, 0.092, 0.01), (False, 0, 0.08 + 0.1164, 0.02)]
)
def test_what_is_unexplained_counts_for_each_body_in_its_own_directions(of_tractor, body, swing, angle):
    watch = Watch(SEMI, [changed(track(SEMI, straight(0.5), of_tractor)[0], 3, lambda _: -0.5)])
    watch.learn(3, 1, 0.25).checks.unexplained = [0.1, 0.2, 0.02, 0.01]
    cos, sin = math.cos(0.5), math.sin(0.5)
    found = watch.uncertainties.of_bodies()
    assert found[body].drift == pytest.approx(
        (0.1 * cos + (0.2 + swing) * sin + 1.275 * angle + 1.68, 0.1 * sin + 0.2 * cos + swing, angle)
    )
    assert found[1 - body].drift.along == pytest.approx(0.1 + 1.275 * (0.03 - angle))
    watch.checks.unexplained = [0.0] * 4
    assert watch.uncertainties.of_bodies()[body].drift == pytest.approx((1.68, 0, 0))


@pytest.mark.parametrize(("of_tractor", "body", "levers"), [(True, 1, (9.2, 9.2)), (False, 0, (13.82, 5.82))])
def test_an_offset_that_is_taken_off_brings_its_own_uncertainty(of_tractor, body, levers):
    watch = Watch(SEMI, track(SEMI, straight(0.5), of_tractor))
    along, across, heading = watch.uncertainties.of_bodies()[body].noise
    watch.learn(1, 0, 0.1).learn(3, 0, 0.1)
    angle = 0.02 * math.sqrt(2)
    along = math.hypot(along, 1.275 * angle)
    expected = (along, math.hypot(across, 0.02 * math.hypot(*levers)), math.hypot(heading, angle))
    assert watch.uncertainties.of_bodies()[body].noise == pytest.approx(expected, rel=1e-4)


def test_a_bound():
    assert Uncertainty(Deviation(1, 2, 3), Deviation(10, 20, 30)).bound(2) == (12, 24, 36)


def test_it_is_not_surprised_by_its_first_reading_or_by_a_degraded_pose():
    first, second = track(SEMI, straight(1))
    watch = Watch(SEMI, [first])
    assert (watch.reckoning.surprised, watch.feed(degraded([second])).reckoning.surprised) == (False, False)


def test_a_sound_receiver_would_keep_its_correlated_error():
    first = track(SEMI, straight(0.5))[0]
    watch = Watch(SEMI, [first])
    watch.reckoning.kalman.x[5:9] = [0.01, 0.02, 0.003, 0]
    watch.feed(degraded([first]))
    assert watch.reckoning.pose_as_read == pytest.approx(np.add(first.pose, [0.01, 0.02, 0.003]))


def rolled(vehicle, speed, seconds=1.0, **estimate):
    """The filter after driving so, with no reading used."""
    first = track(SEMI, straight(0.5))[0]._replace(speed=speed)
    watch = Watch(vehicle, [first])
    kalman = watch.reckoning.kalman
    kalman.P[:], kalman.settle = 0.0, lambda *_: None
    for part, value in estimate.items():
        kalman.x[kalman.parts[part]] = value
    watch.reckoning.advance(watch.read(degraded([first._replace(time=first.time + seconds)])[0]))
    return kalman


@pytest.mark.parametrize(("noise_time", "kept"), [(0, 0), (4, math.exp(-0.25))])
def test_errors_fade_with_time_and_a_slip_with_the_way_driven(noise_time, kept):
    vehicle = replace(make_vehicle((0, 8, False), sensors={"noise_time": noise_time}), scale=0.5)
    kalman = rolled(vehicle, -2.0, slip=0.01, reading_error=0.01)
    assert kalman.x[4:9] == pytest.approx([0.01 * math.exp(-0.2), *[0.01 * kept] * 4])


def test_a_models_slack_stays_alike_for_a_shorter_way():
    model, truck = (rolled(replace(SEMI, scale=scale), 1.0).P.diagonal()[:4] for scale in (0.5, 1))
    assert model == pytest.approx(0.5 * truck) and truck.all()


def test_it_coasts_by_the_gains_and_the_offset_that_have_been_learnt():
    """The speed reads low, the steering low and to the left, and the trailer is shorter than its file says."""
    true = track(make_vehicle((0, 8 / 1.25, False)), bend(6))
    read = [changed(m, 4, lambda kappa: (kappa + 0.04 / 4.62) / 1.2)._replace(speed=1 / 1.1) for m in true]
    watch = Watch(SEMI, read[:1])
    watch.learn(0, 1, 0.1).learn(2, 0, 0.04).learn(2, 1, 0.2).learn(3, 1, 0.25)
    watch.reckoning.kalman.settle = lambda *_: None
    for m in read[1:]:
        watch.reckoning.advance(watch.read(degraded([m])[0]))
    assert watch.reckoning.kalman.x[:4] == pytest.approx([*m.pose, m.pose[2] - m.joints[0]], abs=0.003)


@pytest.mark.parametrize(
    ("of_tractor", "body", "arms", "levers"),
    [(True, 2, (1.5, 3.5, 9.2), (14.2, 12.7, 9.2)), (False, 0, (7.32, 3.5, 8), (18.82, 7.32, 10.82))],
)
def test_the_levers_of_a_train_with_hitches_off_its_axles(of_tractor, body, arms, levers):
    watch = Watch(TRAIN, track(TRAIN, straight(0.5), of_tractor))
    across = watch.uncertainties.of_bodies()[body].noise.across
    for relation, deviation in zip((1, 3, 4), (0.01, 0.02, 0.03), strict=True):
        watch.learn(relation, 0, 1, deviation)
    watch.checks.unexplained = [0, 0, 0.01, 0.02, 0.03]
    noise, drift, _ = watch.uncertainties.of_bodies()[body]
    assert drift.across == pytest.approx(np.dot(arms, (0.01, 0.02, 0.03)))
    assert noise.across == pytest.approx(math.hypot(across, *np.multiply(levers, (0.01, 0.02, 0.03))), rel=1e-4)


@pytest.mark.parametrize(("seconds", "kept"), [(0.5, (math.exp(-0.5 / 10), math.exp(-0.5 / 4.5))), (-0.5, (1, 1))])
def test_no_error_grows_when_the_time_runs_backwards(seconds, kept):
    kalman = rolled(SEMI, 0.0, seconds, reading_error=1e-3, sighting_error=1e-3)
    assert [kalman.x[kalman.parts[part]][0] * 1e3 for part in ("reading_error", "sighting_error")] == pytest.approx(
        kept
    )


def test_a_reading_is_held_against_the_estimate_without_its_correlated_error():
    first, second = track(SEMI, straight(1))
    watch = Watch(SEMI, [first])
    watch.reckoning.kalman.x[5] = 0.09
    assert not watch.feed([second]).reckoning.surprised


def test_neither_a_missing_trailer_nor_an_offset_that_is_taken_off_surprises_it():
    assert not Watch(SOLO, track(SOLO, straight(1))).reckoning.surprised
    first, second = track(SEMI, straight(1))
    watch = Watch(SEMI, [first]).learn(3, 0, 0.05, 0.001).feed([changed(second, 3, lambda joint: joint + 0.05)])
    assert watch.reckoning.kalman.innovations[-1].values == pytest.approx([0], abs=1e-6)


@pytest.mark.parametrize(("speed", "kinds"), [(1.0, ["joints"]), (0.0, ["pose", "joints"])])
def test_a_fix_that_repeats_is_weighed_again_only_at_rest(speed, kinds):
    first = track(SEMI, straight(0.5))[0]._replace(speed=speed)
    watch = Watch(SEMI, [first, first._replace(time=first.time + 0.1)])
    assert [each.kind for each in watch.reckoning.kalman.innovations] == kinds


@pytest.mark.parametrize(("step", "too_far"), [(0.359, False), (0.361, True)])
def test_the_fixs_own_noise_is_no_part_of_what_coasting_explains(step, too_far):
    """Of 0.05 m, the white and the correlated noise of x and y make 0.04 m, which leaves 0.03 m."""
    watch = Watch(SEMI, track(SEMI, straight(0.5)))
    watch.reckoning.from_fix = 1j * step
    watch.reckoning._judge_return(watch.reading, [0.03, 0.04])
    assert bool(watch.reckoning.return_step) == too_far


@pytest.mark.parametrize(("of_tractor", "turn"), [(True, 0.1), (False, math.sin(0.4) / 8)])
def test_a_degraded_heading_is_brought_up_to_date_and_freed_of_its_offset(of_tractor, turn):
    first = track(SEMI, straight(0.5), of_tractor)[0]._replace(joints=[0.4], steering=[0.1])
    watch, given = Watch(make_vehicle((0, 8, False), sensors={"latency": 0.2}), [first]).learn(1, 0, 0.05, 0.001), []
    watch.reckoning._anchor.take_degraded_heading = lambda reading, fix, propose: given.append(fix.values[2])
    watch.feed([first._replace(time=first.time + 0.5, flags=Flag.POSE_DEGRADED)])
    assert given == pytest.approx([0.6 + 0.2 * turn - 0.05])


def test_coasting_counts_from_the_very_first_reading():
    first, second = track(SEMI, straight(1))
    before, after = (Watch(SEMI, each).uncertainties.of_body(0) for each in ([first], [first, *degraded([second])]))
    assert 0 < after.drift.along == pytest.approx(1.5 * (after.noise.along - before.noise.along))
