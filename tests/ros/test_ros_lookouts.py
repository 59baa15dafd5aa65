"""Dock poses, ranges and scans, from their messages to what the wire is given."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from message_support import SEMITRAILER, deliver, joint_state, message, odometry, pose_stamped, sensors_of, transform

from controller import Range, Sighting
from controller.ros import outputs
from controller.ros.frames import Frames
from controller.site.outlines import outlines
from controller.vehicle.kinematics import Chain
from controller.vehicle.train import without_last_trailer
from controller.vehicle.vehicle_file import parse_vehicle
from hil_tests.ros.vehicle import RosVehicle

NOW, REAR, NOSE = 100.0, SEMITRAILER.last.body.rear, SEMITRAILER.body.front
REACH = {"min_range": 0.25, "max_range": 4.0}
PAIR = [{"name": name, "end": "tail", "left": left} | REACH for name, left in (("Left 1", 0.9), ("right", -0.9))]
TRUCK = parse_vehicle(SEMITRAILER.source | {"range_sensor": [*PAIR, {"name": "nose", "end": "nose"} | REACH]}, "test")
SCANNED = {f"range_{name}__topic": "scan" for name in ("left_1", "right", "nose")}
FLAT = {"dock__rotation": [0.0, 0.0, 0.0]}


def frames_of(*static):
    frames = Frames("map")
    frames.receive(transform(NOW, "map", "odom", 50.0, 0.0, 0.0), NOW, static=False)
    frames.receive(transform(NOW - 0.02, "odom", "base_link", 10.0, 0.0, 0.0), NOW, static=False)
    for each in static:
        frames.receive(transform(0.0, *each), NOW, static=True)
    return frames


def told(sensors, joint=0.0, **messages):
    """On a link's clock that reads 0 now."""
    deliver(sensors, NOW, odom=odometry(NOW), joint_states=joint_state(NOW, beta_1=joint, steering=0.0))
    deliver(sensors, NOW, **messages)
    found = []
    end = SimpleNamespace(sighted=lambda *given: found.append(given), ranged=lambda *given: found.append(given))
    for lookout in sensors.lookouts * 2:
        lookout.tell(end, -NOW)
    return found


def problems(sensors):
    return "; ".join(lookout.problem(NOW) for lookout in sensors.lookouts)


def test_a_marker_in_a_cameras_optical_frame_is_taken_as_nav2_takes_it():
    frames = frames_of(("tail", "camera", 0.1, 0.5, math.pi))
    optical = transform(0.0, "camera", "optical", 0.0, 0.0, 0.0)
    vars(optical.transforms[0].transform.rotation).update(x=-0.5, y=0.5, z=-0.5, w=0.5)
    frames.receive(optical, NOW, static=True)
    marker = {"position": {"x": 0.2, "z": 3.0}, "orientation": {"x": 1.0, "w": 0.0}}  # upright, and facing the camera
    seen = message({"header": outputs.header(NOW - 0.1, "optical"), "pose": marker})
    (sighting,) = told(sensors_of(frames=frames, dock__translation=[-0.2, 0.0]), detected_dock_pose=seen)
    assert sighting == pytest.approx((-0.1, -2.7, 0.7, 0.0, "tail", 0.03, 0.02), abs=2e-3)


@pytest.mark.parametrize(
    ("frame", "x", "parameters", "wanted"),
    [
        ("lidar", -20.0, {"pose__offset": [1.5, 0.0, 0.0]}, (-0.3, -16.5)),
        ("lidar", -20.0, {"pose__offset": [1.5, 0.0, 0.0], "frames__tractor": "base_link"}, (-0.3, -18.0)),
        ("odom", -8.0, {}, (-0.02, -18.0)),
    ],
)
def test_a_detection_in_any_other_frame_is_seen_from_the_tractors_axle(frame, x, parameters, wanted):
    sensors = sensors_of(frames=frames_of(("base_link", "lidar", 2.0, 0.0, 0.0)), **FLAT, **parameters)
    (sighting,) = told(sensors, detected_dock_pose=pose_stamped(NOW - 0.3, x, 1.0, math.pi + 0.1, frame))
    assert sighting[:5] == pytest.approx((*wanted, 1.0, 0.1, "tractor"))


@pytest.mark.parametrize(
    ("seen", "parameters", "cause"),
    [
        (pose_stamped(NOW, 3.0, frame="map"), FLAT, "no better than the pose"),
        (pose_stamped(NOW, 3.0, frame="camera"), FLAT, "/tf does not tie that to the vehicle"),
        (pose_stamped(NOW, 3.0, frame="tail"), {}, "turned by dock.rotation, its z axis does not point up"),
        (pose_stamped(NOW - 0.7, 3.0, frame="tail"), FLAT, "dock.max_age"),
        (pose_stamped(NOW, math.nan, frame="tail"), FLAT, "not finite"),
        (odometry(NOW), FLAT, "must be a PoseStamped"),
    ],
)
def test_a_detection_that_cannot_be_used_is_named_and_stops_nothing(seen, parameters, cause):
    sensors = sensors_of(frames=frames_of(), **parameters)
    assert not told(sensors, detected_dock_pose=seen) and not sensors.problems(NOW)
    assert cause in problems(sensors)


@pytest.mark.parametrize(
    ("reading", "reach", "wanted"),
    [
        (2.0, 4.0, [2.0]),
        (4.0, 4.0, [math.inf]),
        (0.1, 4.0, [-math.inf]),
        (-math.inf, 4.0, [-math.inf]),
        (math.nan, 4.0, []),
        (math.inf, 2.0, []),
    ],
)
def test_a_range_is_clear_too_close_or_silent(reading, reach, wanted):
    fields = {"header": outputs.header(NOW), "range": reading, "min_range": 0.2, "max_range": reach}
    assert told(sensors_of(TRUCK), range_right=message(fields)) == [(0.0, 1, each) for each in wanted]


def test_the_emulators_messages_come_back_as_what_it_observed():
    seen = [Sighting(-0.1, -3.0, 0.4, 0.2), Range(-0.2, "Left 1", 1.5)]
    vehicle = RosVehicle(SimpleNamespace(vehicle=TRUCK, observe=lambda: seen), NOW)
    sighting, ranged = told(sensors_of(TRUCK), **{topic: message(fields) for topic, fields in vehicle.look()})
    assert (*sighting, *ranged) == pytest.approx((*seen[0], -0.2, 0, 1.5), abs=2e-3)


def scan_of(things, place, joint=0.0, vehicle=TRUCK, view=math.pi, noise=0.0, hand=1):
    """From a scanner at that x and heading, with the last axle at the origin. It sees the other bodies too."""
    state = np.array([[0.0, 0.0, 0.0, joint]])
    bodies = [shapely.Polygon(corners[0]) for corners in outlines(vehicle, state)]
    origin, angles = shapely.Point(place[:2]), np.linspace(-view, view, 360, endpoint=False)
    solid = shapely.union_all([*things, *(body for body in bodies if body.distance(origin) > 1e-6)])
    ends = complex(*place[:2]) + 30 * np.exp(1j * (place[2] + hand * angles))
    hits = shapely.intersection(shapely.linestrings([[place[:2], (end.real, end.imag)] for end in ends]), solid)
    ranges = np.nan_to_num(shapely.distance(origin, hits), nan=np.inf) + np.random.default_rng(0).normal(0, noise, 360)
    fields = {"angle_min": -view, "angle_increment": view / 180, "range_min": 0.02, "range_max": 30.0}
    return message({"header": outputs.header(NOW, "laser"), "ranges": ranges, **fields})


def scanned(things, hand=1, **options):
    """By a scanner on the tail."""
    frames = frames_of(("tail", "laser", 0.0, 0.0, math.pi))
    if hand < 0:
        vars((hung := transform(0.0, "tail", "laser", 0.0, 0.0, 0.0)).transforms[0].transform.rotation).update(y=1, w=0)
        frames.receive(hung, NOW, static=True)
    sensors = sensors_of(TRUCK, frames, **SCANNED)
    found = told(sensors, scan=scan_of(things, (-REAR, 0.0, math.pi), hand=hand, **{"view": 1.7} | options))
    return {number: distance for _, number, distance in found}, problems(sensors)


def wall(behind):
    return shapely.box(-REAR - behind - 1, -9, -REAR - behind, 9)


@pytest.mark.parametrize("hand", [1, -1], ids=["upright", "upside down"])
def test_a_scan_gives_each_sensor_the_nearest_thing_in_its_share_of_the_way(hand):
    pallet, beside = shapely.box(-REAR - 2.5, 0.4, -REAR - 2, 1.0), shapely.box(-REAR - 1, -3, -REAR, -1.4)
    found, said = scanned([wall(3.0), pallet, beside], hand)
    assert found == pytest.approx({0: 2.0, 1: 3.0}, abs=0.02) and "0% of the way from the nose" in said


@pytest.mark.parametrize(("behind", "wanted"), [(9.0, math.inf), (1.0, 1.0), (0.2, -math.inf), (0.04, -math.inf)])
def test_a_noisy_scan_does_not_read_short_and_a_wall_that_all_but_touches_is_too_close(behind, wanted):
    assert scanned([wall(behind)], noise=0.015 * (behind > 0.1))[0] == pytest.approx({0: wanted, 1: wanted}, abs=0.01)


def test_a_scan_that_cannot_see_the_way_is_never_clear():
    assert scanned([], view=0.2)[0] == {}
    sensors = sensors_of(TRUCK, frames_of(("tail", "laser", 0.0, 0.0, math.pi)), **SCANNED)
    for blind in (0.0, math.nan):
        (scan := scan_of([], (-REAR, 0.0, math.pi))).ranges[:] = blind
        assert told(sensors, scan=scan) == []


@pytest.mark.parametrize("joint", [0.0, 0.1])
def test_the_trains_own_bodies_are_no_obstacle_and_what_they_hide_is_not_clear(joint):
    x, y, heading = Chain.of(TRUCK).poses([0.0, 0.0, 0.0, joint])[0]
    place = x + 3.0 * math.cos(heading), y + 3.0 * math.sin(heading), heading
    sensors = sensors_of(TRUCK, frames_of(("base_link", "laser", 3.0, 0.0, 0.0)), **SCANNED)
    scan = scan_of([], place, joint)
    assert np.isfinite(scan.ranges).any()
    assert told(sensors, joint, scan=scan) == [(0.0, 2, math.inf)]
    assert "0% of the way from the tail" in problems(sensors)


def test_the_scanners_own_bumper_is_masked_and_sensors_keep_their_numbers_after_a_drop():
    sensors = sensors_of(TRUCK, frames_of(("base_link", "laser", NOSE, 0.0, 0.0)), **SCANNED)
    sensors.follow(without_last_trailer(TRUCK))
    scan = scan_of([shapely.box(42, -5, 43, 5), shapely.box(39.9, 0.9, 40.03, 1.1)], (40.0, 0.0, 0.0), view=1.7)
    assert told(sensors, scan=scan) == [(0.0, 2, pytest.approx(2.0))]
