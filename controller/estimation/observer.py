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
from controller.vehicle.state import X, Y


class Uncertainty(NamedTuple):
    """Standard deviations of the last axle's position, along its heading and across it."""

    along: float
    across: float


class Observer:
    """Takes the readings as they are, less the vehicle file's offsets, and brings a late pose up to date.

    The speed in a measurement must have its sign, as the odometer gives it.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self._chain = vehicle, Chain.of(vehicle)
        self.steering_bias = [actuator.offset for actuator in vehicle.actuators]
        self.innovation = 0.0  # how far the last position was from where the model expected it
        self.grade = 0.0  # m per m that the ground rises towards the vehicle's front, as far as is known
        self.joint_noise = 0.0  # rad, of the joint whose readings have been seen to scatter most
        self.doubt = 0.0  # m: a filter's standard deviation of the last axle's place, across its heading
        self._last: Measurement | None = None
        self._trail = Trail(vehicle.sensors.latency)
        self._since_fix = 0.0  # the tractor's signed travel
        self._repeated = False

    def restart(self) -> None:
        """The vehicle may have been moved."""
        self._last = None
        self._trail = Trail(self._vehicle.sensors.latency)

    def raw_state(self, m: Measurement, since_fix: float = 0.0) -> list[float]:
        """`since_fix` is how far the tractor has driven since the pose was true."""
        x, y, heading = m.pose
        heading -= self._vehicle.sensors.heading_offset
        if since_fix:
            steering = self.from_wire(m.steering)
            advance, turn, wheels = 1.0, steering[0], 0.0
            if not m.of_tractor:
                motion = self._chain.motion(m.joints, steering)
                advance, turn, wheels = motion.advance, motion.turn, self._chain.last_wheel_angle(steering)
            course = heading + wheels + since_fix * turn / 2
            x += since_fix * advance * math.cos(course)
            y += since_fix * advance * math.sin(course)
            heading += since_fix * turn
        if m.of_tractor:
            x, y, heading = self._chain.last_pose((x, y, heading), m.joints)
        return [x, y, heading, *m.joints]

    def update(self, m: Measurement) -> list[float]:
        """The last axle's pose and the joint angles when `m` was sampled."""
        last, self._last = self._last, m
        self._trail.add(m.time, m.speed)
        after_repeat = self._repeated
        self._repeated = last is not None and m.pose[X] == last.pose[X] and m.pose[Y] == last.pose[Y]
        if last and self._repeated:
            self._since_fix += travel_between(last, m)
        elif last and after_repeat:  # a slow fix came at some moment since the last measurement
            self._since_fix = self._trail.travel + travel_between(last, m) / 2
        else:
            self._since_fix = self._trail.travel
        return self.raw_state(m, self._since_fix)

    def uncertainty(self) -> Uncertainty:
        """Of the last update. Only the declared noise counts, since the readings are taken to have no bias."""
        noise, lever, squared_levers = self._vehicle.noise, 0.0, 0.0
        if self._last and self._last.of_tractor:
            for trailer in reversed(self._vehicle.trailers):
                squared_levers += (lever + trailer.length) ** 2
                lever += trailer.length + trailer.hitch_offset
        return Uncertainty(
            noise.position, math.hypot(noise.position, noise.angle * math.sqrt(squared_levers + lever**2))
        )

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
