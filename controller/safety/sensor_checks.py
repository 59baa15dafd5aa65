"""Decides whether a measurement can be believed. One bad sample is skipped; more are a fault."""

from __future__ import annotations

import math

from controller.safety.frozen_checks import FrozenFix, StuckAngles
from controller.safety.reasons import Fault, Reason
from controller.sensing.observations import Innovation, Reading
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import STANDSTILL, Measurement
from controller.vehicle.state import FIRST_JOINT, HEADING, MAX_COORDINATE, POSITION, X, Y
from firmware_bridge.messages import Flag

STALE_AFTER = 0.22  # s
SKIP_TIME = 0.07  # s for which bad samples are skipped
CREEP_WINDOW = 2.0  # s over which the pose is held to the speed floor while the speed reads zero
ANGLE_JUMP = 0.1  # rad, at least
UNUSUAL_STEP = 8.0  # times an angle's noise
LARGEST_STEP = 0.25  # rad, however much a joint is seen to scatter
SPEED_JUMP = 0.2  # m/s
FASTEST = 100.0  # m/s
HARDEST_BRAKING = 6.0  # m/s²
LARGEST_JOINT_ANGLE = 2.0  # rad
STEERING_RANGE = 1.5  # of an actuator's limit
CLOCK_TOLERANCE = 0.01  # s that a measurement may be from the future
SPEED_WINDOW = 0.1  # s; waiting longer does not make a rejected speed believable
UNHEARD = Fault(Reason.STALE, "nothing has been heard from the ECU")
_ALARMS = {
    Flag.OVERRIDE: Fault(Reason.DRIVER_OVERRIDE, "the driver has taken over"),
    Flag.FAULT: Fault(Reason.ECU_FAULT, "the ECU reports a fault"),
    Flag.WATCHDOG: Fault(Reason.ECU_WATCHDOG, "commands did not reach the ECU in time, and it braked"),
}


def _alarm_of(flags: int) -> Fault | None:
    return next((fault for flag, fault in _ALARMS.items() if flags & flag), None)


class SensorChecks:
    """Each cycle: `screen` the message, have the front end read it, and `check` that reading."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self._floor = vehicle, vehicle.sensors.speed_floor
        self._ranges = [LARGEST_JOINT_ANGLE] * len(vehicle.trailers) + [
            STEERING_RANGE * actuator.limit for actuator in vehicle.actuators
        ]
        self._turn_per_metre = vehicle.actuators[0].limit + max((2 / t.length for t in vehicle.trailers), default=0.0)
        self._angle_jump = max(ANGLE_JUMP, UNUSUAL_STEP * vehicle.noise.angle)
        self._fix, self._stuck_angles = FrozenFix(vehicle), StuckAngles(vehicle)
        self.latest: Reading | None = None  # that was believed
        self.fault: Fault | None = None
        self.rejected: list[Innovation] = []  # in this cycle
        self.has_position = True  # not while sightings place the vehicle: the fix may then jump or freeze
        self._screened: Measurement | None = None
        self._fix_is_held = False
        self._alarm: Fault | None = None
        self._skipping: tuple[float, Fault] | None = None  # since when, and why
        self.forget()

    def forget(self) -> None:
        """Drops what the next measurement is compared with: the vehicle may have been moved."""
        self._anchor: Reading | None = None
        self._stuck_angles.begin()

    def _skip(self, now: float, objection: Fault) -> None:
        self._skipping = self._skipping[0] if self._skipping else now, objection

    def screen(self, now: float, m: Measurement | None, expects_lock: bool = False) -> Measurement | None:
        """The message, if its values can be computed with.

        With `expects_lock`, sightings are about to take over, so a fix that jumps counts as degraded until they do.
        """
        if m is None:
            return None
        self._alarm = _alarm_of(m.flags) if m.flags else None  # an alarm stands until a message says otherwise
        if objection := self._out_of_range(m, now) or self._speed_jump(m):
            self._skip(now, objection)
            return None
        self._fix_is_held = expects_lock and (self._fix_is_held or self._has_stepped(m))
        self._screened = m
        return m._replace(flags=m.flags | Flag.POSE_DEGRADED) if self._fix_is_held else m

    def _has_stepped(self, m: Measurement) -> bool:
        if not (self._screened and self.latest) or self.latest.degraded:
            return False
        reach = self._vehicle.limits.pose_jump + abs(m.speed) * (m.time - self.latest.fixed_at)
        return math.dist(m.pose[POSITION], self._screened.pose[POSITION]) > reach

    def check(self, now: float, reading: Reading | None) -> Reading | None:
        """The reading if it is believed. Sets `fault`."""
        self.fault, self.rejected = self._alarm, []
        if reading and (objection := self._jump(reading)):
            self._skip(now, objection)
            reading = None
        elif reading:
            self.fault = self.fault or self._frozen(reading)
            self.latest, self._skipping = reading, None
        if self._skipping and (now - self._skipping[0] > SKIP_TIME or self.latest is None):
            self.fault = self.fault or self._skipping[1]
        elif self.latest is None:
            self.fault = UNHEARD
        elif now - self.latest.time > STALE_AFTER and not self.fault:
            self.fault = Fault(Reason.STALE, f"the last good measurement is {now - self.latest.time:.2f} s old")
        return reading

    def _out_of_range(self, m: Measurement, now: float) -> Fault | None:
        if m.flags and m.flags & Flag.POSE_INVALID:
            return Fault(Reason.POSE_INVALID, "the ECU marks its pose as invalid")
        if not math.isfinite(m.time + m.speed + sum(m.pose)) or m.time > now + CLOCK_TOLERANCE:
            return Fault(Reason.IMPLAUSIBLE, "the pose, speed or time is not finite, or the time is in the future")
        if abs(m.speed) > FASTEST or max(map(abs, m.pose)) > MAX_COORDINATE:
            return Fault(Reason.IMPLAUSIBLE, "the pose or the speed is out of all range")
        for i, angle in enumerate([*m.joints, *m.steering]):
            if not abs(angle) <= self._ranges[i]:
                return Fault(Reason.IMPLAUSIBLE, f"{self._vehicle.state_names[FIRST_JOINT + i]} reads {angle:.3f}")
        return None

    def _speed_jump(self, m: Measurement) -> Fault | None:
        if self._anchor is None or (last := self._screened) is None:
            return None
        most = max(SPEED_JUMP, self._floor) + HARDEST_BRAKING * min(abs(m.time - last.time), SPEED_WINDOW)
        if abs(m.speed - last.speed) > most:
            return Fault(Reason.IMPLAUSIBLE, f"the speed went from {last.speed:.2f} to {m.speed:.2f} m/s at once")
        return None

    def _jump(self, reading: Reading) -> Fault | None:
        anchor, last = self._anchor, self.latest
        if anchor is None or last is None:
            return None
        travel = reading.distance - anchor.distance
        hidden = abs(reading.speed) <= self._floor
        reach = max(abs(travel), hidden * self._floor * (reading.time - anchor.time))
        swing = reach * self._turn_per_metre
        if not (reading.degraded or anchor.degraded):  # the reckoning judges a fix that comes back
            (x, y, heading), pose = anchor.pose.values, reading.pose.values
            off = pose[X] - x - travel * math.cos(heading), pose[Y] - y - travel * math.sin(heading)
            jump, turn = math.hypot(*off), pose[HEADING] - heading
            has_jumped = self.has_position and jump > self._vehicle.limits.pose_jump + reach
            if has_jumped or abs(turn) > self._angle_jump + swing:
                self._reject(reading, "pose", [*off, turn], 0)
                detail = f"the pose is {jump:.2f} m and {abs(turn):.2f} rad from where the speed puts it"
                return Fault(Reason.POSE_JUMP, detail)
        before, joints = last.joints.values, reading.joints.values
        for i, noise in enumerate(reading.noises[FIRST_JOINT:]):  # a camera's scatter more than an encoder's
            if (
                abs(joints[i] - before[i])
                > max(self._angle_jump, min(UNUSUAL_STEP * noise.deviation, LARGEST_STEP)) + swing
            ):
                self._reject(reading, "joints", [a - b for a, b in zip(joints, before, strict=True)], FIRST_JOINT)
                return Fault(Reason.IMPLAUSIBLE, f"beta_{i + 1} went from {before[i]:.2f} to {joints[i]:.2f} at once")
        return None

    def _reject(self, reading: Reading, kind: str, steps: list[float], first: int) -> None:
        deviations = [noise.deviation for noise in reading.noises[first : first + len(steps)]]
        self.rejected = [Innovation(kind, "monitor", steps, deviations, rejected=True)]

    def _frozen(self, reading: Reading) -> Fault | None:
        """Takes a believed reading, and looks for what has frozen in it."""
        anchor, last = self._anchor, self.latest
        if anchor is None or last is None or reading.degraded or last.degraded or not self.has_position:
            self._anchor = reading
            self._fix.begin(reading.time)
            return self._stuck_angles.check(last, reading) if anchor and last else None
        if not reading.fresh:
            return self._fix.repeated(reading, reading.distance - last.distance) or self._stuck_angles.check(
                last, reading
            )
        self._fix.changed(reading.time)
        # A standing vehicle keeps its anchor, so that rolling with a dead speed sensor adds up to a jump.
        moving = abs(reading.speed) > max(STANDSTILL * self._vehicle.scale, self._floor)
        if moving or (self._floor and reading.time - anchor.time > CREEP_WINDOW):
            self._anchor = reading
        return self._stuck_angles.check(last, reading)
