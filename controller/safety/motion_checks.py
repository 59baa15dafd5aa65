"""Decides whether the vehicle is doing something that it must be stopped for."""

from __future__ import annotations

import math

from controller.kinematics import Chain
from controller.measurement import Measurement
from controller.paths.nominal import TRACK_CURVATURE, Fix, Leg
from controller.safety.reasons import Fault, Reason
from controller.vehicle import Vehicle
from firmware_bridge.messages import Command, Mode

REACTION = 0.1  # s from a command to the brakes, besides one period
ROLLBACK = 0.1  # m/s
OVERSPEED_SHARE = 1.5
PATIENCE = 5.0  # s for which a vehicle may ignore a request to drive
STEERING_TOLERANCE = 0.15  # share of an actuator's limit
MAX_COURSE_ERROR = 1.45  # the Frenet frame ends at a right angle,
MIN_FRENET_FACTOR = 0.15  # and at the path's centre of curvature
FOLDED = 1.45


class MotionChecks:
    def __init__(self, vehicle: Vehicle, period: float) -> None:
        self._vehicle, self._chain, self._period = vehicle, Chain.of(vehicle), period
        margin = vehicle.limits.fold_margin
        self._folds = [min(trailer.max_joint_angle + margin, FOLDED) for trailer in vehicle.trailers]
        # A healthy actuator stays between its command and a much slower copy of itself.
        self._closing = [1 - math.exp(-period / (2 * (a.delay + a.lag) + 0.5)) for a in vehicle.actuators]
        self._tolerances = [STEERING_TOLERANCE * actuator.limit for actuator in vehicle.actuators]
        self._lows: list[float] = []
        self._highs: list[float] = []
        self._ignored = 0.0

    def commanded(self, command: Command, standing: bool) -> None:
        if command.mode is Mode.HOLD or not self._lows:
            self._lows, self._highs = list(command.steering), list(command.steering)
        lows, highs = self._lows, self._highs
        for i, value in enumerate(command.steering):
            lows[i] = min(value, lows[i] + self._closing[i] * (value - lows[i]))
            highs[i] = max(value, highs[i] + self._closing[i] * (value - highs[i]))
        self._ignored = self._ignored + self._period if standing and command.mode is Mode.DRIVE else 0.0

    def stopping_distance(self, speed: float) -> float:
        return abs(speed) * (REACTION + self._period) + speed * speed / (2 * self._vehicle.limits.braking)

    def check(self, m: Measurement, leg: Leg, fix: Fix, surprise: float, tracking: bool) -> Fault | None:
        """`fix` may be filtered; `surprise` is how far the filter is from the measured position."""
        if surprise > self._vehicle.limits.pose_jump:
            return Fault(
                Reason.MODEL_MISMATCH, f"the vehicle is {surprise:.2f} m from where its wheels should have taken it"
            )
        if tracking and m.speed * leg.direction < -ROLLBACK * self._vehicle.scale:
            return Fault(Reason.WRONG_DIRECTION, f"the vehicle moves at {m.speed:.2f} m/s, against the path")
        if tracking and abs(m.speed) > OVERSPEED_SHARE * self._vehicle.limits.speed:
            return Fault(Reason.OVERSPEED, f"the vehicle moves at {abs(m.speed):.2f} m/s")
        if self._ignored > PATIENCE:
            return Fault(Reason.NOT_MOVING, f"the vehicle has ignored the request to drive for {PATIENCE:g} s")
        return self._folding(m) or self._straying(m, leg, fix) or self._actuators(m)

    def _folding(self, m: Measurement) -> Fault | None:
        ahead = math.copysign(self.stopping_distance(m.speed), m.speed)
        rates = self._chain.motion(m.joints, m.steering).joints
        for i, joint in enumerate(m.joints):
            if abs(joint) > self._folds[i] or abs(joint + ahead * rates[i]) > self._folds[i]:
                return Fault(
                    Reason.NEAR_FOLDING, f"beta_{i + 1} is {joint:.2f} rad, and must stay below {self._folds[i]:.2f}"
                )
        for number, limit in enumerate(self._vehicle.joint_limits, 1):
            value = sum(c * joint for c, joint in zip(limit.coefficients, m.joints, strict=True))
            if abs(value) > limit.limit + self._vehicle.limits.fold_margin:
                return Fault(Reason.JOINT_LIMIT, f"joint_limit {number} is at {value:.2f}, past {limit.limit:.2f}")
        return None

    def _straying(self, m: Measurement, leg: Leg, fix: Fix) -> Fault | None:
        limits, lateral, heading = self._vehicle.limits, fix.error[0], fix.error[1]
        course = heading + (m.steering[-1] - fix.row[leg.last_wheel_column] if leg.last_wheel_column else 0.0)
        at_rest = lateral + math.copysign(self.stopping_distance(m.speed), m.speed) * math.sin(course)
        if abs(lateral) > limits.corridor or abs(at_rest) > limits.corridor:
            return Fault(Reason.LEFT_CORRIDOR, f"the last axle is {lateral:.2f} m from the path")
        if abs(course) > MAX_COURSE_ERROR or 1 - fix.row[TRACK_CURVATURE] * lateral < MIN_FRENET_FACTOR:
            return Fault(
                Reason.LEFT_FRENET_FRAME, f"the last axle is {lateral:.2f} m and {course:.2f} rad off the path"
            )
        if limits.segment_corridor:
            for i in reversed(range(len(m.joints) + 1)):
                if abs(lateral) > limits.segment_corridor:
                    return Fault(Reason.LEFT_CORRIDOR, f"segment {i} is {lateral:.2f} m from its path")
                if i:
                    trailer, ahead = self._vehicle.trailers[i - 1], heading + fix.error[1 + i]
                    lateral += trailer.length * math.sin(heading) + trailer.hitch_offset * math.sin(ahead)
                    heading = ahead
        return None

    def _actuators(self, m: Measurement) -> Fault | None:
        for i, low in enumerate(self._lows):
            if not low - self._tolerances[i] <= m.steering[i] <= self._highs[i] + self._tolerances[i]:
                name = self._vehicle.actuators[i].name
                return Fault(
                    Reason.ACTUATOR, f"{name} reads {m.steering[i]:.3f}, not {low:.3f} to {self._highs[i]:.3f}"
                )
        return None
