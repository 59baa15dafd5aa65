"""Decides whether the vehicle is doing something that it must be stopped for."""

from __future__ import annotations

import math
from collections.abc import Sequence

from controller.paths.nominal import Leg, Projection
from controller.safety.reasons import Fault, Reason
from controller.safety.stopping import Stopping
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Measurement
from firmware_bridge.messages import Command, Mode

ROLLBACK = 0.1  # m/s
OVERSPEED_SHARE = 1.5  # of the speed limit
PATIENCE = 5.0  # s for which a vehicle may ignore a request to drive
HELD_UP = 0.6  # s, beyond `brake_delay`, after which a vehicle that does not move has met something
STALLED = 0.15  # s after which one that was moving has
STEERING_TOLERANCE = 0.15  # share of an actuator's limit
MAX_COURSE_ERROR = 1.45  # rad; the Frenet frame ends at a right angle,
MIN_FRENET_FACTOR = 0.15  # and at the path's centre of curvature
FOLDED = 1.45  # rad
LAG_FACTOR, LAG_ALLOWANCE = 2.0, 0.5  # times an actuator's delay and lag, plus seconds


def folds_of(vehicle: Vehicle) -> list[float]:
    """The angle that each joint must stay below."""
    return [min(trailer.max_joint_angle + vehicle.limits.fold_margin, FOLDED) for trailer in vehicle.trailers]


def near_folding(joint: int, angle: float, fold: float) -> Fault:
    return Fault(Reason.NEAR_FOLDING, f"beta_{joint + 1} is {angle:.2f} rad, and must stay below {fold:.2f}")


class MotionChecks:
    def __init__(self, vehicle: Vehicle, stopping: Stopping, period: float) -> None:
        self._vehicle, self._stopping, self._period = vehicle, stopping, period
        self._folds = folds_of(vehicle)
        # A healthy actuator stays between its command and a much slower copy of itself.
        slow_lags = (LAG_FACTOR * (actuator.delay + actuator.lag) + LAG_ALLOWANCE for actuator in vehicle.actuators)
        self._closing = [1 - math.exp(-period / lag) for lag in slow_lags]
        self._lows: list[float] = []
        self._highs: list[float] = []
        self._ignored = self._driving = 0.0
        self._unsteered = self._got_going = False
        self._answer_time = vehicle.limits.brake_delay + vehicle.sensors.speed_latency

    def commanded(self, command: Command, stalled: bool) -> None:
        if command.mode is Mode.HOLD or not self._lows:
            self._lows, self._highs = list(command.steering), list(command.steering)
        for i, value in enumerate(command.steering):
            self._lows[i] = min(value, self._lows[i] + self._closing[i] * (value - self._lows[i]))
            self._highs[i] = max(value, self._highs[i] + self._closing[i] * (value - self._highs[i]))
        self._unsteered = command.mode < Mode.DRIVE and not self._vehicle.limits.steer_at_rest
        self._ignored = self._ignored + self._period if stalled and command.mode is Mode.DRIVE else 0.0
        self._driving = self._driving + self._period if command.mode is Mode.DRIVE else 0.0
        self._got_going = self._driving > self._answer_time + STALLED and (self._got_going or not stalled)

    @property
    def held_up(self) -> bool:
        return self._ignored > (STALLED if self._got_going else HELD_UP + self._answer_time)

    def check(self, m: Measurement, leg: Leg, projection: Projection, tracking: bool) -> Fault | None:
        limits, speed, steering = self._vehicle.limits, m.speed, m.steering
        if tracking and speed * leg.direction < -ROLLBACK * self._vehicle.scale:
            return Fault(Reason.WRONG_DIRECTION, f"the vehicle moves at {speed:.2f} m/s, against the path")
        if tracking and abs(speed) > OVERSPEED_SHARE * limits.cruising_speed(leg.direction):
            return Fault(Reason.OVERSPEED, f"the vehicle moves at {abs(speed):.2f} m/s")
        if self._ignored > PATIENCE:
            return Fault(Reason.NOT_MOVING, f"the vehicle has ignored the request to drive for {PATIENCE:g} s")
        to_stop = math.copysign(self._stopping.distance(abs(speed)), speed) if speed else 0.0
        return (
            self._joint_limits(m.joints)
            or self._straying(steering, leg, projection, to_stop)
            or self._actuators(steering)
        )

    def _joint_limits(self, joints: Sequence[float]) -> Fault | None:
        for i, fold in enumerate(self._folds):
            if abs(joints[i]) > fold:
                return near_folding(i, joints[i], fold)
        for number, limit in enumerate(self._vehicle.joint_limits, 1):
            value = sum(c * joint for c, joint in zip(limit.coefficients, joints, strict=True))
            if abs(value) > limit.limit + self._vehicle.limits.fold_margin:
                return Fault(Reason.JOINT_LIMIT, f"joint_limit {number} is at {value:.2f}, past {limit.limit:.2f}")
        return None

    def _straying(self, steering: Sequence[float], leg: Leg, projection: Projection, to_stop: float) -> Fault | None:
        limits, lateral, heading = self._vehicle.limits, projection.lateral, projection.heading_error
        course = heading + (steering[-1] - projection.point.last_wheel_angle if leg.last_wheel_column else 0.0)
        at_rest = lateral + to_stop * math.sin(course)
        if abs(lateral) > limits.corridor or abs(at_rest) > limits.corridor:
            return Fault(Reason.LEFT_CORRIDOR, f"the last axle is {lateral:.2f} m from the path")
        if abs(course) > MAX_COURSE_ERROR or 1 - projection.point.track_curvature * lateral < MIN_FRENET_FACTOR:
            return Fault(
                Reason.LEFT_FRENET_FRAME, f"the last axle is {lateral:.2f} m and {course:.2f} rad off the path"
            )
        if limits.segment_corridor:
            for i in reversed(range(len(self._vehicle.trailers) + 1)):
                if abs(lateral) > limits.segment_corridor:
                    return Fault(Reason.LEFT_CORRIDOR, f"segment {i} is {lateral:.2f} m from its path")
                if i:
                    trailer, ahead = self._vehicle.trailers[i - 1], heading + projection.joint_errors[i - 1]
                    lateral += trailer.length * math.sin(heading) + trailer.hitch_offset * math.sin(ahead)
                    heading = ahead
        return None

    def _actuators(self, steering: Sequence[float]) -> Fault | None:
        if self._unsteered:  # while braked, such wheels may stay where they are, or centre themselves
            self._lows[0], self._highs[0] = min(self._lows[0], steering[0]), max(self._highs[0], steering[0])
        for i, actuator in enumerate(self._vehicle.actuators):
            low, high, tolerance = self._lows[i], self._highs[i], STEERING_TOLERANCE * actuator.limit
            if not low - tolerance <= steering[i] <= high + tolerance:
                return Fault(Reason.ACTUATOR, f"{actuator.name} reads {steering[i]:.3f}, not {low:.3f} to {high:.3f}")
        return None
