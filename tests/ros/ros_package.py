"""The package as colcon built it. ROS's `launch` has no wheel, so a stand-in collects the commands to run."""

import math
import os
import runpy
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from ament_index_python import get_package_share_directory
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64
from tutorial_support import commands, write_files
from world import YARD, new_world

from controller import Client, load_site, load_vehicle, plan_path

SHARE = Path(get_package_share_directory("drawbar_ros"))


@pytest.fixture
def commands_of(monkeypatch):
    def launched(file, **given):
        actions = SimpleNamespace(
            DeclareLaunchArgument=lambda name, default_value=None, description="": given.setdefault(
                name, default_value
            ),
            ExecuteProcess=lambda cmd, **options: cmd,
            OpaqueFunction=lambda function: function(SimpleNamespace(launch_configurations=given)),
        )
        monkeypatch.setitem(sys.modules, "launch", SimpleNamespace(LaunchDescription=lambda entities: entities[-1]))
        monkeypatch.setitem(sys.modules, "launch.actions", actions)
        return runpy.run_path(SHARE / "launch" / file)["generate_launch_description"]()

    return launched


def started(world, command):
    environment = os.environ | {"DRAWBAR_SOCKET": str(world.folder / "control.sock")}
    return world.start(*command, env=environment, cwd=world.folder, stdout=subprocess.PIPE, text=True)


def test_the_demo_docks_the_emulator(commands_of):
    node, emulator, rviz = commands_of("demo.launch.py")
    assert Path(rviz[2]).is_file()
    with new_world() as world:
        started(world, node)
        emulating = started(world, emulator)
        assert world.until_said("job", "arrived", "ended", "refused", patience=400) == "the place 'bay 7': arrived"
        emulating.send_signal(signal.SIGINT)
        x, y, _ = map(float, emulating.communicate(timeout=30)[0].split()[-1].split(","))
    plan = plan_path(load_vehicle(SHARE / "demo/yard_truck.toml"), load_site(YARD), "gate", "bay 7")
    assert math.dist((x, y), plan.legs[-1].states[-1, :2]) < 0.05


def test_the_launch_file_starts_the_node_with_the_parameter_file(commands_of):
    (node,) = commands_of("drawbar.launch.py", vehicle="semitrailer", site=str(YARD))
    with new_world() as world:
        started(world, node)
        world.until_said("inputs", "beta_1 on 'joint_states': nothing publishes /joint_states")


def test_the_parameter_files_sim_time_counts_and_nav2s_parameters_are_taken(commands_of):
    with new_world() as world:
        (own := world.folder / "own.yaml").write_text("/**: {ros__parameters: {use_sim_time: true}}")
        node, *nav2 = commands_of("drawbar.launch.py", vehicle="semitrailer", params_file=str(own), nav2="true")
        started(world, node)
        world.until_said("inputs", "the map on 'map': nothing has come")
        world.until(lambda: "simulated time" in world.values.get("deadline_misses", ""), patience=300)
        assert not world.node.count_subscribers("goal_pose")
    assert [command[3] for command in nav2] == ["planner_server", "bt_navigator", "lifecycle_manager"]
    assert Path(nav2[1][6].removeprefix("default_nav_to_pose_bt_xml:=")).is_file()


def test_the_tutorials_ros_command_connects_its_van():
    (command,) = (words for words in commands() if words[1] == "ros")
    with new_world() as world:
        write_files(world.folder)
        started(world, command)
        world.until_said("inputs", "nothing publishes /hitch_angle")
        odometry, joints = Odometry(), JointState(name=["front_steering_joint"], position=[0.0])
        odometry.header.frame_id, odometry.pose.pose.position.x = "map", 12.0

        def sense():
            odometry.header.stamp = joints.header.stamp = world.node.get_clock().now().to_msg()
            for publisher, message in sensors:
                publisher.publish(message)

        messages = {"odometry/global": odometry, "joint_states": joints, "hitch_angle": Float64(data=0.03)}
        sensors = [(world.node.create_publisher(type(each), topic, 1), each) for topic, each in messages.items()]
        world.node.create_timer(0.05, sense)
        world.until_ready()
        status = Client(world.folder / "control.sock").status()
    assert [*status["pose"], *status["joints"]] == pytest.approx([6.0, 0.0, 0.0, 0.0], abs=1e-3)
