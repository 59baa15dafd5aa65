"""Runs the emulated vehicle as a ROS node, on the default topics of `drawbar ros`."""

from __future__ import annotations

import contextlib
import signal
from typing import Any

import rclpy

from controller.ros.diagnostics import Level
from controller.ros.node import DRIVE_MESSAGES
from controller.ros.running import start_ros
from controller.ros.topics import Topics
from hil_tests.emulator.rig import Rig
from hil_tests.ros.vehicle import RosVehicle

SENSOR_PERIOD = 0.025  # s


def _send_once_ready(topics: Topics, place: str) -> None:
    publish, unsent = topics.publisher("drawbar/place", "std_msgs/msg/String"), [place]

    def on_diagnostics(array: Any) -> None:
        levels = {status.name: ord(status.level) for status in array.status}
        if unsent and levels.get("drawbar: service") == levels.get("drawbar: inputs") == Level.OK:
            publish({"data": unsent.pop()})

    topics.subscribe("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", on_diagnostics)


def run_emulator(rig: Rig, place: str | None, ros_arguments: list[str]) -> None:
    """Until it is interrupted. `place` is sent to the node as its job."""
    start_ros(ros_arguments)
    node = rclpy.create_node("drawbar_emulator")

    def now() -> float:
        return float(node.get_clock().now().nanoseconds / 1e9)

    vehicle, topics = RosVehicle(rig, now()), Topics(node, now)
    publish_odometry = topics.publisher("odom", "nav_msgs/msg/Odometry")
    publish_joints = topics.publisher("joint_states", "sensor_msgs/msg/JointState")
    topics.subscribe("drive", DRIVE_MESSAGES["ackermann"], lambda message: vehicle.on_drive(message, now()))
    topics.subscribe("trailer_steering", "std_msgs/msg/Float64MultiArray", vehicle.on_trailer_steering)
    lookouts = {topic: topics.publisher(topic, kind) for topic, kind in vehicle.lookout_topics().items()}
    if place:
        _send_once_ready(topics, place)

    def sense() -> None:
        odometry, joints = vehicle.sense(now())
        publish_odometry(odometry)
        publish_joints(joints)
        for topic, fields in vehicle.look():
            lookouts[topic](fields)

    node.create_timer(SENSOR_PERIOD, sense)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt):
        rclpy.spin(node)
    rclpy.shutdown()
