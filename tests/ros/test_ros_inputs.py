import math
import random

import pytest
from message_support import SEMITRAILER, deliver, joint_state, message, odometry, pose_stamped, sensors_of, transform
from support import MS2T

from controller.errors import InputError
from controller.ros import outputs
from controller.ros.ecu import Setpoint
from controller.ros.frames import Frames
from controller.ros.settings import read_settings
from controller.safety.frozen_checks import StuckAngles
from controller.sensing.front_end import FrontEnd
from controller.vehicle.measurement import Measurement
from controller.vehicle.train import without_last_trailer
from controller.vehicle.vehicle_file import load_vehicle
from firmware_bridge.messages import Flag
from hil_tests.emulator.plant import Plant

NOW = 100.0
STRAIGHT = joint_state(NOW, beta_1=0.0, steering=0.0)


def state_of(sensors, now=NOW, **messages):
    deliver(sensors, now, **({"odom": odometry(NOW), "joint_states": STRAIGHT} | messages))
    assert sensors.problems(now) == []
    return sensors.state(now, [0.05])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"beta_1.sing": -1}, "did you mean 'beta_1.sign'"),
        ({"beta_13.sign": -1}, "unknown key 'beta_13.sign'"),
        ({"beta_2.sign": 2}, "beta_2.sign = 2 must be between"),
        ({"range_left.topic": "scan"}, "unknown key 'range_left.topic'"),
        ({"beta_1.sign": 0}, "must be 1 or -1"),
        ({"beta_1.topic": ""}, "must not be empty"),
        ({"beta_1.name": "a,b"}, "too many joints"),
        ({"pose.offset": [1.0, 0.0]}, "list of 3 numbers"),
        ({"pose.max_age": math.nan}, "must be between"),
        ({"drive.type": "twist"}, "steer_at_rest = false"),
    ],
)
def test_bad_parameters_are_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        read_settings(given, SEMITRAILER)


def test_the_pose_and_twist_of_a_mounted_sensor_are_brought_to_the_axle():
    sensors = sensors_of(pose__offset=[2.0, 0.5, 0.0], pose__yaw=math.pi / 2)
    # The axle is at (10, 5), faces north, and drives at 1 m/s while it turns at 0.1 rad/s. The sensor faces west.
    state = state_of(sensors, odom=odometry(NOW, 9.5, 7.0, math.pi, linear={"x": 0.2, "y": -0.95}, turn_rate=0.1))
    assert [*state.pose, state.speed] == pytest.approx([10.0, 5.0, math.pi / 2, 1.0])
    assert state.flags == Flag.TRACTOR_POSE


def test_a_high_antenna_on_a_leaning_body_is_brought_to_the_ground():
    leaning = odometry(NOW, y=-3 * math.sin(0.05))
    leaning.pose.pose.orientation.x, leaning.pose.pose.orientation.w = math.sin(0.025), math.cos(0.025)
    assert state_of(sensors_of(pose__offset=[0.0, 0.0, 3.0]), odom=leaning).pose == pytest.approx([0, 0, 0])


def test_an_angle_may_be_any_field_in_any_unit():
    sensors = sensors_of(
        beta_1__topic="hitch", beta_1__field="raw.1", beta_1__sign=-1, beta_1__zero=4090, beta_1__scale=math.tau / 4096
    )
    state = state_of(sensors, hitch=message({"raw": [0, 58]}))  # a 12-bit encoder that has wrapped
    assert state.joints == pytest.approx([-math.tau / 64])


def test_two_front_wheels_give_the_curvature_between_them():
    left, right = (math.atan(3.6 / (10 + side)) for side in (-1, 1))
    state = state_of(sensors_of(steering__name="l, r"), joint_states=joint_state(NOW, beta_1=0.0, l=left, r=right))
    assert state.steering == pytest.approx([0.1])


def test_without_a_steering_sensor_the_command_is_echoed():
    assert state_of(sensors_of(steering__topic="")).steering == [0.05]


def test_the_speed_may_have_a_topic_of_its_own_and_is_exactly_zero_at_rest():
    sensors = sensors_of(speed__topic="wheel", speed__scale=0.5)
    assert state_of(sensors, wheel=message({"data": -2.0})).speed == -1.0
    assert state_of(sensors, wheel=message({"twist": {"linear": {"x": 0.01}}})).speed == 0.0


@pytest.mark.parametrize("axle", ["tractor", "trailer"])
def test_late_readings_are_carried_forward_to_now(axle):
    plant, sensors = Plant(SEMITRAILER, [0.0, 0.0, 0.3, 0.4]), sensors_of(pose__axle=axle)
    true_pose = plant.tractor_pose if axle == "tractor" else lambda: plant.state()[:3]
    speed = -1.5 if axle == "tractor" else -1.5 * math.cos(0.4)
    late = {
        "odom": odometry(NOW - 0.15, *true_pose(), linear={"x": speed}),
        "joint_states": joint_state(NOW - 0.15, beta_1=0.4, steering=math.atan(-0.1 * 3.6)),
    }
    plant.drive(-1.5 * 0.15, [-0.1])
    state = state_of(sensors, **late)
    assert [*state.pose, *state.joints, state.speed] == pytest.approx([*true_pose(), *plant.joints(), -1.5], abs=0.003)


def test_frozen_readings_with_fresh_stamps_still_look_frozen_to_the_service():
    sensors, states = sensors_of(), []
    for time, age in ((NOW, 0.01), (NOW + 0.05, 0.03), (NOW + 0.1, 0.02)):
        frozen = {"odom": odometry(time, linear={"x": 1.0}), "joint_states": joint_state(time, beta_1=0.3, steering=0)}
        states.append(state_of(sensors, time + age, **frozen))
    assert states[1] == states[2]


def test_a_plain_pose_gives_the_speed_and_may_not_freeze_while_driving():
    sensors = sensors_of()
    for time in (NOW - 0.1, NOW - 0.05, NOW):
        deliver(sensors, time, odom=pose_stamped(time, 0.0, -0.8 * (time - NOW), math.pi / 2))
    assert state_of(sensors, odom=pose_stamped(NOW, 0.0, 0.0, math.pi / 2)).speed == pytest.approx(-0.8)
    sensors.pose.driving = True
    deliver(sensors, NOW + 0.21, odom=pose_stamped(NOW + 0.21, 0.0, 0.0, math.pi / 2))
    assert "has frozen" in sensors.pose.problem(NOW + 0.21)


@pytest.mark.parametrize(("index", "variance"), [(0, 0.3**2), (7, 0.07**2), (35, 0.1**2), (0, -1.0), (7, math.nan)])
def test_a_poor_covariance_sets_flag_32(index, variance):
    sensors, covariance = sensors_of(), [0.02**2] * 36
    assert not state_of(sensors, odom=odometry(NOW, covariance=covariance)).flags & 32
    covariance[index] = variance
    assert state_of(sensors, odom=odometry(NOW, covariance=covariance)).flags & 32


def test_the_quality_of_corrected_odometry_is_the_localisers():
    def degraded(frame="odom", **messages):
        flags = state_of(sensors, odom=odometry(NOW, frame=frame, covariance=wheels), **messages).flags
        assert bool(flags & 32) == bool(sensors.pose.degraded)
        return sensors.pose.degraded

    frames, wheels = Frames("map"), [float(i) * (i % 7 == 0) for i in range(36)]  # ros2_control's default
    frames.receive(transform(NOW, "map", "odom", 1.0, 2.0, 0.3), NOW, static=False)
    sensors = sensors_of(frames=frames)
    assert "on 'odom'" in degraded() and "set localiser.topic" in degraded()
    assert not degraded(amcl_pose=odometry(NOW - 600, covariance=[0.02**2] * 36))
    assert "on 'odom'" in degraded(frame="map")
    poor = degraded(amcl_pose=odometry(NOW, covariance=[0.2**2] * 36))
    assert "on 'amcl_pose'" in poor and "pose.max_position_deviation = 0.06" in poor
    sensors, wheels = sensors_of(frames=frames, localiser__topic="pose"), None
    assert "localiser.topic 'pose': nothing has come" in degraded()
    assert "has no covariance" in degraded(pose=pose_stamped(NOW, 0.0))


def encoder_fault(seed, seconds=30):
    """A healthy 12-bit encoder on a straight, which flickers now and then, as the service reads it."""
    rng, sensors, front_end, stuck = random.Random(seed), sensors_of(), FrontEnd(SEMITRAILER), StuckAngles(SEMITRAILER)
    count, last, joint = math.tau / 4096, None, rng.uniform(0, 0.01)
    for i in range(20 * seconds):
        time, joint = NOW + 0.05 * i, joint * 0.997
        reading = count * round((joint + rng.gauss(0, 0.3 * count)) / count)
        odom = odometry(time, time - NOW, heading=rng.gauss(0, 1e-3), linear={"x": 1.0})
        joints = joint_state(time, beta_1=reading, steering=rng.gauss(0, 0.01))
        state = state_of(sensors, time + rng.uniform(0, 0.04), odom=odom, joint_states=joints)
        if i % 2:
            read = front_end.read(Measurement(time, state.pose, [round(*state.joints, 4)], state.steering, 1.0, True))
            if last and (fault := stuck.check(last, read)):
                return fault
            last = read
    return None


def test_a_healthy_encoder_that_the_node_carries_forward_is_not_frozen():
    assert [fault for seed in range(8) if (fault := encoder_fault(seed))] == []


def test_the_inputs_follow_the_train():
    alone, sensors = without_last_trailer(SEMITRAILER), sensors_of(beta_2__name="dolly")
    sensors.follow(alone)
    assert state_of(sensors, joint_states=joint_state(NOW, steering=0.0)).joints == []
    sensors.follow(load_vehicle("a-double"))
    state = state_of(sensors, joint_states=joint_state(NOW, steering=0.0, beta_1=0.1, dolly=0.2, beta_3=0.3))
    assert state.joints == pytest.approx([0.1, 0.2, 0.3])
    sensors = sensors_of(pose__axle="trailer")
    sensors.follow(alone)
    assert "give the tractor's pose" in sensors.problems(NOW)[0]


def upside_down():
    flipped = odometry(NOW)
    flipped.pose.pose.orientation.x, flipped.pose.pose.orientation.w = 1.0, 0.0
    return flipped


@pytest.mark.parametrize(
    ("messages", "cause"),
    [
        ({"odom": odometry(NOW, frame="odom")}, "pose on 'odom': it is in frame 'odom', not 'map'"),
        ({"odom": odometry(NOW, frame="")}, "it is in frame '', not 'map'"),
        ({"odom": odometry(NOW - 0.3)}, "0.30 s after its stamp"),
        ({"odom": odometry(NOW + 50)}, "50.00 s ahead of this clock; check the clocks and use_sim_time"),
        ({"odom": odometry(0.0)}, "set pose.stamped to false"),
        ({"odom": odometry(NOW, x=math.inf)}, "not finite"),
        ({"odom": odometry(NOW, linear={"x": math.nan})}, "not finite"),
        ({"odom": upside_down()}, "z axis does not point up"),
        ({"odom": message({"data": 1.0})}, "must be an Odometry"),
        ({"joint_states": joint_state(NOW, hitch=0.0, steering=0.0)}, "no joint 'beta_1', only hitch, steering"),
        ({"joint_states": joint_state(NOW, beta_1=math.nan, steering=0.0)}, "not finite"),
        ({"joint_states": joint_state(NOW, beta_1=math.inf, steering=0.0)}, "not finite"),
        ({"joint_states": message({"data": "left"})}, "set beta_1.field"),
    ],
)
def test_an_unusable_message_is_named_and_never_taken(messages, cause):
    sensors = sensors_of()
    deliver(sensors, NOW, **({"odom": odometry(NOW), "joint_states": STRAIGHT} | messages))
    assert cause in sensors.problems(NOW)[0]


def test_each_reading_ages_by_its_own_stamp():
    sensors = sensors_of()
    state_of(sensors)
    later = NOW + 0.21
    deliver(sensors, later, odom=odometry(later), joint_states=joint_state(later, steering=0.0))
    (problem,) = sensors.problems(later)
    assert problem.startswith("beta_1 on 'joint_states'")


def test_a_pose_in_another_frame_is_transformed_while_the_transform_is_fresh():
    frames = Frames("map")
    frames.receive(transform(0.0, "earth", "map", 100.0, 0.0, 0.0), NOW, static=True)
    frames.receive(transform(NOW + 1, "earth", "/odom", 110.0, 5.0, math.pi / 2), NOW, static=False)
    sensors = sensors_of(frames=frames)
    assert state_of(sensors, odom=odometry(NOW, 2.0, frame="odom")).pose == pytest.approx([10.0, 7.0, math.pi / 2])
    deliver(sensors, NOW + 1.5, odom=odometry(NOW + 1.5, frame="odom"))
    assert "from frame 'earth' to 'odom' is 1.5 s old" in sensors.pose.problem(NOW + 1.5)


def test_setpoints_go_out_in_the_conventions_of_ros():
    setpoint = Setpoint(-2.0, (0.1, 0.2))
    assert outputs.drive(setpoint, MS2T, "ackermann", 1.5) == {
        "header": {"stamp": {"sec": 1, "nanosec": 500_000_000}, "frame_id": ""},
        "drive": {"speed": -2.0, "steering_angle": pytest.approx(math.atan(0.462))},
    }
    twist = outputs.drive(setpoint, MS2T, "twist", 0)
    assert twist == {"linear": {"x": -2.0}, "angular": {"z": -0.2}}
    assert outputs.drive(setpoint, MS2T, "twist_stamped", 0)["twist"] == twist
    settings = read_settings({"gamma_2.sign": -1, "gamma_2.zero": 0.5}, MS2T)
    assert outputs.trailer_steering(setpoint, MS2T, settings) == {"data": [pytest.approx(0.3)]}
