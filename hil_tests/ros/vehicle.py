"""The emulated vehicle as a ROS driver would present it: setpoints in, odometry and joint states out."""

from __future__ import annotations

import math
from typing import Any

from controller.ros.outputs import Fields, header, pose
from controller.ros.settings import read_settings
from controller.vehicle.measurement import Range
from firmware_bridge.messages import Command, Mode
from hil_tests.emulator.rig import Rig

COMMAND_TIMEOUT = 0.3  # s after which it brakes by itself, as every driver of a real vehicle must


class RosVehicle:
    """Times are the ROS clock's, and `start` is that of the rig's time zero."""

    def __init__(self, rig: Rig, start: float) -> None:
        self.rig, self._start, self._commanded_at = rig, start, start
        rig.reports_tractor, self._defaults = True, read_settings({}, rig.vehicle)
        self._trailer_angles = [0.0] * sum(rig.vehicle.steered)

    def on_drive(self, message: Any, now: float) -> None:
        self._advance(now)
        speed, curvature = message.drive.speed, math.tan(message.drive.steering_angle) / self.rig.vehicle.wheelbase
        self.rig.obey(Command(Mode.DRIVE if speed else Mode.BRAKE, speed, [curvature, *self._trailer_angles]))
        self._commanded_at = now

    def on_trailer_steering(self, message: Any) -> None:
        if len(message.data) == len(self._trailer_angles):
            self._trailer_angles = list(message.data)

    def _advance(self, now: float) -> None:
        if now - self._commanded_at > COMMAND_TIMEOUT and not self.rig.braking:
            self.rig.advance(self._commanded_at + COMMAND_TIMEOUT - self._start)
            self.rig.obey(self.rig.command._replace(mode=Mode.HOLD, speed=0.0))
        self.rig.advance(now - self._start)

    def sense(self, now: float) -> tuple[Fields, Fields]:
        """An Odometry and a JointState."""
        self._advance(now)
        vehicle, state = self.rig.vehicle, self.rig.read()
        curvature, *wheels = state.steering
        odometry = {
            "header": header(now, "map"),
            "child_frame_id": "base_link",
            "pose": {"pose": pose(*state.pose)},
            "twist": {"twist": {"linear": {"x": state.speed}, "angular": {"z": state.speed * curvature}}},
        }
        joints = {
            "header": header(now),
            "name": [*vehicle.joint_names, "steering", *(actuator.name for actuator in vehicle.actuators[1:])],
            "position": [*state.joints, math.atan(curvature * vehicle.wheelbase), *wheels],
        }
        return odometry, joints

    def lookout_topics(self) -> dict[str, str]:
        """With their types."""
        ranges = {source.topic: "sensor_msgs/msg/Range" for source in self._defaults.ranges.values()}
        return {self._defaults.dock.topic: "geometry_msgs/msg/PoseStamped", **ranges}

    def look(self) -> list[tuple[str, Fields]]:
        """What has been observed since the last call, with its topic."""
        sensors, found = {sensor.name: sensor for sensor in self.rig.vehicle.range_sensors}, []
        for seen in self.rig.observe():
            time = self._start + seen.time
            if isinstance(seen, Range):
                reach = {"min_range": sensors[seen.sensor].min_range, "max_range": sensors[seen.sensor].max_range}
                fields = {"header": header(time), "range": seen.distance, **reach}
                found.append((self._defaults.range_of(seen.sensor).topic, fields))
            elif seen.heading is not None:
                frame = "tail" if seen.of == "tail" and self.rig.vehicle.trailers else "base_link"
                x = seen.x - self.rig.vehicle.body.rear * (seen.of == "tail" and frame != "tail")
                marker = {"position": {"x": x, "y": seen.y}, "orientation": _upright_marker(seen.heading)}
                found.append((self._defaults.dock.topic, {"header": header(time, frame), "pose": marker}))
        return found


def _upright_marker(heading: float) -> Fields:
    """The quaternion of an AprilTag on a wall: its y axis is up, and its z axis points along that heading."""
    cos, sin = math.cos(heading / 2), math.sin(heading / 2)
    return {"x": (cos - sin) / 2, "y": (cos + sin) / 2, "z": (cos + sin) / 2, "w": (cos - sin) / 2}
