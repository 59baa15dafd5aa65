"""Decides whether a measurement can be believed. One bad sample is skipped; more are a fault."""

from __future__ import annotations

import math
from collections.abc import Sequence

from controller.safety.reasons import Fault, Reason
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain, wrap
from controller.vehicle.measurement import Measurement, travel_between
from controller.vehicle.state import FIRST_JOINT, HEADING, X, Y
from firmware_bridge.messages import Flag

STALE_AFTER = 0.22  # s
DOUBT_LASTS = 0.07  # s for which bad samples are skipped
FROZEN_AFTER = 0.15  # s; longer than a 10 Hz position fix is repeated for
FROZEN_DISTANCE = 0.05  # m, for a full-size vehicle, as is the next
STANDSTILL = 0.02  # m/s
BIAS_DRIFT = 0.08  # rad of joint motion per length of the shortest trailer that sensor biases can explain
STUCK_JOINT = 0.02  # rad that a joint should have moved while its reading did not
ANGLE_JUMP = 0.1  # rad
SPEED_JUMP = 0.2  # m/s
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


class SensorChecks:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self._chain = vehicle, Chain.of(vehicle)
        self._ranges = [LARGEST_JOINT_ANGLE] * len(vehicle.trailers) + [
            STEERING_RANGE * actuator.limit for actuator in vehicle.actuators
        ]
        self._joints = range(len(vehicle.trailers))
        shortest = min(trailer.length for trailer in vehicle.trailers)
        self._turn_per_metre, self._drift = vehicle.steering.limit + 2 / shortest, BIAS_DRIFT / shortest
        self.standstill, self._frozen_distance = STANDSTILL * vehicle.scale, FROZEN_DISTANCE * vehicle.scale
        self.latest: Measurement | None = None  # that was believed
        self.fault: Fault | None = None
        self._doubt: tuple[float, Fault] | None = None  # since when, and why
        self.forget()

    def forget(self) -> None:
        """Drops what the next measurement is compared with: the vehicle may have been moved."""
        self._anchor: Measurement | None = None
        self._since_anchor = 0.0  # signed distance, by the speed readings
        self._unseen_motion = [0.0] * len(self._vehicle.trailers)

    def check(self, now: float, measurement: Measurement | None) -> Measurement | None:
        """The measurement if it is believed. Sets `fault`."""
        self.fault = self._alarm(measurement) if measurement and measurement.flags else None
        if measurement:
            travel = travel_between(self.latest or measurement, measurement)
            if objection := self._out_of_range(measurement, now) or self._discontinuity(measurement, travel):
                self._doubt, measurement = (self._doubt[0] if self._doubt else now, objection), None
            else:
                self.fault = self.fault or self._frozen(measurement, travel)
                self.latest, self._doubt = measurement, None
        if self._doubt and (now - self._doubt[0] > DOUBT_LASTS or self.latest is None):
            self.fault = self.fault or self._doubt[1]
        elif self.latest is None:
            self.fault = Fault(Reason.STALE, "nothing has been heard from the ECU")
        elif now - self.latest.time > STALE_AFTER:
            self.fault = Fault(Reason.STALE, f"the last good measurement is {now - self.latest.time:.2f} s old")
        return measurement

    def _alarm(self, measurement: Measurement) -> Fault | None:
        return next((fault for flag, fault in _ALARMS.items() if measurement.flags & flag), None)

    def _out_of_range(self, m: Measurement, now: float) -> Fault | None:
        if m.flags & Flag.POSE_INVALID:
            return Fault(Reason.POSE_INVALID, "the ECU marks its pose as invalid")
        if not math.isfinite(m.time + m.speed + sum(m.pose)) or m.time > now + CLOCK_TOLERANCE:
            return Fault(Reason.IMPLAUSIBLE, "the pose, speed or time is not finite, or the time is in the future")
        for i, angle in enumerate([*m.joints, *m.steering]):
            if not abs(angle) <= self._ranges[i]:
                return Fault(Reason.IMPLAUSIBLE, f"{self._vehicle.state_names[FIRST_JOINT + i]} reads {angle:.3f}")
        return None

    def _discontinuity(self, m: Measurement, travel: float) -> Fault | None:
        anchor, last = self._anchor, self.latest
        if anchor is None or last is None:
            return None
        if abs(m.speed - last.speed) > SPEED_JUMP + HARDEST_BRAKING * min(abs(m.time - last.time), SPEED_WINDOW):
            return Fault(Reason.IMPLAUSIBLE, f"the speed went from {last.speed:.2f} to {m.speed:.2f} m/s at once")
        travel += self._since_anchor
        (x, y, heading), pose = anchor.pose, m.pose
        jump = math.hypot(pose[X] - x - travel * math.cos(heading), pose[Y] - y - travel * math.sin(heading))
        turn, possible = abs(wrap(pose[HEADING] - heading)), ANGLE_JUMP + abs(travel) * self._turn_per_metre
        if jump > self._vehicle.limits.pose_jump + abs(travel) or turn > possible:
            return Fault(Reason.POSE_JUMP, f"the pose is {jump:.2f} m and {turn:.2f} rad from where the speed puts it")
        joints, before = m.joints, last.joints
        for i in self._joints:
            if abs(joints[i] - before[i]) > possible:
                return Fault(Reason.IMPLAUSIBLE, f"beta_{i + 1} went from {before[i]:.2f} to {joints[i]:.2f} at once")
        return None

    def _frozen(self, m: Measurement, travel: float) -> Fault | None:
        last, moving = self.latest, abs(m.speed) > self.standstill
        if self._anchor is None or last is None:
            self._anchor, self._since_anchor, self._changed = m, 0.0, m.time
            return None
        self._since_anchor += travel
        if m.pose[X] != last.pose[X] or m.pose[Y] != last.pose[Y]:
            self._changed = m.time
            # A standing vehicle keeps its anchor, so that rolling with a dead speed sensor adds up to a jump.
            if moving:
                self._anchor, self._since_anchor = m, 0.0
        elif moving and m.time - self._changed > FROZEN_AFTER and abs(self._since_anchor) > self._frozen_distance:
            return Fault(Reason.FROZEN, f"the pose has not changed in {abs(self._since_anchor):.2f} m of driving")
        return self._stuck_joint(m, last.joints, travel)

    def _stuck_joint(self, m: Measurement, before: Sequence[float], travel: float) -> Fault | None:
        joints, rates = m.joints, None
        for i in self._joints:
            if joints[i] != before[i]:
                self._unseen_motion[i] = 0.0
                continue
            if rates is None:
                wheels = [value - a.offset for value, a in zip(m.steering, self._vehicle.actuators, strict=True)]
                rates = self._chain.motion(joints, wheels).joints
            self._unseen_motion[i] += max(abs(rates[i]) - self._drift, 0.0) * abs(travel)
            if self._unseen_motion[i] > STUCK_JOINT:
                return Fault(Reason.FROZEN, f"beta_{i + 1} stays at {joints[i]:.3f} while the joint must be moving")
        return None
