"""What the pose tells of the motion, where the speed reading does not: its direction, and creeping."""

from __future__ import annotations

import math

from controller.sensing.observations import Reading
from controller.vehicle.description import RECEIVER_NOISE, Vehicle
from controller.vehicle.measurement import SLOWEST_FIX
from controller.vehicle.state import X, Y

# Pose and speed readings each give a distance. Their product, in variances of the position, is the log-likelihood
# ratio of the two directions; at this one, noise alone decides wrongly less than once in a million times.
DIRECTION_EVIDENCE = 12.0
REVERSAL_HYSTERESIS = 2.0  # times that, to undo what the pose has shown: a long crawl gives noise hundreds of tries
LEAST_SHIFT = 3.0  # standard deviations of the position, for that decision
TURNING_SPEED = 0.3  # m/s above the floor; a vehicle that has stayed faster cannot have changed direction
CREEP_SHIFT = 7.0  # standard deviations of the position


def shift_ahead(earlier: Reading, later: Reading) -> float:
    """By the poses as they came, since bringing them up to date takes the speed."""
    (x, y, heading), pose = earlier.message.pose, later.message.pose
    return (pose[X] - x) * math.cos(heading) + (pose[Y] - y) * math.sin(heading)


class Direction:
    """`sign` is that of a speed which is read without one: the gear's, until the pose shows otherwise."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._noise, self._latency = max(vehicle.noise.position, RECEIVER_NOISE), vehicle.sensors.latency
        self._turning_speed = TURNING_SPEED + vehicle.sensors.speed_floor
        self.assume(1.0)

    def assume(self, sign: float) -> None:
        self.sign = sign
        self._may_turn, self._shown = True, False
        self._anchor: Reading | None = None
        self._distance = 0.0  # since the anchor, by the speed readings

    def watch(self, m: Reading) -> None:
        anchor, speed = self._anchor or m, abs(m.speed)
        self._anchor = anchor
        self._may_turn = self._may_turn or speed < self._turning_speed
        # The last axle of a folded train covers far less ground than the tractor.
        self._distance += max(m.advance, 0.0) * abs(m.travel) * (anchor is not m)
        shift, distance = shift_ahead(anchor, m), self._distance - speed * self._latency
        evidence = DIRECTION_EVIDENCE * (REVERSAL_HYSTERESIS if self._shown and shift * self.sign < 0 else 1.0)
        if abs(shift) < LEAST_SHIFT * self._noise or abs(shift) * distance < evidence * self._noise**2:
            return
        if self._may_turn:
            self.sign, self._shown = math.copysign(1.0, shift), True
        self._may_turn = speed < self._turning_speed
        self._anchor, self._distance = m, 0.0


class Creep:
    """`speed` is what the pose shows while the speed reads zero."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._least_shift = CREEP_SHIFT * vehicle.noise.position
        self.blind_distance = 2 * self._least_shift  # any longer way has shown by now
        self._fix_age = vehicle.sensors.latency + SLOWEST_FIX
        self._anchor: Reading | None = None
        self._settled_at = -math.inf
        self.speed = 0.0

    def forget(self, time: float) -> None:
        """The motion until this time is accounted for, though a late pose has yet to show it."""
        self._settled_at, self._anchor, self.speed = time + self._fix_age, None, 0.0

    def watch(self, m: Reading) -> None:
        anchor = self._anchor
        if anchor is None or anchor.time < self._settled_at:
            self._anchor = m
            return
        shift, seconds = shift_ahead(anchor, m), m.time - anchor.time
        if abs(shift) > self._least_shift and seconds > 0:
            self._anchor, self.speed = m, shift / seconds
        elif abs(self.speed) * seconds > self.blind_distance or m.time - m.fixed_at > SLOWEST_FIX:
            self.speed = 0.0
