"""Clients and sensors that behave as Nav2's do, with real rclpy. `make test-ros` runs these."""

import math

import numpy as np
import pytest
import tomli_w
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav2_msgs.action import FollowPath
from rclpy.action import ActionClient
from replan_support import Planner, route
from world import LATCHED, TAIL, new_world, path_message, straight_path

from controller import Client, load_vehicle

FAST, LENGTH = 3, 8.1  # times the wall clock; m from the tractor's axle to the trailer's
TRUCK = load_vehicle("semitrailer").source
ROUTES = {
    "straight": route((6, 0)),
    "curves at once": route((15, 1 / 15)),
    "two bends": route((5, 0), (8, 1 / 14), (4, 0), (8, -1 / 14), (5, 0)),
}


@pytest.fixture
def world():
    with new_world() as made:
        yield made


@pytest.fixture
def send(world):
    client = ActionClient(world.node, FollowPath, "follow_path")

    def result_of(path):
        assert client.wait_for_server(30)
        return world.result(client.send_goal_async(FollowPath.Goal(path=path))).get_result_async()

    yield result_of
    client.destroy()


def written(world, name, values):
    (file := world.folder / name).write_text(tomli_w.dumps(values))
    return file


@pytest.mark.parametrize("name", ROUTES)
def test_a_client_that_replans_from_the_robot_every_second_reaches_its_goal(world, send, name):
    world.start_drawbar(start=(-LENGTH, 0, 0), speed_up=FAST, parameters={"path.axle": "tractor"})
    world.until_ready()
    planner, results = Planner(rows := ROUTES[name]), []
    while not (results and results[-1].done()):
        assert len(results) < 300, world.said
        due = world.truth["time"] + 1
        results.append(send(path_message(planner.plan(*world.truth["tractor"]))))
        world.until(lambda due=due: results[-1].done() or world.truth["time"] >= due)
    error = math.dist(world.truth["tractor"][:2], rows[-1, :2])
    print(f"\n{len(results)} goals; the tractor ends {error:.3f} m from the last")
    assert results[-1].result().status == GoalStatus.STATUS_SUCCEEDED, results[-1].result().result.error_msg
    assert error < 0.05 and len(results) > 5
    assert {each.result().result.error_msg for each in results[:-2]} == {"a newer goal has replaced it"}
    world.until(lambda: world.values["arrived_by"] == "pose")
    assert world.result(send(path_message(rows[-1:]))).status == GoalStatus.STATUS_SUCCEEDED


def test_the_poses_quality_is_the_localisers(world, send):
    def localise(deviation):
        message = PoseWithCovarianceStamped()
        message.pose.covariance[[0, 7]] = deviation**2
        amcl.publish(message)

    world.start_drawbar(speed_up=FAST)
    world.until_ready()
    world.direct(wheel_odometry=True)
    world.until_said("inputs", "set localiser.topic")
    assert "localiser.topic" in world.result(send(straight_path(0, 40))).result.error_msg
    amcl = world.node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
    localise(0.02)  # once, and before the node has subscribed
    world.until_ready()
    result = send(straight_path(0, 40))
    world.until_cruising()
    localise(0.5)
    said = world.result(result).result.error_msg
    assert "pose_degraded" in said and "on 'amcl_pose'" in said and "pose.max_position_deviation" in said


def test_no_path_delays_a_sensor(world, send):
    long = straight_path(0, 150, steps=15_000)  # taking it costs more than a sensor's max_age
    world.start_drawbar()
    world.until_ready()
    send(straight_path(0, 150))
    world.until_cruising()
    result = send(long)
    until = world.truth["time"] + 3
    world.until(lambda: world.truth["time"] > until)
    assert not result.done() and world.truth["braked"] == 0, world.said


def test_a_scan_stops_the_tail_before_a_wall_that_no_map_has(world, send):
    sensor = {"name": "rear", "end": "tail", "min_range": 0.25, "max_range": 6.0}
    vehicle = written(world, "truck.toml", TRUCK | {"range_sensor": [sensor]})
    world.start_drawbar(speed_up=FAST, vehicle=vehicle, parameters={"range_rear.topic": "scan"})
    world.until_said("inputs", "range_rear on 'scan': nothing has come", patience=300)
    world.direct(wall=-TAIL - 9)
    world.until_ready()
    assert "the range sensor 'rear'" in world.result(send(straight_path(0, -20)), patience=120).result.error_msg
    assert -9 < world.truth["axle"][0] < -7.5


def test_a_detected_dock_pose_brings_it_to_a_door_that_is_mapped_wrong(world):
    face = -14 - TAIL
    site = {"boundary": [[-40, -20], [40, -20], [40, 20], [-40, 20]], "place": [{"name": "door", "dock": [face, 0, 0]}]}
    parameters = {"dock.rotation": [0.0, 0.0, 0.0], "arm_on_goal": True}
    world.start_drawbar(
        f"--site={written(world, 'site.toml', site)}", start=(12, 0, 0), speed_up=FAST, parameters=parameters
    )
    world.direct(door=[face, 0.3])
    world.until_ready()
    world.publish("drawbar/path", straight_path(12, -13.95))
    assert world.until_said("job", "arrived", "ended", "refused", patience=200).endswith("arrived")
    assert world.values["arrived_by"] == "sighting" and world.truth["axle"][1] == pytest.approx(0.3, abs=0.06)


def test_the_node_follows_a_drop_and_a_couple(world, send):
    service = Client(world.folder / "control.sock")
    world.start_drawbar(start=(-LENGTH, 0, 0), speed_up=FAST)
    world.until_ready()
    service.drop("T1")
    world.until(lambda: service.status()["joints"] == [])
    world.direct(silent="hitch")
    until = world.truth["time"] + 1
    world.until(lambda: world.truth["time"] > until)
    world.until_ready()
    for start, end in ((0, 1), (1, 0)):
        result = world.result(send(straight_path(start, end)), patience=120)
        assert result.status == GoalStatus.STATUS_SUCCEEDED, result.result.error_msg
    service.couple("T1")
    world.until_said("inputs", "beta_1 on 'hitch': silent")
    world.direct(silent="")
    world.until(lambda: np.allclose(service.status()["pose"] or 9, [-LENGTH, 0, 0], atol=0.05))
