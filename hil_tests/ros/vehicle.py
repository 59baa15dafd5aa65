"""The emulated vehicle as a ROS driver would present it: setpoints in, odometry and joint states out."""

from __future__ import annotations

import math
from typing import Any

from controller.ros.outputs import Fields, header, pose
from firmware_bridge.messages import Command, Mode
from hil_tests.emulator.rig import Rig

COMMAND_TIMEOUT = 0.3  # s after which it brakes by itself, as every driver of a real vehicle must


class RosVehicle:
    """Times are the ROS clock's, and `start` is that of the rig's time zero."""

    def __init__(self, rig: Rig, start: float) -> None:
        self.rig, self._start, self._commanded_at = rig, start, start
        rig.reports_tractor = True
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
