"""Turns readings into the state that a control law should plan from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from controller.odometry.trail import Trail
from controller.paths.progress import Progress
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain
from controller.vehicle.measurement import Measurement, travel_between
from controller.vehicle.state import HEADING, X, Y
from firmware_bridge.messages import Flag


class AxleUncertainty(NamedTuple):
    """Standard deviations of the last axle's position, along its heading and across it."""

    along: float
    across: float


class Observer:
    """Takes the readings as they are, less the vehicle file's offsets, and carries on a late or degraded pose.

    The speed in a measurement must have its sign, as the odometer gives it.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self._chain = vehicle, Chain.of(vehicle)
        self.steering_bias = [actuator.offset for actuator in vehicle.actuators]
        self.failure = ""  # why the estimate can no longer be used
        self.grade = 0.0  # m per m that the ground rises towards the vehicle's front, as far as is known
        self.crab = [0.0] * (1 + len(vehicle.trailers))  # rad that `predict` adds to the heading and each joint
        self._last: Measurement | None = None
        self._trail = Trail(vehicle.sensors.latency)
        self._repeated = False
        self._pose: Sequence[float] = ()  # the receiver's, brought up to date

    def restart(self, misled: bool = False) -> None:
        """The vehicle may have been moved. If it was `misled` by a wrong pose, what has been learnt is dropped."""
        self._last = None
        self._trail = Trail(self._vehicle.sensors.latency)

    def raw_state(self, m: Measurement) -> list[float]:
        return self._state_from(self._pose_read(m), m)

    def _pose_read(self, m: Measurement) -> list[float]:
        return [m.pose[X], m.pose[Y], m.pose[HEADING] - self._vehicle.sensors.heading_offset]

    def _state_from(self, pose: Sequence[float], m: Measurement) -> list[float]:
        return [*(self._chain.last_pose(pose, m.joints) if m.of_tractor else pose), *m.joints]

    def _carried(self, pose: Sequence[float], m: Measurement, distance: float) -> Sequence[float]:
        """The receiver's pose after the tractor has driven a short way, steered and folded as in `m`."""
        if not distance:
            return pose
        steering = self.from_wire(m.steering)
        advance, turn, wheels = 1.0, steering[0], 0.0
        if not m.of_tractor:
            motion = self._chain.motion(m.joints, steering)
            advance, turn, wheels = motion.advance, motion.turn, self._chain.last_wheel_angle(steering)
        x, y, heading = pose
        course, way = heading + wheels + distance * turn / 2, distance * advance
        return [x + way * math.cos(course), y + way * math.sin(course), heading + distance * turn]

    def _follow_fix(self, m: Measurement) -> float | None:
        """How far the tractor has driven since the pose in `m` was true. None if that pose is a repeat, or degraded."""
        last, self._last = self._last, m
        self._trail.add(m.time, m.speed)
        if last is None or last.of_tractor != m.of_tractor:
            self._repeated = False
            return None if last is None and m.flags & Flag.POSE_DEGRADED else self._trail.travel
        after_repeat, self._repeated = self._repeated, m.pose[X] == last.pose[X] and m.pose[Y] == last.pose[Y]
        if self._repeated or m.flags & Flag.POSE_DEGRADED:
            return None
        # A slow fix came at some moment since the last measurement.
        return self._trail.travel + (travel_between(last, m) / 2 if after_repeat else 0.0)

    def update(self, m: Measurement) -> list[float]:
        """The last axle's pose and the joint angles when `m` was sampled."""
        last, since_fix = self._last or m, self._follow_fix(m)
        if since_fix is None:
            self._pose = self._carried(self._pose or self._pose_read(m), m, travel_between(last, m))
        else:
            self._pose = self._carried(self._pose_read(m), m, since_fix)
        return self._state_from(self._pose, m)

    def uncertainty(self) -> AxleUncertainty:
        """Of the last update. Only a filter knows one."""
        return AxleUncertainty(0.0, 0.0)

    def commanded(self, now: float, steering: Sequence[float]) -> None:
        """Notes a command that was sent."""

    def predict(
        self, now: float, m: Measurement, state: list[float], progress: Progress
    ) -> tuple[list[float], list[float]]:
        """The state to plan from and the steering, when a command sent now takes effect."""
        return state, self.from_wire(m.steering)

    def from_wire(self, steering: Sequence[float]) -> list[float]:
        return [value - bias for value, bias in zip(steering, self.steering_bias, strict=True)]

    def to_wire(self, steering: Sequence[float]) -> list[float]:
        return [value + bias for value, bias in zip(steering, self.steering_bias, strict=True)]
