"""Starts drawbar's node for a vehicle of your own, and Nav2's planner on request. `drawbar` must be on the PATH."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction

CONFIG = Path(__file__).parent.parent / "config"
TIME_TO_STOP = "20"  # s between Ctrl-C and SIGTERM; the node first brakes the vehicle to rest


def nav2_commands(parameters):
    """Without controller_server, which would also serve follow_path, and behavior_server, which would spin a train."""
    tree = CONFIG.parent / "behavior_trees/navigate_train.xml"
    nodes = {
        ("nav2_planner", "planner_server"): [],
        ("nav2_bt_navigator", "bt_navigator"): ["-p", f"default_nav_to_pose_bt_xml:={tree}"],
        ("nav2_lifecycle_manager", "lifecycle_manager"): ["-r", "__node:=lifecycle_manager_train"],
    }
    return [["ros2", "run", *node, "--ros-args", *own, *parameters] for node, own in nodes.items()]


def processes(context):
    chosen = context.launch_configurations
    flags = [f"--{name}={chosen[name]}" for name in ("vehicle", "site", "record") if chosen[name]]
    with_nav2 = chosen["nav2"].lower() == "true"
    sim_time = ["-p", f"use_sim_time:={chosen['use_sim_time']}"] if chosen["use_sim_time"] else []
    files = [str(CONFIG / "nav2.yaml")] * with_nav2 + [chosen["params_file"]]
    parameters = [*(word for file in files for word in ("--params-file", file)), *sim_time]
    node = ["drawbar", "ros", *flags, "--ros-args", *parameters]
    started = [ExecuteProcess(cmd=node, output="screen", sigterm_timeout=TIME_TO_STOP)]
    if with_nav2:
        started += [ExecuteProcess(cmd=command, output="screen") for command in nav2_commands(parameters)]
    if chosen["rviz"].lower() == "true":
        started.append(ExecuteProcess(cmd=["rviz2", "-d", str(CONFIG / "drawbar.rviz"), "--ros-args", *sim_time]))
    return started


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("vehicle", description="A vehicle file, or a preset's name"),
            DeclareLaunchArgument("site", default_value="", description="A site file"),
            DeclareLaunchArgument("record", default_value="", description="An MCAP file to record to"),
            DeclareLaunchArgument("params_file", default_value=str(CONFIG / "drawbar.yaml")),
            DeclareLaunchArgument("use_sim_time", default_value="", description="In place of the parameter file's"),
            DeclareLaunchArgument("nav2", default_value="false", description="Start Nav2's planner and navigator"),
            DeclareLaunchArgument("rviz", default_value="false"),
            OpaqueFunction(function=processes),
        ]
    )
