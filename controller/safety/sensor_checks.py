"""Decides whether a measurement can be believed. One bad sample is skipped; more are a fault."""

from __future__ import annotations

import math
from collections.abc import Sequence

from controller.odometry.trail import Trail
from controller.safety.frozen_checks import FrozenFix, StuckAngles
from controller.safety.reasons import Fault, Reason
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import wrap
from controller.vehicle.measurement import STANDSTILL, Measurement, travel_between
from controller.vehicle.state import FIRST_JOINT, HEADING, MAX_COORDINATE, X, Y
from firmware_bridge.messages import Flag

STALE_AFTER = 0.22  # s
DOUBT_LASTS = 0.07  # s for which bad samples are skipped
CREEP_WINDOW = 2.0  # s over which the pose is held to the speed floor while the speed reads zero
ANGLE_JUMP = 0.1  # rad, at least
UNUSUAL_STEP = 8.0  # times an angle's declared noise, or a joint's usual step from one reading to the next
FIRST_USUAL_STEP, LARGEST_STEP = 0.02, 0.25  # rad
STEP_LEARNING = 0.05  # the weight of the newest step
SPEED_JUMP = 0.2  # m/s
FASTEST = 100.0  # m/s
HARDEST_BRAKING = 6.0  # m/s²
LARGEST_JOINT_ANGLE = 2.0  # rad
STEERING_RANGE = 1.5  # of an actuator's limit
CLOCK_TOLERANCE = 0.01  # s that a measurement may be from the future
SPEED_WINDOW = 0.1  # s; waiting longer does not make a doubted speed believable
_ALARMS = {
    Flag.OVERRIDE: Fault(Reason.DRIVER_OVERRIDE, "the driver has taken over"),
    Flag.FAULT: Fault(Reason.ECU_FAULT, "the ECU reports a fault"),
    Flag.WATCHDOG: Fault(Reason.ECU_WATCHDOG, "commands did not reach the ECU in time, and it braked"),
}


def _alarm_of(flags: int) -> Fault | None:
    return next((fault for flag, fault in _ALARMS.items() if flags & flag), None)


class SensorChecks:
    """A measurement's speed is as the odometer completes it: signed, and guessed within the speed floor."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._ranges = [LARGEST_JOINT_ANGLE] * len(vehicle.trailers) + [
            STEERING_RANGE * actuator.limit for actuator in vehicle.actuators
        ]
        self._turn_per_metre = vehicle.steering.limit + 2 / min(trailer.length for trailer in vehicle.trailers)
        self._floor = vehicle.sensors.speed_floor
        self._surely_moving = max(STANDSTILL * vehicle.scale, self._floor)
        self._speed_jump = max(SPEED_JUMP, self._floor)
        self._angle_jump = max(ANGLE_JUMP, UNUSUAL_STEP * vehicle.noise.angle)
        self._usual_steps = [FIRST_USUAL_STEP] * len(vehicle.trailers)
        self._fix, self._stuck_angles = FrozenFix(vehicle), StuckAngles(vehicle)
        self._trail = Trail(vehicle.sensors.latency)  # the travel that the pose does not show yet
        self.latest: Measurement | None = None  # that was believed
        self.in_range: Measurement | None = None  # this cycle's, even if it was not believed
        self.fault: Fault | None = None
        self._alarm: Fault | None = None
        self._doubt: tuple[float, Fault] | None = None  # since when, and why
        self.forget()

    def forget(self) -> None:
        """Drops what the next measurement is compared with: the vehicle may have been moved."""
        self._anchor: Measurement | None = None
        self._since_anchor: float = 0.0  # signed distance, by the speed readings
        self._stuck_angles.begin()

    def check(self, now: float, measurement: Measurement | None) -> Measurement | None:
        """The measurement if it is believed. Sets `fault`."""
        if measurement:  # an alarm stands until a measurement says otherwise
            self._alarm = _alarm_of(measurement.flags) if measurement.flags else None
        self.fault, self.in_range = self._alarm, None
        if measurement:
            travel = travel_between(self.latest or measurement, measurement)
            objection = self._out_of_range(measurement, now)
            self.in_range = None if objection else measurement
            if objection := objection or self._discontinuity(measurement, travel):
                self._doubt, measurement = (self._doubt[0] if self._doubt else now, objection), None
            else:
                self.fault = self.fault or self._follow(measurement, travel)
                self.latest, self._doubt = measurement, None
        if self._doubt and (now - self._doubt[0] > DOUBT_LASTS or self.latest is None):
            self.fault = self.fault or self._doubt[1]
        elif self.latest is None:
            self.fault = Fault(Reason.STALE, "nothing has been heard from the ECU")
        elif now - self.latest.time > STALE_AFTER and not self.fault:
            self.fault = Fault(Reason.STALE, f"the last good measurement is {now - self.latest.time:.2f} s old")
        return measurement

    def _out_of_range(self, m: Measurement, now: float) -> Fault | None:
        if m.flags & Flag.POSE_INVALID:
            return Fault(Reason.POSE_INVALID, "the ECU marks its pose as invalid")
        if not math.isfinite(m.time + m.speed + sum(m.pose)) or m.time > now + CLOCK_TOLERANCE:
            return Fault(Reason.IMPLAUSIBLE, "the pose, speed or time is not finite, or the time is in the future")
        if abs(m.speed) > FASTEST or max(map(abs, m.pose)) > MAX_COORDINATE:
            return Fault(Reason.IMPLAUSIBLE, "the pose or the speed is out of all range")
        for i, angle in enumerate([*m.joints, *m.steering]):
            if not abs(angle) <= self._ranges[i]:
                return Fault(Reason.IMPLAUSIBLE, f"{self._vehicle.state_names[FIRST_JOINT + i]} reads {angle:.3f}")
        return None

    def _discontinuity(self, m: Measurement, travel: float) -> Fault | None:
        anchor, last = self._anchor, self.latest
        if anchor is None or last is None:
            return None
        floor, seconds = self._floor, min(abs(m.time - last.time), SPEED_WINDOW)
        speed = m.speed if abs(m.speed) > floor else 0.0  # as they were read
        last_speed = last.speed if abs(last.speed) > floor else 0.0
        if abs(speed - last_speed) > self._speed_jump + HARDEST_BRAKING * seconds:
            return Fault(Reason.IMPLAUSIBLE, f"the speed went from {last_speed:.2f} to {speed:.2f} m/s at once")
        if (m.flags | anchor.flags) & Flag.POSE_DEGRADED:  # the monitor judges a fix that comes back
            return self._joint_jump(last.joints, m.joints, abs(travel) * self._turn_per_metre)
        travel += self._since_anchor
        reach = abs(travel) if speed else max(abs(travel), floor * (m.time - anchor.time))
        (x, y, heading), pose = anchor.pose, m.pose
        jump = math.hypot(pose[X] - x - travel * math.cos(heading), pose[Y] - y - travel * math.sin(heading))
        turn, swing = abs(wrap(pose[HEADING] - heading)), reach * self._turn_per_metre
        if jump > self._vehicle.limits.pose_jump + reach or turn > self._angle_jump + swing:
            return Fault(Reason.POSE_JUMP, f"the pose is {jump:.2f} m and {turn:.2f} rad from where the speed puts it")
        return self._joint_jump(last.joints, m.joints, swing)

    def _joint_jump(self, before: Sequence[float], joints: Sequence[float], swing: float) -> Fault | None:
        """A camera's angles scatter more than an encoder's, so a believable step is judged by the usual one."""
        usual_steps = self._usual_steps
        for i, usual in enumerate(usual_steps):
            step = abs(joints[i] - before[i])
            if step > self._angle_jump + swing and step > min(UNUSUAL_STEP * usual, LARGEST_STEP) + swing:
                return Fault(Reason.IMPLAUSIBLE, f"beta_{i + 1} went from {before[i]:.2f} to {joints[i]:.2f} at once")
            usual_steps[i] = usual + STEP_LEARNING * (step - usual)
        return None

    def _anchor_at(self, m: Measurement) -> None:
        self._anchor, self._since_anchor = m, 0.0
        self._fix.begin(m.time)

    def _follow(self, m: Measurement, travel: float) -> Fault | None:
        """Takes a believed measurement, and looks for what has frozen in it."""
        last, unseen = self.latest, self._trail.travel
        self._trail.add(m.time, m.speed)
        if self._anchor is None or last is None:
            self._anchor_at(m)
            return None
        if (m.flags | last.flags) & Flag.POSE_DEGRADED:
            self._anchor_at(m)
            return self._stuck_angles.check(last, m, travel)
        self._since_anchor += travel - (self._trail.travel - unseen)
        if m.pose[X] == last.pose[X] and m.pose[Y] == last.pose[Y]:
            return self._fix.repeated(m, travel) or self._stuck_angles.check(last, m, travel)
        self._fix.changed(m.time)
        # A standing vehicle keeps its anchor, so that rolling with a dead speed sensor adds up to a jump.
        if abs(m.speed) > self._surely_moving or (self._floor and m.time - self._anchor.time > CREEP_WINDOW):
            self._anchor, self._since_anchor = m, 0.0
        return self._stuck_angles.check(last, m, travel)
