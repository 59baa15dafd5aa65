"""What plain kinematics demands of the readings, over a short stretch of driving.

With d_i the way that segment i's axle rolls (d_0 is the speed's integral), p the receiver's position, u and n the
directions along and across its wheels, and M_i, L_i a trailer's hitch offset and length, the relations are:

    ALONG        Δp · u   = d_receiver
    ACROSS       Δp · n   = 0
    TURN         Δtheta_0 = kappa_0 d_0
    TURN + i     Δtheta_i = (d_(i-1) sin(beta_i + gamma_(i-1) - gamma_i) - M_i Δtheta_(i-1) cos(beta_i - gamma_i))
                            / (L_i cos gamma_i)

A residual is the left side less the right. A healthy vehicle has small ones, of three kinds: noise; constant errors,
which add `features` times `parameters` and are learnt; and what varies with the ground, which `slack` bounds.
"""

from __future__ import annotations

import cmath
import itertools
import math
import operator
from typing import Any, NamedTuple

from controller.sensing.kalman import SIGHTING_PARTS
from controller.vehicle.description import CORNERING, RECEIVER_NOISE, TOWED_WEIGHT, Vehicle
from controller.vehicle.kinematics import Chain, Value, Values
from controller.vehicle.state import FIRST_JOINT, HEADING, X, Y

ALONG, ACROSS, TURN = 0, 1, 2
OFFSET, GAIN = 0, 1  # the first two parameters of each relation
SLOPE = slice(3, 5)  # of ACROSS: how far an axle slides downhill per metre, in two directions
PARAMETERS = 5

UNEXPLAINED_ANGLE = 0.03  # rad at which the vehicle is stopped; for a position that is `pose_jump`

# Standard deviations of the constant errors, before any driving. Lengths are for a full-size vehicle.
ANGLE_OFFSET = 0.02  # rad, of the heading, a joint or the wheels
SPEED_GAIN, STEERING_GAIN, LENGTH_GAIN = 0.03, 0.06, 0.1
LATENCY = 0.05  # s, beyond the declared
SCRUB = 0.1  # m by which a group of axles, or the trailer behind it, moves the point that a segment turns about
UNDERSTEER = 0.05  # of the first trailer's turn, that its scrubbing takes from the tractor's
STEEPEST = 3.0  # standard deviations of the slope that `max_grade` is

# What may vary, per metre driven.
ROLLING_SLACK, SLIP_SLACK = 0.005, 0.004
WHEEL_SLACK, JOINT_SLACK = 0.01, 0.002  # rad
STEERING_SLACK, TURN_SLACK = 0.04, 0.01  # of the tractor's turn, and of a trailer's
SLACK_LENGTH = 3.0  # m for which each of them stays alike
NOISE_SLACK = 1.5  # standard deviations of an angle, whose lasting error adds up with the distance


def estimate_sizes(trailers: int) -> dict[str, int]:
    """The parts of what the reckoning estimates, in order."""
    return {
        "position": 2,  # of the tractor's rear axle
        "headings": 1 + trailers,
        "slip": 1,  # rad
        "reading_error": FIRST_JOINT + trailers,  # the correlated error of the pose's values and of each joint
        "offsets": 1 + trailers,  # of the heading and each joint; they stay zero, and only their effect is followed
        **SIGHTING_PARTS,
    }


class Stretch(NamedTuple):
    """Each field is a number, or an array for several stretches. Readings are ordered as in `Reading.values`."""

    travel: Value  # the tractor's, signed
    change: Values  # of each reading
    mean: Values  # of each reading
    speed_change: Value = 0.0
    guessed: Value = 0.0  # m by which `travel` may be wrong, since the speed was below its floor


class StretchMotion(NamedTuple):
    """Over a stretch, for each segment."""

    residuals: list[Value]
    rolled: list[Value]  # d_i
    turns: list[Value]  # the right sides of the TURN relations


class Relations:
    def __init__(self, vehicle: Vehicle, receiver: int) -> None:
        self.vehicle, self.receiver, self._chain = vehicle, receiver, Chain.of(vehicle)
        self.limits = [vehicle.limits.pose_jump] * TURN + [UNEXPLAINED_ANGLE] * (1 + len(vehicle.trailers))
        self._angle_weights = [
            [
                a + each.hitch_offset / each.length * b
                for a, b in zip(self._shares(i), self._shares(max(i - 1, 0)), strict=True)
            ]
            for i, each in enumerate(vehicle.segments)
        ]
        self._steepest_slip = vehicle.limits.max_grade / CORNERING
        slope, scrub = self._steepest_slip / STEEPEST, SCRUB * vehicle.scale
        self.priors = [
            [LATENCY, SPEED_GAIN, 0.0, 0.0, 0.0],
            [ANGLE_OFFSET, math.hypot(scrub, vehicle.segments[receiver].slide_deviation), scrub, slope, slope],
            [ANGLE_OFFSET, STEERING_GAIN, UNDERSTEER, 0.0, 0.0],
            *(
                [ANGLE_OFFSET, math.hypot(LENGTH_GAIN, each.slide_deviation / each.length), scrub, scrub, 0.0]
                for each in vehicle.trailers
            ),
        ]

    def motion(self, stretch: Stretch, lib: Any = math) -> StretchMotion:
        """`lib` supplies `sin` and `cos`."""
        sin, cos, change, mean = lib.sin, lib.cos, stretch.change, stretch.mean
        curvature, *wheel_angles = mean[self.vehicle.steering_columns]
        turned = change[HEADING] + sum(change[FIRST_JOINT : FIRST_JOINT + self.receiver])
        rolled, turns, wheels = [stretch.travel], [curvature * stretch.travel], [0.0]
        angles = [turned - turns[0]]
        for i, trailer in enumerate(self.vehicle.trailers):
            beta, gamma = mean[FIRST_JOINT + i], wheel_angles.pop(0) if trailer.steering else 0.0
            swing, course = trailer.hitch_offset * turned, beta + wheels[i]
            turns.append((rolled[i] * sin(course - gamma) - swing * cos(beta - gamma)) / (trailer.length * cos(gamma)))
            rolled.append((rolled[i] * cos(course) + swing * sin(beta)) / cos(gamma))
            wheels.append(gamma)
            turned = turned - change[FIRST_JOINT + i]
            angles.append(turned - turns[-1])
        course = mean[HEADING] + wheels[self.receiver]
        along = change[X] * cos(course) + change[Y] * sin(course) - rolled[self.receiver]
        across = change[Y] * cos(course) - change[X] * sin(course)
        return StretchMotion([along, across, *angles], rolled, turns)

    def features(self, stretch: Stretch, motion: StretchMotion) -> list[list[float]]:
        """What one unit of each parameter adds to each residual. An offset is what a sensor reads too much."""
        rolled, receiver, heading = motion.rolled, self.receiver, stretch.mean[HEADING]
        turns = [*self._steady_turns(stretch), 0.0]
        way = rolled[receiver]
        # An axle slides downhill in either gear. The weight of a trailer at an angle pulls the tractor's aside too.
        joint = self._joint_behind(stretch)
        downhill = abs(way) * (
            cmath.rect(1.0, heading) + 1j * cmath.rect(TOWED_WEIGHT * math.sin(joint), heading - joint)
        )
        rows = [
            [stretch.speed_change, way, 0.0, 0.0, 0.0],
            [-way, turns[receiver], turns[receiver + 1], downhill.real, downhill.imag],
            [-stretch.travel / self.vehicle.wheelbase, turns[0], turns[1], 0.0, 0.0],
        ]
        for i, trailer in enumerate(self.vehicle.trailers, 1):
            swung, pushed = (turns[i - 1] - turns[i]) / trailer.length, turns[i + 1] / trailer.length
            rows.append([-rolled[i] / trailer.length, turns[i], swung, pushed, 0.0])
        return rows

    def _joint_behind(self, stretch: Stretch) -> float:
        """The angle at which the receiver's segment tows another."""
        return stretch.mean[FIRST_JOINT + self.receiver] if self.receiver < len(self.vehicle.trailers) else 0.0

    def _steady_turns(self, stretch: Stretch) -> list[float]:
        """From the mean readings alone. The noise of a change is in the residual too, and would pass for a gain."""
        joints, steering = stretch.mean[self.vehicle.joint_columns], stretch.mean[self.vehicle.steering_columns]
        rates = itertools.accumulate(self._chain.motion(joints, steering).joints, operator.sub, initial=steering[0])
        return [stretch.travel * rate for rate in rates]

    def slack(self, stretch: Stretch, motion: StretchMotion, noises: list[float]) -> list[float]:
        """`noises` are the standard deviations of the lasting errors of the heading and of each joint."""
        way, (heading_noise, *joint_noises) = abs(stretch.travel), noises
        guessed_share = min(stretch.guessed / way, 1.0) if way else 0.0
        turning = [(TURN_SLACK + guessed_share) * abs(turn) for turn in motion.turns]
        joints = stretch.mean[FIRST_JOINT : FIRST_JOINT + self.receiver]  # a trailer's way depends on these
        folded = sum(abs(joint) for joint in joints) * (ANGLE_OFFSET + NOISE_SLACK * max(joint_noises, default=0.0))
        towed = self._steepest_slip * abs(self._joint_behind(stretch))  # the load varies
        return [
            way * (ROLLING_SLACK + folded) + stretch.guessed,
            way * math.hypot(SLIP_SLACK, NOISE_SLACK * heading_noise, towed),
            way * WHEEL_SLACK / self.vehicle.wheelbase + turning[0] + STEERING_SLACK * abs(motion.turns[0]),
            *(
                math.hypot(way * math.hypot(JOINT_SLACK, NOISE_SLACK * noise) / trailer.length, turn)
                for trailer, noise, turn in zip(self.vehicle.trailers, joint_noises, turning[1:], strict=True)
            ),
        ]

    def noise(self, noises: list[float]) -> list[float]:
        """The standard deviation of what each relation measures."""
        angles = (math.hypot(*map(operator.mul, noises, weights)) for weights in self._angle_weights)
        return [*[max(self.vehicle.noise.position, RECEIVER_NOISE)] * TURN, *angles]

    def _shares(self, segment: int) -> list[int]:
        """A segment's heading is the receiver's, and the joints between the two."""
        return [1, *((joint < self.receiver) - (joint < segment) for joint in range(len(self.vehicle.trailers)))]
