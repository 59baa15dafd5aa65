"""Each threshold of the sensor checks, from both sides."""

import math

import pytest
from support import MS2T, make_vehicle

from controller.safety import sensor_checks
from controller.sensing.front_end import FrontEnd
from controller.vehicle.measurement import Measurement
from firmware_bridge.messages import Flag

PAPERS = ((1.66, 3.87, False), (0.0, 8.0, True))
MODEL = make_vehicle((0.05, 0.35, False), (0, 0.3, True), tractor=MS2T.source["tractor"] | {"wheelbase": 0.25})
TURN_PER_METRE = 0.18 + 2 / 3.87
BOTH_SIDES = pytest.mark.parametrize(("share", "caught"), [(0.99, False), (1.01, True)])
START = 100.0  # s; no clock starts at zero


def declaring(**sensors):
    return make_vehicle(*PAPERS, sensors=sensors)


class SensorChecks(sensor_checks.SensorChecks):
    """With the front end between its two halves, as in a cycle."""

    def __init__(self, vehicle):
        super().__init__(vehicle)
        self._read = FrontEnd(vehicle).read

    def check(self, now, m):
        m = self.screen(now, m)
        believed = super().check(now, m and self._read(m))
        return believed and believed.message


class Feed:
    """Drives straight from an arbitrary pose. The pose is given `ahead` and `left` of there."""

    def __init__(self, vehicle=MS2T, speed=0.0, period=0.1):
        self.checks, self.speed, self.period = SensorChecks(vehicle), speed, period
        self.time, self.ahead = START - period, 0.0
        self.send(speed=speed)

    def send(self, step=None, left=0.0, turn=0.0, age=0.0, **changes):
        """The reason for which the sample is doubted or is a fault, or None."""
        self.time += self.period
        self.ahead += self.speed * self.period if step is None else step
        cos, sin = math.cos(0.6), math.sin(0.6)
        pose = [5 + self.ahead * cos - left * sin, -3 + self.ahead * sin + left * cos, 0.6 + turn]
        self.last = Measurement(self.time - age, pose, [0.0, 0.0], [0.0, 0.0], self.speed)._replace(**changes)
        if self.checks.check(self.time, self.last) is None:
            self.checks.check(self.time + 0.08, None)
        return self.checks.fault and self.checks.fault.reason

    def run(self, count, **changes):
        assert [self.send(**changes) for _ in range(count)] == [None] * count
        return self

    def until_fault(self, **changes):
        """How many samples it takes."""
        return next((count for count in range(1, 200) if self.send(**changes)), None)


def test_silence_is_stale_at_once_and_after_220_ms():
    checks = SensorChecks(MS2T)
    assert (checks.latest, checks.fault, checks.rejected) == (None, None, [])
    checks.check(START, None)
    assert checks.fault == ("stale_measurement", "nothing has been heard from the ECU")
    checks = Feed().checks
    assert (checks.check(START + 0.219, None), checks.fault) == (None, None)
    checks.check(START + 0.221, None)
    assert checks.fault == ("stale_measurement", "the last good measurement is 0.22 s old")


@pytest.mark.parametrize(
    ("flag", "reason"),
    [
        (Flag.OVERRIDE, "driver_override"),
        (Flag.FAULT, "ecu_fault"),
        (Flag.WATCHDOG, "ecu_watchdog"),
        (Flag.POSE_INVALID, "pose_invalid"),
        (Flag.POSE_INVALID | Flag.FAULT, "ecu_fault"),
        (Flag.TRACTOR_POSE, None),
    ],
)
def test_the_ecus_flags(flag, reason):
    feed = Feed()
    feed.send(flags=flag)
    feed.checks.check(feed.time + 0.08, feed.last)
    assert (feed.checks.fault and feed.checks.fault.reason) == reason
    assert feed.send() is None


def test_bad_samples_are_skipped_for_70_ms_and_a_good_one_starts_that_again():
    feed = Feed()
    checks, good = feed.checks, feed.last
    bad = good._replace(speed=math.nan)
    for now, sample in ((0.01, bad), (0.079, bad), (0.08, good), (0.09, bad), (0.159, bad)):
        assert (checks.check(START + now, sample), checks.fault) == (good if sample is good else None, None)
    checks.check(START + 0.161, bad)
    assert (checks.fault.reason, checks.latest.message) == ("implausible_measurement", good)
    assert "not finite" in checks.fault.detail


def test_a_bad_first_sample_is_named_at_once():
    checks = SensorChecks(MS2T)
    checks.check(START, Feed().last._replace(flags=Flag.POSE_INVALID))
    assert checks.fault == ("pose_invalid", "the ECU marks its pose as invalid")


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("field", ["time", "speed", "pose", "joints", "steering"])
def test_what_is_not_finite(field, bad):
    value = {"pose": [5, -3, bad], "joints": [0, bad], "steering": [0, bad]}.get(field, bad)
    assert Feed().send(**{field: value}) == "implausible_measurement"


@BOTH_SIDES
def test_a_time_in_the_future(share, caught):
    assert bool(Feed().send(age=-0.01 * share)) == caught


@BOTH_SIDES
@pytest.mark.parametrize(("index", "most"), [(0, 2), (1, -2), (2, 0.27), (3, -0.525)])
def test_the_range_of_each_angle(index, most, share, caught):
    angles, checks = [share * most * (i == index) for i in range(4)], SensorChecks(MS2T)
    checks.check(START, Measurement(START, [0, 0, 0], angles[:2], angles[2:], 0.0))
    detail = f"{MS2T.state_names[3 + index]} reads {share * most:.3f}"
    assert checks.fault == (("implausible_measurement", detail) if caught else None)


@BOTH_SIDES
@pytest.mark.parametrize(
    ("floor", "period", "before", "change"),
    [(0, 0.1, 1.0, -0.8), (0, 0.05, -1.0, 0.5), (0, 0.2, 0.5, 0.8), (0.5, 0.1, 0.0, 1.1), (0.1, 0.1, 0.0, -0.8)],
)
def test_a_step_in_the_speed(floor, period, before, change, share, caught):
    feed = Feed(declaring(speed_floor=floor), before, period)
    assert feed.send(speed=before + share * change) == ("implausible_measurement" if caught else None)
    assert not caught or f"from {before:.2f} to" in feed.checks.fault.detail


@BOTH_SIDES
@pytest.mark.parametrize("speed", [0.0, 2.0, -2.0])
@pytest.mark.parametrize("bearing", [0, 1, 2.5, -2])
def test_a_step_in_the_position(bearing, speed, share, caught):
    feed, jump = Feed(speed=speed).run(2), share * (0.3 + abs(speed) / 10)
    reason = feed.send(step=speed / 10 + jump * math.cos(bearing), left=jump * math.sin(bearing))
    assert reason == ("pose_jump" if caught else None)
    assert not caught or f"is {jump:.1f}" in feed.checks.fault.detail
    assert not caught or "and 0.00 rad" in feed.checks.fault.detail


@BOTH_SIDES
@pytest.mark.parametrize(
    ("noise", "speed", "most"), [(0.003, 0, 0.1), (0.003, -2, 0.1 + 0.2 * TURN_PER_METRE), (0.02, 0, 0.16)]
)
def test_a_step_in_the_heading(noise, speed, most, share, caught):
    feed = Feed(declaring(angle_noise=noise), speed)
    assert feed.send(turn=math.tau - share * most) == ("pose_jump" if caught else None)


@BOTH_SIDES
@pytest.mark.parametrize(
    ("scatter", "samples", "speed", "most"),
    [
        (0, 0, 0, 0.1),
        (0, 20, 0, 0.1),
        (0, 20, 2, 0.1 + 0.2 * TURN_PER_METRE),
        (0.025, 150, 0, 0.179),  # a camera
        (0.025, 150, 2, 0.179 + 0.2 * TURN_PER_METRE),
        (0.09, 50, 0, 0.25),
    ],
)
def test_a_step_in_a_joint_is_judged_by_its_scatter(scatter, samples, speed, most, share, caught):
    feed = Feed(speed=speed)
    for i in range(samples):
        assert feed.send(joints=[0.0, scatter * ((i + 1) % 2)]) is None
    feed.send(joints=[0.0, -share * most])
    detail = f"beta_2 went from 0.00 to {-share * most:.2f} at once"
    assert feed.checks.fault == (("implausible_measurement", detail) if caught else None)


def test_a_bent_joint_that_stays_bent_has_not_stepped():
    feed = Feed()
    feed.checks.forget()
    assert not any(feed.send(joints=[0.7, -0.7]) for _ in range(3))


def test_the_time_stood_below_the_floor_excuses_no_jump_once_it_drives():
    feed = Feed(declaring(speed_floor=0.2)).run(15)
    assert feed.send(left=0.35, speed=0.3) == "pose_jump"


def test_a_crawl_needs_5_cm_from_the_first_sample_too():
    assert Feed(speed=0.021).until_fault(step=0.0) == 24


def test_after_forgetting_the_vehicle_may_be_anywhere():
    feed = Feed()
    feed.checks.forget()
    assert feed.send(step=50.0) is None
    assert feed.send(left=0.29) is None
    assert feed.send(left=0.31) == "pose_jump"


@pytest.mark.parametrize(("vehicle", "standstill"), [(MS2T, 0.02), (MODEL, 0.002)])
@pytest.mark.parametrize(("share", "caught"), [(0.99, True), (1.01, False)])
def test_rolling_with_a_dead_speed_sensor_adds_up(vehicle, standstill, share, caught):
    feed = Feed(vehicle, share * standstill)
    assert bool(feed.until_fault(step=0.04)) == caught


@pytest.mark.parametrize(("rolling", "caught"), [(0.34, False), (0.36, True)])
def test_below_the_floor_it_may_roll_as_fast_as_the_floor(rolling, caught):
    """Over the window of 2 s: 0.3 m and 0.2 m/s."""
    feed = Feed(declaring(speed_floor=0.2), period=0.01)
    assert any(feed.send(step=rolling / 100) for _ in range(700)) == caught


def test_a_late_pose_may_go_on_after_a_hard_stop():
    def outcome(latency):
        feed = Feed(declaring(latency=latency), 2.0).run(10)
        speeds = [1.5, 1.0, 0.5, *[0.0] * 12]
        steps = [0.2] * 8 + [0.175, 0.125, 0.075, 0.025, 0, 0, 0]
        return next(
            filter(None, (feed.send(step, speed=speed) for step, speed in zip(steps, speeds, strict=True))), None
        )

    assert (outcome(0.0), outcome(0.8)) == ("pose_jump", None)


def drive_with_fixes(feed, every, fixes):
    for _ in range(fixes):
        feed.run(every - 1, step=0.0).run(1, step=every * feed.speed * feed.period)
    return feed


@pytest.mark.parametrize(("every", "frozen_after"), [(1, 0.15), (10, 0.15), (20, 0.25), (30, 0.375), (50, 0.625)])
def test_a_slow_fix_is_told_from_a_frozen_one(every, frozen_after):
    feed = drive_with_fixes(Feed(speed=-1.0, period=0.01), every, 25)
    count = feed.until_fault(step=0.0)
    assert frozen_after - 1e-6 < count / 100 < frozen_after + 0.011
    assert feed.checks.fault == ("frozen_measurement", f"the pose has not changed in {count / 100:.2f} m of driving")


def test_the_fixs_rate_is_learnt_within_a_few_fixes():
    feed = drive_with_fixes(Feed(speed=1.0, period=0.01), 10, 2)
    assert feed.until_fault(step=0.0) == math.ceil(125 * (0.1 + 0.4 * 0.75**2))


def test_a_long_stand_does_not_make_it_more_patient_than_for_the_slowest_fix():
    feed = Feed(period=0.01).run(500)
    feed.speed = 0.2
    assert feed.run(1).until_fault(step=0.0) == 63


@pytest.mark.parametrize("standing", [0, 100])
@pytest.mark.parametrize(("latency", "samples"), [(0.0, 63), (0.2, 83)])
def test_moving_off_it_waits_for_the_slowest_and_latest_fix(standing, latency, samples):
    feed = Feed(declaring(latency=latency), period=0.01).run(standing)
    feed.speed = 0.25
    assert feed.until_fault(step=0.0) == samples


@pytest.mark.parametrize(
    ("vehicle", "speed", "samples"),
    [
        (MS2T, 0.019, None),
        (MS2T, 0.021, 24),  # 5 cm
        (MODEL, 0.0019, None),
        (MODEL, 0.0021, 24),
        (declaring(speed_floor=0.4), 0.4, 12),  # a guess: 5 cm and a second at the floor
        (declaring(speed_floor=0.4), 0.41, 2),
    ],
)
def test_a_position_must_stay_for_a_distance_too(vehicle, speed, samples):
    assert Feed(vehicle, speed).run(15).until_fault(step=0.0) == samples


@pytest.mark.parametrize("pose", [lambda i: [5 + i / 1000, -3, 0.6], lambda i: [5, -3 + i / 1000, 0.6]])
def test_one_coordinate_that_changes_is_a_new_fix(pose):
    feed = Feed(speed=0.2)
    assert not any(feed.send(pose=pose(i)) for i in range(30))


@pytest.mark.parametrize("new_fixes", [True, False])
@pytest.mark.parametrize("speed", [0.1, -0.1])
def test_a_joint_that_stays_while_it_must_move(speed, new_fixes):
    """A curvature of 0.15 turns the first joint by 0.15 (1 + 1.66 / 3.87) rad/m, less what biases can explain."""
    per_sample = (0.15 * (1 + 1.66 / 3.87) - 0.08 / 3.87) * 0.001
    feed = Feed(MS2T.with_actuators(offset=0.02), speed, period=0.01)
    turning = {"steering": [0.17, 0.02]}
    feed.run(90, **turning).run(1, joints=[1e-9, 0.0], **turning)  # a change starts the count again
    feed.run(math.floor(0.02 / per_sample), joints=[1e-9, 0.0], **turning)
    feed.send(step=None if new_fixes else 0.0, joints=[1e-9, 0.0], **turning)
    assert feed.checks.fault == ("frozen_measurement", "beta_1 stays at 0.000 while the joint must be moving")


def test_the_last_joint_is_watched_while_the_first_moves():
    feed = Feed(speed=1.0)
    assert any(feed.send(joints=[i / 1000, 0.0], steering=[0.0, 0.3]) for i in range(1, 20))
    assert "beta_2 stays" in feed.checks.fault.detail


def test_a_joint_may_stay_while_biases_explain_it():
    assert Feed(speed=1.0).until_fault(steering=[0.014, 0.0]) is None


@pytest.mark.parametrize("flag", [Flag.OVERRIDE, Flag.FAULT, Flag.WATCHDOG])
def test_an_alarm_stands_until_a_measurement_says_otherwise(flag):
    feed = Feed()
    reason = feed.send(flags=flag)
    feed.checks.check(feed.time + 1, None)
    assert (feed.checks.fault.reason, feed.send()) == (reason, None)


def test_a_degraded_pose_is_not_judged_but_the_joints_are():
    feed = Feed(speed=1.0)
    feed.run(9, step=0.0, left=30.0, turn=1.0, flags=Flag.POSE_DEGRADED).run(1, step=5.0).run(2)
    assert feed.send(left=1.0) == "pose_jump"
    assert Feed(speed=1.0).send(joints=[0.0, 0.25], flags=Flag.POSE_DEGRADED) == "implausible_measurement"


@pytest.mark.parametrize(("of_tractor", "samples"), [(True, 3), (False, None)])
def test_a_heading_that_stays_while_its_segment_must_be_turning(of_tractor, samples):
    feed = Feed(speed=1.0)
    sent = (feed.send(joints=[1e-4 * i] * 2, steering=[-0.1, 0.0], of_tractor=of_tractor) for i in range(1, 20))
    assert next((count for count, reason in enumerate(sent, 1) if reason), None) == samples
    assert not samples or feed.checks.fault.detail == "the heading stays at 0.600 while the vehicle must be turning"


def noisy_then_calm(angle, values, speed=1.0):
    """After how many repeats it is frozen."""
    feed = Feed(speed=speed)
    for count, value in enumerate([*values, *[values[-1]] * 20], 1 - len(values)):
        if feed.send(turn=value * (angle == 0), joints=[value * (angle == 1), value * (angle == 2)]):
            return count, feed.checks.fault.detail
    return None


NOISE = [0.003 * math.sin(i * i) for i in range(40)]


@pytest.mark.parametrize(("angle", "said"), [(0, "the heading stays at 0.601"), (2, "beta_2 stays at 0.001")])
def test_a_reading_that_loses_its_noise(angle, said):
    assert noisy_then_calm(angle, NOISE) == (8, f"{said}, and has lost its noise")


@pytest.mark.parametrize(
    ("values", "speed"),
    [(NOISE, 0.0), ([0.001 * (i % 2) for i in range(40)], 1.0), ([0.01 * 0.9**i for i in range(40)], 1.0)],
    ids=["standing", "an encoder between two counts", "settling"],
)
def test_a_reading_may_come_to_rest(values, speed):
    assert noisy_then_calm(1, values, speed) is None


@pytest.mark.parametrize(("x", "speed", "believed"), [(-1e8, -100, True), (-1.1e8, 0, False), (0, -101, False)])
def test_a_first_measurement_out_of_all_range(x, speed, believed):
    checks = SensorChecks(MS2T)
    checks.check(START, Measurement(START, [x, 0, 0], [0, 0], [0, 0], speed))
    assert checks.fault == (
        None if believed else ("implausible_measurement", "the pose or the speed is out of all range")
    )


def test_a_standing_vehicles_fix_is_watched_again_once_it_is_back():
    feed = Feed().run(2, flags=Flag.POSE_DEGRADED)
    assert [feed.send(left=0.01), feed.send(left=1.0)] == [None, "pose_jump"]


def test_a_time_in_the_future_is_named():
    feed = Feed()
    feed.send(age=-1.0)
    assert feed.checks.fault.detail == "the pose, speed or time is not finite, or the time is in the future"


def screened(feed, *lefts, expects_lock=True, flags=0):
    """For each fix that far to the left: whether it is handed on as degraded."""
    held = []
    screen = sensor_checks.SensorChecks.screen
    feed.checks.screen = lambda now, m: (m := screen(feed.checks, now, m, expects_lock), held.append(m and m.flags))[0]
    faults = [feed.send(left=left, flags=flags) for left in lefts]
    return [bool(each & Flag.POSE_DEGRADED) for each in held if each is not None], faults[-1]


@BOTH_SIDES
@pytest.mark.parametrize("speed", [0.0, -0.8])
def test_a_fix_that_steps_just_before_a_lock_counts_as_degraded_until_then(speed, share, caught):
    left, feed = math.sqrt((share * (0.3 + 0.1 * abs(speed))) ** 2 - (0.1 * speed) ** 2), Feed(speed=speed).run(2)
    assert screened(feed, 0, left, left) == ([False, caught, caught], None)
    assert screened(feed, left, expects_lock=False) == ([False], None)


def test_otherwise_that_step_is_a_jump():
    assert screened(Feed().run(2), 1, expects_lock=False) == ([False], "pose_jump")


def test_a_fix_that_comes_back_is_not_held_and_a_held_one_keeps_its_flags():
    feed = Feed()
    feed.send(flags=Flag.POSE_DEGRADED)
    assert screened(feed, 1) == ([False], None)
    assert screened(feed, 2, flags=Flag.POSE_DEGRADED | Flag.OVERRIDE) == ([True], "driver_override")
    assert feed.checks.latest.message.flags == Flag.POSE_DEGRADED | Flag.OVERRIDE
    unbelieved = sensor_checks.SensorChecks(MS2T)
    assert [unbelieved.screen(feed.time, feed.last._replace(flags=0), True).flags for _ in "12"] == [0, 0]


def test_while_sightings_place_the_vehicle_its_fix_may_jump_or_freeze_but_not_its_heading():
    feed = Feed(speed=1.0).run(2)
    feed.checks.has_position = False
    feed.run(1, left=5).run(20, step=0.0, left=5)
    assert feed.send(turn=0.3) == "pose_jump"


@pytest.mark.parametrize(
    ("change", "rejected"),
    [
        ({"left": 1, "turn": 0.01}, ("pose", [-math.sin(0.6), math.cos(0.6), 0.01], 3)),
        ({"joints": [0.11, 0.5]}, ("joints", [0.1, 0.5], 2)),
    ],
)
def test_a_step_that_is_rejected_is_recorded(change, rejected):
    feed, (kind, steps, count) = Feed().run(30, joints=[0.01, 0.0]), rejected
    feed.checks.check = lambda now, m: m and SensorChecks.check(feed.checks, now, m)
    feed.send(**{"joints": [0.01, 0.0]} | change)
    deviations = [0.02] * (count - 1) * (kind == "pose") + [0.003] * (1 if kind == "pose" else 2)
    assert feed.checks.rejected == [(kind, "monitor", pytest.approx(steps), pytest.approx(deviations, rel=0.1), True)]
    assert feed.run(1, joints=[0.01, 0.0]).checks.rejected == []


@BOTH_SIDES
def test_a_tractor_alone_turns_no_faster_than_its_wheels_allow(share, caught):
    feed = Feed(speed=1.0)
    feed.checks = SensorChecks(make_vehicle())
    feed.run(2, joints=[], steering=[0.0])
    assert bool(feed.send(turn=share * (0.1 + 0.1 * 0.18), joints=[], steering=[0.0])) == caught


@pytest.mark.parametrize(("flags", "has_position"), [(Flag.POSE_DEGRADED, True), (0, False)])
def test_a_stuck_joint_is_found_without_a_position_too(flags, has_position):
    feed = Feed(speed=1.0)
    feed.checks.has_position = has_position
    assert feed.until_fault(steering=[0.1, 0.0], flags=flags) == 2
    assert feed.checks.fault.detail.startswith("beta_1 stays at")


def test_it_is_not_held_against_a_reading_that_was_forgotten():
    feed = Feed(speed=1.0, period=1.0)
    feed.checks.forget()
    assert [feed.send(steering=[0.1, 0.0], flags=Flag.POSE_DEGRADED) for _ in "12"] == [None, "frozen_measurement"]
