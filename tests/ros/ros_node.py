"""`drawbar ros` with real rclpy, and CommonRoad's semitrailer as another process. `make test-ros` runs these."""

import math
import signal
import subprocess
import time

import numpy as np
import pytest
from ackermann_msgs.msg import AckermannDriveStamped
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from map_msgs.msg import OccupancyGridUpdate
from nav2_msgs.action import FollowPath
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.action import ActionClient
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray
from world import LATCHED, YARD, new_world, stamped, straight_path

from controller import Client, load_vehicle

GATE, BAY_7 = (6.0, 24.0, 0.0), (40.0, 2.0, math.pi / 2)
FAST = 3  # times the wall clock


@pytest.fixture
def world():
    with new_world() as made:
        yield made


@pytest.mark.parametrize("speed_up", [FAST, 0], ids=["sim_time", "wall_clock"])
def test_a_goal_pose_is_planned_and_docked(world, speed_up):
    record = world.folder / "drive.mcap"
    world.start_drawbar(f"--site={YARD}", f"--record={record}", start=GATE, speed_up=speed_up)
    world.until_ready()
    world.publish("goal_pose", stamped(*BAY_7))
    assert "waits for arm" in world.until_said("job", "waits for arm", "refused")
    end = world.one_message(Path, "drawbar/plan", LATCHED, lambda plan: plan.poses).poses[-1].pose.position
    assert (end.x, end.y) == pytest.approx(BAY_7[:2], abs=0.01)
    assert "bay 7" in [marker.text for marker in world.one_message(MarkerArray, "drawbar/site", LATCHED).markers]
    assert world.truth["axle"] == pytest.approx(GATE)

    world.arm()
    assert world.until_said("job", "arrived", "ended", patience=400) == "the goal pose: arrived"
    error = math.dist(world.truth["axle"][:2], BAY_7[:2])
    print(f"\ndocked {error:.3f} m from the goal; deadline misses: {world.values['deadline_misses']}")
    assert error < 0.05
    assert world.values["deadline_misses"].isdigit() == (not speed_up)
    _, trailer = world.one_message(MarkerArray, "drawbar/bodies").markers
    assert min(point.x for point in trailer.points) == pytest.approx(BAY_7[0] - 2.55 / 2, abs=0.1)
    world.drawbar.send_signal(signal.SIGINT)
    assert world.drawbar.wait(30) == 0
    assert subprocess.run(["drawbar", "replay", record]).returncode == 0


def test_a_dead_topic_or_service_brakes_within_300_ms(world):
    def braking_time(what, since):
        world.until(lambda: not world.truth["command"])
        seconds = world.truth["braked"] - since()
        print(f"\n{what}: braked after {1000 * seconds:.0f} ms")
        assert 0 < seconds < 0.3

    def drive_on():
        world.until_at_rest()
        world.until(lambda: world.call("arm").success)
        world.until_cruising()

    world.start_drawbar("--path=straight-forward")
    world.until_ready()
    for topic in ("hitch", "odom", "joint_states"):
        drive_on()
        world.direct(silent=topic)
        braking_time(f"/{topic} silent", lambda topic=topic: world.truth["sent"][topic])
        world.until_said("service", f"on '{topic}': silent")
        assert f"on '{topic}': silent" in world.call("arm").message
        world.direct(silent="")
        world.until_ready()
        assert (world.values["state"], world.truth["command"]) == ("fault", 0)

    service = world.service_process()
    drive_on()
    moment = time.monotonic()
    service.suspend()
    try:
        braking_time("service frozen", lambda: moment)
    finally:
        service.resume()
    world.until_said("service", "commands stopped coming")
    drive_on()
    moment = time.monotonic()
    service.kill()
    braking_time("service killed", lambda: moment)
    world.until_said("service", "killed by signal 9")
    assert world.drawbar.wait(30) == 1


def test_a_wrong_hitch_sign_is_named(world):
    world.start_drawbar(f"--site={YARD}", start=GATE, speed_up=FAST, parameters={"beta_1.sign": 1, "arm_on_goal": True})
    world.until_ready()
    world.publish("drawbar/place", String(data="bay 7"))
    said = world.until_said("service", "fault", "arrived", patience=200)
    print(f"\n{said}")
    assert "wrong_vehicle" in said and "beta_1" in said and "sign" in said


def test_a_wrong_frame_and_mismatched_qos_and_types_are_named(world):
    world.start_drawbar(f"--site={YARD}", start=GATE)
    world.until_ready()
    world.publish("goal_pose", stamped(*BAY_7, frame="site"))
    assert "in frame 'site', not 'map'" in world.until_said("job", "refused")
    world.direct(frame="utm")
    world.until_said("inputs", "pose on 'odom': it is in frame 'utm', not 'map'")
    assert "frame 'utm'" in world.call("arm").message

    assert world.said["topics"] == "types and QoS match"
    world.node.create_subscription(AckermannDriveStamped, "drive", print, LATCHED)
    world.until_said("topics", "/drive: node 'test' subscribes with a QoS that does not match")
    world.node.create_publisher(PoseStamped, "goal_pose", qos_profile_sensor_data)
    world.until_said("topics", "/goal_pose: node 'test' publishes with a QoS that does not match (Best effort")
    world.node.create_publisher(String, "drawbar/path", 1)
    print("\n" + world.until_said("topics", "with the type std_msgs/msg/String, not nav_msgs/msg/Path"))


def test_follow_path_drives_is_cancelled_and_does_not_undo_a_stop(world):
    def send(path):
        goal = FollowPath.Goal(path=path)
        return world.result(client.send_goal_async(goal, lambda sent: left.append(sent.feedback.distance_to_goal)))

    world.start_drawbar(speed_up=FAST)
    client, left = ActionClient(world.node, FollowPath, "follow_path"), []
    world.until_ready()
    assert client.wait_for_server(30)
    refused = world.result(send(Path()).get_result_async())
    assert (refused.status, refused.result.error_code) == (GoalStatus.STATUS_ABORTED, FollowPath.Result.INVALID_PATH)

    goal = send(straight_path(0, -30))
    world.until_cruising()
    goal.cancel_goal_async()
    assert world.result(goal.get_result_async()).status == GoalStatus.STATUS_CANCELED
    world.until_said("service", "idle (operator_stop)")

    goal = send(straight_path(0, -30))
    world.until_cruising()
    assert world.call("stop").success
    assert world.result(goal.get_result_async()).status == GoalStatus.STATUS_ABORTED
    unarmed = world.result(send(straight_path(0, -30)).get_result_async())
    assert unarmed.status == GoalStatus.STATUS_ABORTED and "there was a stop" in unarmed.result.error_msg
    world.until_said("job", "nobody has armed it")
    goal = send(straight_path(0, -30))
    world.until_said("job", "waits for arm, as there was a stop")
    world.arm()
    assert world.result(goal.get_result_async()).status == GoalStatus.STATUS_SUCCEEDED
    assert math.dist(world.truth["axle"][:2], (-30, 0)) < 0.05
    assert left[0] > 25 and left[-1] < 1
    client.destroy()


def grid(cells):
    message = OccupancyGrid(data=cells.ravel().tolist())
    message.header.frame_id, message.info.resolution = "map", 0.25
    message.info.height, message.info.width = cells.shape
    message.info.origin.position.x = message.info.origin.position.y = -10.0
    return message


def test_a_grid_is_the_site_and_may_change_while_it_drives(world):
    world.start_drawbar(speed_up=FAST, parameters={"map.topic": "map", "map.max_age": 0.0})
    world.until(lambda: world.values.get("speed"), patience=300)
    assert "the map on 'map': nothing has come" in world.call("arm").message
    cells = np.zeros((80, 320), dtype=np.int8)
    world.publish("map", grid(cells), LATCHED)
    world.until_ready()
    world.publish("drawbar/path", straight_path(0, 50))
    world.until_said("job", "waits for arm")
    world.arm()
    world.until_cruising()
    cells[36:44, 200:204] = 100  # from x = 40
    world.publish("map", grid(cells))
    assert "obstacle" in world.until_said("service", "fault", "arrived")
    assert world.truth["axle"][0] + 8.1 + 3.6 + 1.2 < 40


def test_a_costmaps_updates_count_beside_ctl_site_and_their_silence_stops_it(world):
    def update():
        world.publish("map_updates", OccupancyGridUpdate(x=200, y=36, width=4, height=8, data=[100] * 32), LATCHED)

    def updating(condition):
        world.until(lambda: update() or time.sleep(0.05) or condition())

    parameters = {"map.topic": "map", "map.max_age": 2.0}
    world.start_drawbar("--path=straight-forward", "--site-clearance=0.6", speed_up=FAST, parameters=parameters)
    world.publish("map", grid(np.zeros((80, 320), dtype=np.int8)), LATCHED)
    world.until_ready()
    service = Client(world.folder / "control.sock")
    (today := world.folder / "today.toml").write_text('[[obstacle]]\nname = "van"\npoints = [[0, 5], [4, 5], [4, 7]]')
    service.set_site(today)
    updating(lambda: "on the map is in the way" in world.said["service"])
    assert (service.site().obstacle_names[0], service.site().clearance) == ("van", 0.6)

    world.arm()
    updating(lambda: abs(world.truth["command"]) > 0.5)
    assert "stale_measurement) the grid has fallen silent" in world.until_said("service", "fault")
    assert "map.max_age = 2 s" in world.call("arm").message

    updating(lambda: world.call("arm").success)
    updating(lambda: world.values["reason"] == "armed")
    updating(lambda: world.values["state"] == "fault")
    assert (world.values["reason"], 30 < world.truth["axle"][0] + 8.1 + 3.6 + 1.2 < 40) == ("obstacle", True)

    world.node.create_publisher(OccupancyGridUpdate, "map_updates", qos_profile_sensor_data)
    world.until_said("inputs", "/map_updates: node 'test' publishes with a QoS that does not match")


def test_a_pose_that_has_jumped_is_driven_on_only_once_it_is_accepted(world):
    world.start_drawbar("--path=straight-forward", speed_up=FAST)
    world.until_ready()
    world.arm()
    world.until_cruising()
    world.direct(shift=0.8)
    world.until_said("service", "fault (pose_jump)")
    world.until(lambda: "accept" in world.call("arm").message)
    assert world.call("arm_accept_pose").success
    world.until_cruising()


def test_a_twist_docks_a_vehicle_that_cannot_steer_at_rest(world):
    import tomli_w

    vehicle = world.folder / "truck.toml"
    vehicle.write_text(tomli_w.dumps(load_vehicle("semitrailer").source | {"limits": {"steer_at_rest": False}}))
    parameters = {"drive.type": "twist_stamped", "drive.topic": "cmd_vel", "arm_on_goal": True}
    world.start_drawbar(f"--site={YARD}", start=GATE, speed_up=FAST, vehicle=vehicle, parameters=parameters)
    world.until_ready()
    world.publish("goal_pose", stamped(*BAY_7))
    assert world.until_said("job", "arrived", "ended", "refused", patience=200) == "the goal pose: arrived"
    error = math.dist(world.truth["axle"][:2], BAY_7[:2])
    print(f"\ndocked {error:.3f} m from the goal")
    assert error < 0.05


def test_ctrl_c_stops_a_drive_before_the_node_ends(world):
    world.start_drawbar("--path=straight-forward")
    world.until_ready()
    world.arm()
    world.until_cruising()
    world.drawbar.send_signal(signal.SIGINT)
    world.until(lambda: world.drawbar.poll() is not None)
    assert (world.drawbar.returncode, world.truth["command"]) == (0, 0)
    assert abs(world.truth["speed"]) < 1e-6


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-p", "beta_1.sing:=-1"], "did you mean 'beta_1.sign'?"),
        (["-p", "pose.topic:=not a name"], "'not a name' is not a topic's name"),
        (["--params-file", "absent.yaml"], "absent.yaml"),
        (["--frame"], "--frame"),
    ],
)
def test_bad_parameters_are_named(world, arguments, cause):
    command = ["drawbar", "ros", "--vehicle=semitrailer", f"--socket={world.folder / 's'}", "--ros-args", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2 and cause in done.stderr and "Traceback" not in done.stderr, done.stderr
