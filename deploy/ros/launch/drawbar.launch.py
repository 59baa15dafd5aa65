"""Starts drawbar's node for a vehicle of your own. `drawbar` must be on the PATH."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction

CONFIG = Path(__file__).parent.parent / "config"
TIME_TO_STOP = "20"  # s between Ctrl-C and SIGTERM; the node first brakes the vehicle to rest


def processes(context):
    chosen = context.launch_configurations
    flags = [f"--{name}={chosen[name]}" for name in ("vehicle", "site", "record") if chosen[name]]
    sim_time = ["-p", f"use_sim_time:={chosen['use_sim_time']}"]
    node = ["drawbar", "ros", *flags, "--ros-args", "--params-file", chosen["params_file"], *sim_time]
    started = [ExecuteProcess(cmd=node, output="screen", sigterm_timeout=TIME_TO_STOP)]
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
            DeclareLaunchArgument("use_sim_time", default_value="false"),
            DeclareLaunchArgument("rviz", default_value="false"),
            OpaqueFunction(function=processes),
        ]
    )
