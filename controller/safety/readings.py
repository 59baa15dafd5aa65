"""The monitor's view of the sensors: each reading as it is now, and how far it scatters."""

from __future__ import annotations

import cmath
import math

from controller.odometry.trail import Trail
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain, wrap
from controller.vehicle.measurement import Measurement, travel_between
from controller.vehicle.state import HEADING, POSITION, X, Y
from firmware_bridge.messages import Flag

SCATTER_SAMPLES, STEADY_SAMPLES = 40, 400
SCATTER_OUTLIER = 3.0  # standard deviations, beyond which a bend in the readings is a step and not noise
FIRST_SCATTER = 0.02  # rad; a camera's, which bounds the first samples
SCATTER_RESERVE = 1.4  # times a measured variance, which may be that much too low
LEAST_LASTING = 0.25  # of the declared noise


class Scatter:
    """The white noise of an angle, from the second differences of its readings. It may be more than was declared."""

    def __init__(self, declared: float) -> None:
        self._declared, self._samples, self._before = declared, 0, list[float]()
        self.deviation = 0.0
        self._steady_variance = 0.0  # over more samples, so that a few quiet seconds do not lower it

    def add(self, value: float) -> None:
        if len(self._before) == 2:
            bend = abs(value - 2 * self._before[1] + self._before[0]) / math.sqrt(6)
            self._samples += 1
            samples = min(self._samples, SCATTER_SAMPLES)
            usual = max(self.deviation, self._declared, FIRST_SCATTER / samples)
            square = min(bend, SCATTER_OUTLIER * usual) ** 2
            self.deviation = math.sqrt(self.deviation**2 + (square - self.deviation**2) / samples)
            self._steady_variance += (square - self._steady_variance) / min(self._samples, STEADY_SAMPLES)
        self._before = [*self._before[-1:], value]

    @property
    def whole(self) -> float:
        """The standard deviation of one reading."""
        return max(self.deviation, math.sqrt(self._steady_variance), self._declared)

    @property
    def lasting(self) -> float:
        """The part of the declared noise that is not scatter, and so does not average out."""
        return math.sqrt(
            max(self._declared**2 - SCATTER_RESERVE * self.deviation**2, (LEAST_LASTING * self._declared) ** 2)
        )

    @property
    def possibly_lasting(self) -> float:
        """A sensor that scatters more than was declared is not taken to be faulty for errors in proportion to that."""
        return max(self.lasting, LEAST_LASTING * self.whole)


class Readings:
    """`values` are ordered as `Vehicle.state_names`, with the declared offsets taken off and the heading unwrapped.

    The pose is that of the segment with the receiver. A late or repeated one is brought up to date.
    """

    def __init__(self, vehicle: Vehicle, first: Measurement) -> None:
        self._vehicle, self._chain, self._trail = vehicle, Chain.of(vehicle), Trail(vehicle.sensors.latency)
        self.scatters = [Scatter(noise) for noise in vehicle.angle_noises]
        self.measurement, self.values = first, list(first.pose)
        self._since_fix, self._repeated = 0.0, False
        self.add(first)

    def add(self, m: Measurement) -> None:
        last, self.measurement = self.measurement, m
        self.travel, self.seconds = travel_between(last, m), max(m.time - last.time, 0.0)
        self.degraded = bool(m.flags & Flag.POSE_DEGRADED)
        self._trail.add(m.time, m.speed)
        after_repeat = self._repeated
        self._repeated = m is not last and not self.degraded and m.pose[POSITION] == last.pose[POSITION]
        if self._repeated:
            self._since_fix += self.travel
        else:  # a slow fix came at some moment since the last measurement
            self._since_fix = self._trail.travel + after_repeat * self.travel / 2

        steering = [value - a.offset for value, a in zip(m.steering, self._vehicle.actuators, strict=True)]
        heading = self.values[HEADING]
        heading += wrap(m.pose[HEADING] - self._vehicle.sensors.heading_offset - heading)
        self.values = [m.pose[X], m.pose[Y], heading, *m.joints, *steering]
        if self._since_fix:
            self.values[: HEADING + 1] = rolled(self._vehicle, self._chain, self.values, m.of_tractor, self._since_fix)
        for i, scatter in enumerate(self.scatters):
            if i or not self.degraded:
                scatter.add(self.values[HEADING + i])


def rolled(vehicle: Vehicle, chain: Chain, values: list[float], of_tractor: bool, travel: float) -> list[float]:
    """The receiver's pose after the tractor has driven a short way."""
    steering = values[vehicle.steering_columns]
    advance, turn, wheels = 1.0, steering[0], 0.0
    if not of_tractor:
        motion = chain.motion(values[vehicle.joint_columns], steering)
        advance, turn, wheels = motion.advance, motion.turn, chain.last_wheel_angle(steering)
    step = cmath.rect(travel * advance, values[HEADING] + wheels + travel * turn / 2)
    return [values[X] + step.real, values[Y] + step.imag, values[HEADING] + travel * turn]
