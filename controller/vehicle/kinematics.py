"""The paper's kinematics, written once for floats, NumPy arrays and CasADi symbols.

Segment 0 is the tractor and segment N the last trailer. Angles are counter-clockwise.

    theta_i   heading of segment i, from the x axis
    beta_i    joint angle, theta_(i-1) - theta_i
    gamma_i   angle of trailer i's wheels to its body; 0 for a passive trailer
    kappa_0   curvature of the track of the tractor's rear axle, positive to the left
    steering  kappa_0, then gamma_i of each steered trailer
    pose      x, y and theta of a segment's rear axle; of segment N unless said otherwise

`lib` is the module that supplies `sin` and `cos`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from controller.vehicle.description import Vehicle
from controller.vehicle.state import FIRST_JOINT, HEADING, JOINTS, X, Y

Value = Any  # a float, an array or a symbol
Values = Any  # anything that is indexed to give them


@dataclass(slots=True)
class Motion:
    """Rates per metre that the tractor drives forwards."""

    advance: Value  # of the last axle along its wheels: the paper's f_vN
    turn: Value  # of theta_N
    joints: list[Value]  # of beta_1 ... beta_N


class Chain:
    def __init__(self, hitch_offsets: Values, lengths: Values, steered: Sequence[bool]) -> None:
        self.hitch_offsets, self.lengths, self.steered = hitch_offsets, lengths, steered
        # With each trailer, where its gamma is in the steering; 0 if it has none.
        self._trailers = [(i, hitch_offsets[i], lengths[i], on * sum(steered[: i + 1])) for i, on in enumerate(steered)]

    @classmethod
    def of(cls, vehicle: Vehicle) -> Chain:
        trailers = vehicle.trailers
        return cls([t.hitch_offset for t in trailers], [t.length for t in trailers], vehicle.steered)

    def last_wheel_angle(self, steering: Values) -> Value:
        return steering[sum(self.steered)] if self.steered and self.steered[-1] else 0.0

    def motion(self, joints: Values, steering: Values, lib: Any = math) -> Motion:
        sin, cos = lib.sin, lib.cos
        turn, advance, gamma_ahead, rates = steering[0], 1.0, 0.0, []
        for i, hitch_offset, length, wheels in self._trailers:
            beta, gamma, swing = joints[i], steering[wheels] if wheels else 0.0, hitch_offset * turn
            cos_gamma, course = cos(gamma), beta + gamma_ahead
            next_turn = (advance * sin(course - gamma) - swing * cos(beta - gamma)) / (length * cos_gamma)
            advance = (advance * cos(course) + swing * sin(beta)) / cos_gamma
            rates.append(turn - next_turn)
            turn, gamma_ahead = next_turn, gamma
        return Motion(advance, turn, rates)

    def rates(self, state: Values, steering: Values, lib: Any = math) -> list[Value]:
        """Of the state `x, y, theta, beta_1 ... beta_N`, per metre that the tractor drives forwards."""
        motion = self.motion(state[JOINTS], steering, lib)
        course = state[HEADING] + self.last_wheel_angle(steering)
        return [motion.advance * lib.cos(course), motion.advance * lib.sin(course), motion.turn, *motion.joints]

    def poses(self, state: Values, lib: Any = math) -> list[tuple[Value, Value, Value]]:
        """Of every segment, the tractor first."""
        x, y, theta = state[X], state[Y], state[HEADING]
        poses = [(x, y, theta)]
        for i in reversed(range(len(self.steered))):
            ahead = theta + state[FIRST_JOINT + i]
            x = x + self.lengths[i] * lib.cos(theta) + self.hitch_offsets[i] * lib.cos(ahead)
            y = y + self.lengths[i] * lib.sin(theta) + self.hitch_offsets[i] * lib.sin(ahead)
            theta = ahead
            poses.append((x, y, theta))
        return poses[::-1]

    def last_pose(self, tractor: Values, joints: Values, lib: Any = math) -> tuple[Value, Value, Value]:
        theta = tractor[HEADING] - sum(joints)
        x, y, _ = self.poses([0.0, 0.0, theta, *joints], lib)[0]
        return tractor[X] - x, tractor[Y] - y, theta

    def state_from(self, segment: int, pose: Sequence[float], joints: Sequence[float]) -> list[float]:
        """From the pose of the tractor or of the last segment."""
        return [*(pose if segment == len(joints) else self.last_pose(pose, joints)), *joints]


def runge_kutta(rates: Callable[[Value, int], Value], state: Value, step: Value) -> Value:
    """One classic fourth-order step. `rates` is told where it is: 0, 1 or 2 half-steps in."""
    k1 = rates(state, 0)
    k2 = rates(state + step / 2 * k1, 1)
    k3 = rates(state + step / 2 * k2, 1)
    k4 = rates(state + step * k3, 2)
    return state + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def wrap(angle: Value) -> Value:
    return (angle + math.pi) % math.tau - math.pi
