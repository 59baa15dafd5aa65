"""Each channel is held against the others, and the likeliest cause of a disagreement is named."""

import math
from dataclasses import replace

import pytest
from monitor_support import SEMI, START, TRAIN, Watch, bend, changed, straight, track
from support import make_vehicle

from controller.safety.cross_checks import CrossChecks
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


def sliding_axles(slid=0.0):
    trailer = SEMI.source["trailer"][0] | {"slide": 1.5, "slid": slid, "length": 8 - slid}
    return make_vehicle(trailer=[trailer])


def found_at(length, deviation=0.0, slid=0.0, of_tractor=True):
    """The trailer is driven as 8 m long, and has turned like one of this length."""
    return Watch(sliding_axles(slid), track(SEMI, straight(1), of_tractor)).learn(3, 1, 8 / length - 1, deviation)


@pytest.mark.parametrize(
    ("length", "slid", "behind"), [(9, 0, 1), (7, 0, -1), (9.6, 0.5, 1), (5.9, 0.5, -2), (1e9, 0, 1.5)]
)
def test_sliding_axles_are_found_within_their_slide(length, slid, behind):
    assert found_at(length, slid=slid).checks.axles_behind == pytest.approx(behind)
    assert Watch(SEMI, track(SEMI, straight(1))).learn(3, 1, -0.1, 0.0).checks.axles_behind == 0


@pytest.mark.parametrize(("deviation", "known"), [(0.29, True), (0.31, False)])
def test_their_place_is_known_within_a_fifth_of_the_slide(deviation, known):
    assert found_at(9, deviation / 8).checks.knows_axles == known


def test_what_was_found_of_them_can_be_handed_on():
    checks = CrossChecks(sliding_axles(), 0)
    assert not checks.knows_axles
    checks.know_axles(-0.7)
    assert (checks.axles_behind, checks.calibration.deviations[3][1] * 8) == pytest.approx((-0.7, 0.15))
    assert checks.calibration.values[3][0] == 0


@pytest.mark.parametrize(
    ("length", "slid", "error"),
    [(6.5, 0, 0), (9.5, 0, 0), (5.8, 0.5, 8 * (8 / 5.8 - 8 / 6)), (9.9, 0.5, 8 * (8 / 9 - 8 / 9.9) - 0.32)],
)
def test_only_a_length_beyond_the_slide_is_wrong(length, slid, error):
    checks = found_at(length, slid=slid).checks
    assert (checks.length_errors, checks.pose_error) == ([pytest.approx(error, abs=1e-9)], 0)


@pytest.mark.parametrize(("deviation", "error"), [(0.0375, 8 * (0.05 - 0.0375**2 / 0.05)), (0.051, 0)])
def test_a_lengths_error_counts_as_far_as_it_stands_out_of_its_noise(deviation, error):
    assert Watch(SEMI, track(SEMI, straight(1))).learn(3, 1, 0.05, deviation).checks.length_errors == [
        pytest.approx(error)
    ]


def pose_point(slips_as, deviations):
    """The axles are 1 m behind the file's, which the pose of a point of the body shows by slipping."""
    watch = Watch(sliding_axles(), track(SEMI, straight(0.5), False))
    assert watch.checks.pose_error == 1.5
    return watch.learn(1, 1, slips_as, 9).learn(3, 1, -1 / 8, deviations[0] / 8).learn(1, 1, slips_as, deviations[1])


@pytest.mark.parametrize(
    ("slips_as", "deviations", "error", "stops"),
    [
        (1, (0.03, 0.04), 0, False),
        (0.65, (0.03, 0.04), 0.35 - 0.05**2 / 0.35, False),
        (0.63, (0.03, 0.04), 0.37 - 0.05**2 / 0.37, True),
        (1.64, (0.15, 0.2), 0.64 - 0.25**2 / 0.64, False),
        (1.66, (0.15, 0.2), 0.66 - 0.25**2 / 0.66, True),
        (1, (0.19, 0.24), 1.5, False),
    ],
)
def test_a_trailers_pose_must_stay_with_its_body(slips_as, deviations, error, stops):
    checks = pose_point(slips_as, deviations).checks
    said = (
        f"the trailer's pose is of a point {abs(slips_as - 1):.2f} m from where the vehicle file has its axles: "
        "with slide, it must stay with the body when they are slid"
    )
    assert (checks.pose_error, checks.wrong_length) == (
        pytest.approx(error),
        ("wrong_vehicle", said) if stops else None,
    )


def test_without_a_position_only_the_angles_are_judged():
    for spoil, stops in ((stepping(X, 2), False), (stepping(BETA_1, 0.07), True)):
        *before, last = track(SEMI, straight(6))
        watch = Watch(SEMI, before, reckon=False)
        watch.checks.has_position = False
        watch.checks.calibration.parameters[0, 0] = 2.0  # a latency, which would count with a change of speed
        assert bool(watch.feed([spoil(last, 0)._replace(speed=1.0 if stops else 1.5)]).fault) == stops


@pytest.mark.parametrize(("joint", "shown"), [(0.005, 0), (0.07, -0.072)])
def test_the_discrepancy_is_that_of_the_worst_window(joint, shown):
    def spoil(m, _):
        return changed(changed(m, X, lambda x: x + 0.6), BETA_1, lambda value: value + joint)

    discrepancy = spoilt(SEMI, spoil, drive=straight(7)).checks.discrepancy()
    assert discrepancy == pytest.approx([0.6 * math.cos(0.6), -0.6 * math.sin(0.6), 0, shown], abs=5e-4)


def test_the_worst_window_is_that_of_the_relation_furthest_past_its_own_limit():
    def spoil(m, seconds):
        return changed(changed(m, X, lambda x: x + 0.35), BETA_1, lambda joint: joint + 0.07 * (seconds >= 2))

    assert spoilt(SEMI, spoil, drive=straight(9)).checks.discrepancy() == pytest.approx([0, 0, 0, -0.072], abs=5e-4)


def test_any_slide_leaves_the_point_of_a_trailers_pose_unknown_at_first():
    vehicle = make_vehicle(trailer=[SEMI.source["trailer"][0] | {"slide": 0.4}])
    assert [CrossChecks(vehicle, receiver).pose_error for receiver in (0, 1)] == [0, 0.4]


def test_without_sliding_axles_the_point_of_a_trailers_pose_is_not_judged():
    watch = Watch(SEMI, track(SEMI, straight(1), False)).learn(3, 1, 0.0, 0.0).learn(1, 1, 1.0, 0.0)
    assert (watch.checks.pose_error, watch.checks.wrong_length) == (0, None)


def test_a_turn_of_the_tractor_that_noise_explains_is_no_discrepancy():
    def spoil(m, _):
        return changed(changed(m, X, lambda x: x + 0.6), HEADING, lambda heading: heading + 0.005)

    assert spoilt(SEMI, spoil, drive=straight(7)).checks.discrepancy()[2:] == [0, 0]
