"""What the monitor makes of an offset in the heading's or a joint's reading."""

import math
from dataclasses import replace

import pytest
from monitor_support import SEMI, TRAIN, Watch, changed, set_parameter, straight, track

from controller.safety.cross_checks import CrossChecks


def with_joint_noise(vehicle, noise):
    return replace(vehicle, noise=replace(vehicle.noise, joint=noise))


@pytest.mark.parametrize(
    ("noise", "learnt", "taken_off", "deviation"),
    [
        (0.002, 0.005, 0, 0),
        (0.003, 0.005, 0, 0),
        (0.003, -0.02, -0.02, 0.003),
        (0.005, -0.005, -0.0032, 0.0024),
        (0.005, -0.0065, -0.00416, 0.003),
        (0.005, -0.02, -0.02, 0.003),
    ],
)
def test_only_an_encoders_zero_is_trusted_until_it_is_proved_wrong(noise, learnt, taken_off, deviation):
    vehicle = with_joint_noise(TRAIN, noise)
    calibration = CrossChecks(vehicle, 0).calibration
    set_parameter(calibration, 4, 0, learnt, 0.003)
    heading, first, second = calibration.offsets(noise)
    assert (heading, first[0]) == ((0, 0), 0)
    assert (second[0], math.sqrt(second[1])) == pytest.approx((taken_off, deviation))


@pytest.mark.parametrize("of_tractor", [True, False])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("channel", [2, 3])
def test_it_knows_how_far_an_offset_has_misled_it(channel, direction, of_tractor):
    """The relations learn nothing here, so the whole offset stays in the readings."""
    exact = track(SEMI, straight(20), of_tractor, direction)

    def reckon(measurements):
        watch = Watch(SEMI, measurements[:1])
        for m in measurements[1:]:
            watch.reckoning.advance(watch.read(m))
        return watch.reckoning.kalman

    sound, misled = reckon(exact), reckon([changed(m, channel, lambda value: value + 1e-4) for m in exact])
    estimated = slice(sound.parts["offsets"].start)
    error = (misled.x - sound.x)[estimated] / 1e-4
    assert sound.B[estimated, channel - 2] == pytest.approx(error, rel=0.03, abs=0.02)


@pytest.mark.parametrize("offset", [-0.012, 0.012])
def test_a_cameras_offset_that_is_not_yet_proved_leaves_the_trailer_within_its_deviation_in_reverse(offset):
    camera = with_joint_noise(SEMI, 0.012)
    watch = Watch(camera, [changed(m, 3, lambda value: value + offset) for m in track(SEMI, straight(30), True, -1)])
    assert (watch.fault, watch.checks.calibration.significant(3, 0)) == (None, 0)
    assert abs(watch.reckoning.state[2] - 0.6) < watch.uncertainties.of_bodies()[1].noise.heading
