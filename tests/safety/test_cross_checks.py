"""Each channel is held against the others, and the likeliest cause of a disagreement is named."""

import math
from dataclasses import replace

import pytest
from monitor_support import SEMI, START, TRAIN, Watch, bend, changed, straight, track
from support import make_vehicle

from controller.safety.diagnosis import DECLARE
from controller.vehicle.measurement import Measurement

X, Y, HEADING, BETA_1, BETA_2 = range(5)
DRIVE = straight(6) + bend(12)


def spoilt(vehicle, spoil, since=6.0, of_tractor=True, drive=DRIVE):
    """`spoil` gets each measurement and the seconds for which the fault has lasted."""
    measurements = track(vehicle, drive, of_tractor)
    found = [spoil(m, m.time - START - since) if m.time >= START + since else m for m in measurements]
    return Watch(vehicle, found, reckon=False)


def drifting(channel, rate):
    return lambda m, seconds: changed(m, channel, lambda value: value + rate * seconds)


def scaled(channel, gain):
    return lambda m, _: changed(m, channel, lambda value: gain * value)


def stepping(channel, size):
    return lambda m, _: changed(m, channel, lambda value: value + size)


def sliding(m, seconds):
    return m._replace(
        pose=[m.pose[X] - 0.2 * seconds * math.sin(0.6), m.pose[Y] + 0.2 * seconds * math.cos(0.6), m.pose[2]]
    )


@pytest.mark.parametrize("of_tractor", [True, False])
def test_a_sound_vehicle_leaves_nothing_unexplained(of_tractor):
    watch = Watch(TRAIN, track(TRAIN, DRIVE, of_tractor, wheels=0.1), reckon=False)
    assert (watch.fault, watch.checks.unexplained, watch.checks.suspected_sign()) == (None, [0] * 5, None)
    assert max(abs(value) for row in watch.checks.calibration.values for value in row) < 0.003


@pytest.mark.parametrize(
    ("vehicle", "spoil", "of_tractor", "symptom", "cause"),
    [
        (
            SEMI,
            lambda m, _: m._replace(speed=0.7),
            True,
            "in 1.8 m the position has moved 0.67 m more or less than the speed says",
            "the position or the speed",
        ),
        (
            SEMI,
            sliding,
            True,
            "in 2.5 m the position has slid 0.50 m across the wheels",
            "the position",
        ),
        (
            SEMI,
            drifting(HEADING, 0.03),
            True,
            "in 2.0 m trailer 1 has turned 0.060 rad otherwise than its joint says",
            "the heading",
        ),
        (
            SEMI,
            drifting(HEADING, 0.03),
            False,
            "in 2.0 m trailer 1 has turned 0.060 rad otherwise than its joint says",
            "the heading",
        ),
        (
            SEMI,
            stepping(BETA_1, -0.07),
            True,
            "in 0.5 m trailer 1 has turned 0.072 rad otherwise than its joint says",
            "beta_1",
        ),
        (
            TRAIN,
            drifting(BETA_2, 0.03),
            True,
            "in 2.0 m trailer 2 has turned 0.068 rad otherwise than its joint says",
            "beta_2 or gamma_2",
        ),
        (
            SEMI,
            scaled(BETA_1, 0.5),
            True,
            "in 2.5 m trailer 1 has turned 0.060 rad otherwise than its joint says",
            "beta_1",
        ),
        (
            SEMI,
            stepping(4, 0.05),
            True,
            "in 1.5 m the tractor has turned 0.062 rad otherwise than its steering says",
            "kappa_0",
        ),
    ],
)
def test_the_likeliest_cause(vehicle, spoil, of_tractor, symptom, cause):
    said = f"{symptom}; the likeliest cause is {cause}" + DECLARE * ("heading" in cause or "position" in cause)
    assert spoilt(vehicle, spoil, of_tractor=of_tractor).fault == ("model_mismatch", said)


@pytest.mark.parametrize(("channel", "name"), [(BETA_1, "beta_1"), (BETA_2, "beta_2"), (5, "kappa_0")])
def test_a_wrong_sign(channel, name):
    said = f"{name} has the wrong sign: the motion fits its opposite"
    assert spoilt(TRAIN, scaled(channel, -1), since=0).fault == ("wrong_vehicle", said)


def test_a_wrong_sign_is_suspected_before_it_is_proved():
    watch = spoilt(SEMI, scaled(BETA_1, -1), since=0, drive=straight(3) + bend(2, 0.018))
    assert (watch.fault, watch.checks.suspected_sign().detail[:25]) == (None, "beta_1 has the wrong sign")


def test_a_heading_that_does_not_change_is_named_as_frozen():
    fault = spoilt(SEMI, lambda m, _: changed(m, HEADING, lambda _: 0.6)).fault
    assert (fault.reason, fault.detail[-29:]) == ("frozen_measurement", "; the heading has not changed")


@pytest.mark.parametrize(("size", "stops"), [(0.39, False), (0.42, True)])
def test_a_step_counts_against_the_room_until_it_is_pose_jump_beyond_the_noise(size, stops):
    def ahead(m, _):
        return m._replace(pose=[m.pose[X] + size * math.cos(0.6), m.pose[Y] + size * math.sin(0.6), 0.6])

    watch = spoilt(SEMI, ahead, since=9.5, drive=straight(10))
    assert (bool(watch.fault), watch.checks.unexplained) == (stops, pytest.approx([size - 0.102, 0, 0, 0], abs=0.002))
    watch.checks.restart()
    assert watch.checks.unexplained == [0] * 4


def test_constant_errors_are_learnt():
    def biased(m, _):
        return changed(changed(m, HEADING, lambda v: v + 0.04), BETA_1, lambda v: v - 0.03)._replace(speed=1.05)

    watch = spoilt(SEMI, biased, since=0, drive=straight(15))
    along, across, _, joint = watch.checks.calibration.values
    assert (watch.fault, along[1], across[0], joint[0]) == (
        None,
        *(pytest.approx(x, rel=0.25) for x in (-0.05, 0.04, -0.03)),
    )


LENGTH_DRIVE = straight(15) + bend(20, 0.1)


@pytest.mark.parametrize(
    ("length", "error", "stops"), [(8.45, 0, False), (8.7, 0.22, False), (9.1, None, True), (7.3, None, True)]
)
def test_a_trailers_length(length, error, stops):
    watch = Watch(SEMI, track(make_vehicle((0, length, False)), LENGTH_DRIVE), reckon=False)
    assert bool(watch.fault) == stops
    if stops:
        watch.checks.restart()
        assert watch.checks.check(watch.reading, watch.reading.values) == watch.fault
        assert watch.fault.reason == "wrong_vehicle"
        assert watch.fault.detail.endswith(
            "8 m: it is another trailer, its axles are slid, or beta_1 is scaled or has play"
        )
        assert float(watch.fault.detail.split()[8]) == pytest.approx(length, abs=0.1)
    else:
        assert watch.checks.length_errors[0] == pytest.approx(error, abs=0.01)


@pytest.mark.parametrize(("trailer", "scale", "error"), [(1, 1, 1.6 - 0.67), (2, 1, 3.2 - 0.32), (2, 0.5, 3.2 - 0.16)])
def test_scrub_does_not_count_as_length(trailer, scale, error):
    watch = Watch(replace(TRAIN, scale=scale), track(TRAIN, straight(1)))
    watch.learn(2 + trailer, 1, -0.4, 0.0)
    assert watch.checks.length_errors[trailer - 1] == pytest.approx(error)


@pytest.mark.parametrize(("trailer", "error"), [(1, 4 * (0.1 - 1.5 * 0.08 / 5.5)), (2, 8 * 0.1)])
def test_the_push_of_a_towed_trailer_on_a_slope_does_not_count_as_length(trailer, error):
    watch = Watch(TRAIN, track(TRAIN, straight(1)))
    watch.learn(2 + trailer, 1, 0.1, 0.0)
    assert watch.checks.length_errors[trailer - 1] == pytest.approx(error)


@pytest.mark.parametrize(
    ("hitch_offsets", "slope", "trailer", "allowed"),
    [
        ((0.5, 0), (0.003, -0.004), 1, 1.5 * 0.08 / 5.5 + 0.005 * (1 + 3) * (1 + 0.5 / 4)),
        ((0.5, 0), (0.03, 0.04), 1, 1.5 * 0.08 / 5.5 + 0.08 / 5.5 * (1 + 3) * (1 + 0.5 / 4)),
        ((0.5, 0), (0.003, -0.004), 2, 0),
        ((0, 2), (0.003, -0.004), 2, 0.005 * (1 + 1.5) * (1 + 2 / 8)),
    ],
    ids=["a dolly", "up to max_grade", "a fifth wheel", "the last trailer"],
)
def test_the_pull_of_a_drawbar_on_the_learnt_slope_does_not_count_as_length(hitch_offsets, slope, trailer, allowed):
    train = make_vehicle((hitch_offsets[0], 4, False), (hitch_offsets[1], 8, False))
    watch = Watch(train, track(train, straight(1)))
    watch.learn(1, 3, slope[0]).learn(1, 4, slope[1])
    watch.learn(2 + trailer, 1, 0.2, 0.0)
    assert watch.checks.length_errors[trailer - 1] == pytest.approx(
        (0.2 - allowed) * train.trailers[trailer - 1].length
    )


@pytest.mark.parametrize(("speed", "period", "samples"), [(0.0, 0.25, 4), (1.5, 0.1, 3)])
def test_a_stretch_ends_after_04_m_or_1_s(speed, period, samples):
    measurements = [
        Measurement(period * i, [speed * period * i, min(i, 1), 0], [0], [0], speed, True) for i in range(9)
    ]
    assert Watch(SEMI, measurements, reckon=False).taken == samples


def test_a_speed_below_its_floor_may_be_wrong_by_that_floor():
    measurements = [Measurement(i / 2, [0.07 * i, 0, 0], [0], [0], 0.0, True) for i in range(12)]
    floored = make_vehicle((0, 8, False), sensors={"speed_floor": 0.15})
    assert [Watch(vehicle, measurements, reckon=False).taken for vehicle in (SEMI, floored)] == [6, 11]


def test_a_stretch_knows_its_change_of_speed_and_how_much_of_its_way_is_a_guess():
    vehicle = make_vehicle((0, 8, False), sensors={"speed_floor": 0.15})
    measurements = [Measurement(i / 4, [0, 0, 0], [0], [0], 0.03 * i, True) for i in range(5)]
    (stretch, _), *_ = Watch(vehicle, measurements, reckon=False).checks.history
    assert (stretch.speed_change, stretch.guessed) == pytest.approx((0.12, 0.15))


def test_a_models_stretches_are_shorter_and_only_those_of_the_longest_window_are_kept():
    measurements = [Measurement(i / 4, [i / 4, 0, 0], [0], [0], 1.0, True) for i in range(70)]
    history = Watch(replace(SEMI, scale=0.5), measurements, reckon=False).checks.history
    assert [stretch.travel for stretch, _ in history] == [0.25] * 64


def test_the_learnt_error_of_the_speed_is_not_taken_off_twice():
    watch = Watch(SEMI, track(SEMI, straight(0.5)), reckon=False)
    watch.checks.calibration.values[0][1], weighed = 0.25, []
    add = watch.checks._windows.add
    watch.checks._windows.add = lambda residuals, *rest: weighed.append(residuals[0]) or add(residuals, *rest)
    watch.feed([track(SEMI, straight(1))[1]._replace(speed=0.6)])
    assert weighed == pytest.approx([0.5 - 0.4])


def test_an_angle_past_its_limit_stops_it_while_a_larger_number_of_metres_is_within_theirs():
    def both(m, _):
        return changed(changed(m, BETA_1, lambda joint: joint + 0.06), X, lambda x: x + 0.3)

    assert "trailer 1 has turned" in spoilt(SEMI, both, since=9.5, drive=straight(10)).fault.detail


def test_nothing_is_learnt_of_a_relation_that_is_strained():
    watch = spoilt(SEMI, stepping(BETA_1, 0.04), since=9.5, drive=straight(10))
    assert (watch.fault, watch.checks.calibration.values[3]) == (None, pytest.approx([0] * 5, abs=1e-9))


def test_a_reading_that_wanders_at_a_standstill_teaches_no_length():
    """It is off as the vehicle stops, and comes back while it stands."""
    *before, last = track(SEMI, straight(15) + bend(3, 0.1))
    after = [m._replace(time=m.time + 4) for m in track(SEMI, LENGTH_DRIVE)[len(before) :]][:8]
    times = [0.001, *(0.5 * i for i in range(1, 8)), 3.999]
    # A position that repeated exactly would count as a slow fix.
    standing = [changed(last._replace(time=last.time + t, speed=0.0), X, lambda x, t=t: x + 1e-6 * t) for t in times]

    def length_gain(wander):
        wandered = [changed(m, BETA_1, lambda value: value + wander) for m in standing[:4]]
        watch = Watch(SEMI, [*before, last, *wandered, *standing[4:], *after], reckon=False)
        assert watch.fault is None
        return watch.checks.calibration.values[3][1]

    assert length_gain(0.01) == pytest.approx(length_gain(0), abs=0.005)


def test_the_second_trailers_length_is_judged_too():
    longer = make_vehicle((1.5, 4, True), (-0.5, 9.5, True))
    watch = Watch(TRAIN, track(longer, straight(15) + bend(30, 0.1)), reckon=False)
    assert watch.fault.detail.startswith("trailer 2 turns as if")
