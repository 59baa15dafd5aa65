"""Joins the topics' readings, each of its own age, into one STATE as of now."""

from __future__ import annotations

import math
from collections.abc import Sequence

from controller.errors import InputError
from controller.ros.frames import Frames
from controller.ros.inputs import Input, JointInput, PoseInput, Sample, SpeedInput
from controller.ros.lookouts import DockInput, Lookout, RangeInput
from controller.ros.mounts import Mounts
from controller.ros.quality import Localiser
from controller.ros.settings import Settings
from controller.vehicle.clamp import clamp
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain, Motion
from controller.vehicle.measurement import STANDSTILL
from controller.vehicle.state import MAX_COORDINATE
from firmware_bridge.messages import Flag, State

LEAST_ADVANCE = 0.1  # of the last axle per metre of the tractor; bounds the speed that is taken from a folded trailer
LARGEST_READING = 1000.0  # m/s or 1/m: absurd, so the service refuses it, yet it fits in a STATE


def _newest(source: Input) -> Sample:
    assert source.sample is not None
    return source.sample


def _joint_angles(joints: Sequence[Input]) -> list[float]:
    if not all(joint.sample for joint in joints):
        raise InputError("the joint angles have not come, so the train cannot be masked")
    return [_newest(joint).values[0] for joint in joints]


class Sensors:
    def __init__(self, settings: Settings, vehicle: Vehicle, frames: Frames) -> None:
        self._settings, self._localiser = settings, Localiser(settings.localiser, settings.pose)
        self.pose = PoseInput(settings.pose, frames, self._localiser, gives_speed=not settings.speed.topic)
        self._speed = SpeedInput(settings.speed) if settings.speed.topic else None
        self._mounts, self._first_trailers = Mounts(settings, frames, self.pose), len(vehicle.trailers)
        self._angles = {key: JointInput(source) for key, source in settings.angles.items()}
        self._last_pose: Sequence[float] | None = None
        self.next_vehicle = vehicle  # the service's; the ECU's thread changes to it between two steps
        self.follow(vehicle)

    def follow(self, vehicle: Vehicle) -> None:
        """Reads the joints, wheels and range sensors of that vehicle from now on."""
        settings, mounts = self._settings, self._mounts
        self._joints = joints = [self._angles[source.key] for source in settings.joints(vehicle)]
        self._wheels = [self._angles[source.key] if source.topic else None for source in settings.steering(vehicle)]
        self._essential: list[Input] = [*filter(None, [self.pose, self._speed, *joints, *self._wheels])]
        lookouts: list[Lookout] = [DockInput(settings.dock, vehicle, mounts)] if settings.dock.topic else []
        for sensor in vehicle.range_sensors:
            source = settings.range_of(sensor.name)
            sharing = [each for each in vehicle.range_sensors if settings.range_of(each.name).topic == source.topic]
            lookouts.append(RangeInput(source, vehicle, mounts, sensor, sharing, lambda: _joint_angles(joints)))
        self.vehicle, self.lookouts = vehicle, lookouts
        localisers = [self._localiser] if settings.localiser.topic else []
        self.inputs: list[Input | Localiser] = [*localisers, *self._essential, *lookouts]

    def problems(self, now: float) -> list[str]:
        """Why no STATE can be sent."""
        if not self.pose.source.of_tractor and len(self.vehicle.trailers) != self._first_trailers:
            return ["pose.axle is 'trailer', and the last trailer has changed; give the tractor's pose"]
        return [problem for source in self._essential if (problem := source.problem(now))]

    def steering(self, commanded: Sequence[float]) -> list[float] | None:
        """kappa_0 and each gamma, once all have been read. A wheel without a sensor is taken to be as commanded."""
        steering = list(commanded)
        for i, wheel in enumerate(self._wheels):
            if wheel is None:
                continue
            if wheel.sample is None:
                return None
            (angle,) = wheel.sample.values
            steering[i] = angle if i else _bounded(math.tan(angle) / self.vehicle.wheelbase)
        return steering

    def state(self, now: float, commanded: Sequence[float]) -> State:
        """Only while there are no problems. The service takes all of a STATE as sampled when it is sent."""
        steering, chain = self.steering(commanded), Chain.of(self.vehicle)
        assert steering is not None
        motion = chain.motion(_joint_angles(self._joints), steering)
        wheel_angle = chain.last_wheel_angle(steering)
        speed = self._tractor_speed(motion.advance * math.cos(wheel_angle))
        joints = [joint.carried(rate * speed, now) for joint, rate in zip(self._joints, motion.joints, strict=True)]
        fix = _newest(self.pose)
        if not (fix.repeated and speed and self._last_pose):
            self._last_pose = self._carried(fix, speed * (now - fix.time), steering[0], motion, wheel_angle)
        flags = Flag.TRACTOR_POSE if self.pose.source.of_tractor else 0
        return State(
            flags | (Flag.POSE_DEGRADED if self.pose.degraded else 0), self._last_pose, speed, joints, steering
        )

    def _tractor_speed(self, trailer_advance: float) -> float:
        if self._speed:
            speed = _newest(self._speed).values[0]
        else:
            speed = self.pose.speed / (1.0 if self.pose.source.of_tractor else max(trailer_advance, LEAST_ADVANCE))
        # A filtered speed is never exactly zero, but at rest a STATE's must be.
        at_rest = max(STANDSTILL * self.vehicle.scale, self.vehicle.sensors.speed_floor)
        return _bounded(speed) if abs(speed) >= at_rest else 0.0

    def _carried(self, fix: Sample, travel: float, curvature: float, motion: Motion, wheel_angle: float) -> list[float]:
        """The pose after the tractor has driven that far."""
        x, y, heading = fix.values
        if self.pose.source.of_tractor:
            distance, turn, course = travel, curvature * travel, heading
        else:
            distance, turn, course = motion.advance * travel, motion.turn * travel, heading + wheel_angle
        x, y = x + distance * math.cos(course + turn / 2), y + distance * math.sin(course + turn / 2)
        return [_bounded(x, MAX_COORDINATE), _bounded(y, MAX_COORDINATE), heading + turn]


def _bounded(value: float, limit: float = LARGEST_READING) -> float:
    return clamp(value, -limit, limit)
