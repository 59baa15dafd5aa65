"""Docks an emulated two-trailer truck, and shows it in RViz. `drawbar` must be on the PATH.

Every topic is under /demo, so that a real vehicle on the same network takes no command from it.
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction

SHARE = Path(__file__).parent.parent
YARD = [f"--vehicle={SHARE / 'demo/yard_truck.toml'}", f"--site={SHARE / 'demo/yard.toml'}"]
APART = ["--ros-args", "-r", "__ns:=/demo"]


def processes(context):
    chosen = context.launch_configurations
    commands = [
        ["drawbar", "ros", *YARD, *APART, "-p", "arm_on_goal:=true"],
        ["drawbar-hil", "ros", *YARD, "--from=gate", f"--to={chosen['to']}", *APART],
    ]
    if chosen["rviz"].lower() == "true":
        commands.append(["rviz2", "-d", str(SHARE / "config/drawbar.rviz"), *APART])
    return [ExecuteProcess(cmd=command, output="screen") for command in commands]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("to", default_value="bay 7", description="The place to drive to"),
            DeclareLaunchArgument("rviz", default_value="true"),
            OpaqueFunction(function=processes),
        ]
    )
