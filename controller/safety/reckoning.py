"""Where the monitor takes each body to be, and how far that may be wrong.

The readings are lightly smoothed by dead reckoning, and freed of the offsets that the cross-checks have proved. While
the pose is degraded, the dead reckoning is all there is.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from controller.safety.cross_checks import CrossChecks
from controller.safety.readings import Readings, rolled
from controller.safety.reasons import Fault, Reason
from controller.safety.relations import ACROSS, ALONG, GAIN, OFFSET, ROLLING_SLACK, SLIP_SLACK, STEERING_SLACK, TURN
from controller.site.outlines import bodies_of
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain, wrap
from controller.vehicle.state import FIRST_JOINT, HEADING, POSE, POSITION, X, Y

SMOOTHING_TIME, SMOOTHING_LENGTH = 1.0, 0.5  # s, and m for a full-size vehicle: whichever passes sooner
COASTING_BOUND, SURPRISE = 2.0, 5.0  # standard deviations


class Deviation(NamedTuple):
    """Of the worse end of a body: in m along and across that body, and of its heading in rad."""

    along: float = 0.0
    across: float = 0.0
    heading: float = 0.0


class Uncertainty(NamedTuple):
    noise: Deviation  # a standard deviation
    drift: Deviation  # a bound: of coasting, of what the cross-checks cannot explain, and of a wrong length

    def bound(self, deviations: float) -> Deviation:
        return Deviation(*(deviations * noise + drift for noise, drift in zip(self.noise, self.drift, strict=True)))


class Reckoning:
    """`values` are ordered as those of the readings, and have the sensors' offsets still in them."""

    def __init__(self, vehicle: Vehicle, readings: Readings, checks: CrossChecks) -> None:
        self._vehicle, self._chain, self._readings, self._checks = vehicle, Chain.of(vehicle), readings, checks
        self._of_tractor, self._receiver = checks.relations.of_tractor, checks.relations.receiver
        self.values = list(readings.values)
        self.coasted = 0.0  # m since the pose was last believed
        self._coasting = Deviation()  # standard deviations of the receiver's pose
        self._has_fix = not readings.degraded
        self.surprised = False  # a reading is far from where the wheels should have taken it
        self._gain = 1.0  # the weight of the last reading
        self._publish()

    def advance(self) -> Fault | None:
        """Takes the newest readings. The fault is that of a fix which has come back too far away."""
        readings, vehicle = self._readings, self._vehicle
        expected, read, fault = self._expected(), list(readings.values), None
        expected[HEADING] = read[HEADING] + wrap(expected[HEADING] - read[HEADING])
        step = math.dist(read[POSITION], expected[POSITION])
        self._gain = -math.expm1(
            -readings.seconds / SMOOTHING_TIME - abs(readings.travel) / (SMOOTHING_LENGTH * vehicle.scale)
        )
        if readings.degraded:
            read[POSE] = expected[POSE]
            self._coast(abs(readings.travel))
        elif self.coasted or step > vehicle.limits.pose_jump or not self._has_fix:
            allowed = vehicle.limits.pose_jump + COASTING_BOUND * math.hypot(
                *self._coasting[:2], vehicle.noise.position
            )
            if self.coasted and step > allowed:
                detail = f"after {self.coasted:.1f} m of coasting the pose is {step:.2f} m from where it should be"
                fault = Fault(Reason.POSE_JUMP, detail)
            expected[POSE] = read[POSE]
            self.coasted, self._coasting, self._has_fix = 0.0, Deviation(), True
        angles = zip(read[HEADING:], expected[HEADING:], readings.scatters, strict=False)
        self.surprised = (step > SURPRISE * vehicle.noise.position and not readings.degraded) or any(
            abs(new - old) > SURPRISE * scatter.whole for new, old, scatter in angles
        )
        smoothed = [old + self._gain * (new - old) for old, new in zip(expected, read, strict=False)]
        self.values = smoothed + read[vehicle.steering_columns]
        self._publish()
        return fault

    def _expected(self) -> list[float]:
        """The last pose and joint angles, moved by what the wheels have rolled."""
        vehicle, learnt = self._vehicle, self._checks.calibration.values
        travel = self._readings.travel * (1 + learnt[ALONG][GAIN])
        if not travel:
            return self.values[: vehicle.joint_columns.stop]
        true = list(self.values)
        true[HEADING] -= learnt[ACROSS][OFFSET]
        for i in range(len(vehicle.trailers)):
            true[FIRST_JOINT + i] -= learnt[TURN + 1 + i][OFFSET]
        columns = vehicle.steering_columns
        true[columns] = [(a + b) / 2 for a, b in zip(true[columns], self._readings.values[columns], strict=True)]
        true[columns.start] = true[columns.start] * (1 + learnt[TURN][GAIN]) - learnt[TURN][OFFSET] / vehicle.wheelbase
        x, y, heading = rolled(vehicle, self._chain, true, self._of_tractor, travel)
        rates = self._chain.motion(true[vehicle.joint_columns], true[columns]).joints
        joints = (joint + travel * rate for joint, rate in zip(self.values[vehicle.joint_columns], rates, strict=True))
        return [x, y, heading + learnt[ACROSS][OFFSET], *joints]

    def _coast(self, way: float) -> None:
        vehicle, deviations, before = self._vehicle, self._checks.calibration.deviations, self._coasting
        offset, gain, *_ = deviations[TURN + self._receiver]
        length = vehicle.wheelbase if self._of_tractor else vehicle.trailers[-1].length
        turn = self.steering[0] if self._of_tractor else self._chain.motion(self.joints, self.steering).turn
        self.coasted += way
        self._coasting = Deviation(
            along=before.along + way * math.hypot(deviations[ALONG][GAIN], ROLLING_SLACK),
            across=before.across + way * math.hypot(deviations[ACROSS][OFFSET], SLIP_SLACK, before.heading),
            heading=before.heading + way * math.hypot(offset / length, gain * turn, STEERING_SLACK * turn),
        )

    def _publish(self) -> None:
        vehicle, significant, values = self._vehicle, self._checks.calibration.significant, self.values
        pose = [values[X], values[Y], values[HEADING] - significant(ACROSS, OFFSET)]
        self.joints = [
            joint - significant(TURN + i, OFFSET) for i, joint in enumerate(values[vehicle.joint_columns], 1)
        ]
        self.steering = values[vehicle.steering_columns]
        self.steering[0] -= significant(TURN, OFFSET) / vehicle.wheelbase
        # The last axle's pose and the joint angles.
        self.state = [*(self._chain.last_pose(pose, self.joints) if self._of_tractor else pose), *self.joints]

    def _angle_noises(self) -> list[float]:
        """Of the smoothed heading and joints. Smoothing removes scatter, but little of an error that lasts."""
        noise, gain = self._vehicle.noise, self._gain or 1.0
        kept = math.exp(-self._readings.seconds / noise.time) * (1 - gain) if noise.time else 0.0
        white = gain / (2 - gain)  # the share of a variance that is left
        lasting = white * (1 + kept) / (1 - kept)
        declared = [noise.angle, *[noise.joint] * len(self.joints)]
        return [
            math.sqrt(max(lasting * angle**2, white * scatter.deviation**2))
            for angle, scatter in zip(declared, self._readings.scatters, strict=True)
        ]

    def uncertainties(self) -> list[Uncertainty]:
        """For each body, the tractor first."""
        vehicle, checks, receiver = self._vehicle, self._checks, self._receiver
        poses = self._chain.poses(self.state)
        axles, axes = [complex(x, y) for x, y, _ in poses], [cmath.rect(1.0, heading) for *_, heading in poses]
        hitches = [axles[i] - trailer.hitch_offset * axes[i] for i, trailer in enumerate(vehicle.trailers)]
        heading_noise, *joint_noises = self._angle_noises()
        along = checks.unexplained[ALONG] + COASTING_BOUND * self._coasting.along
        across = checks.unexplained[ACROSS] + COASTING_BOUND * self._coasting.across
        angle = max(checks.unexplained[TURN + 1 :]) + COASTING_BOUND * self._coasting.heading
        found = []
        for number, body in enumerate(bodies_of(vehicle)):
            # Each angle between the receiver and the body swings it about a pivot.
            between, to_body = range(*sorted((receiver, number))), axes[number].conjugate()
            ends = (axles[number] + axes[number] * reach for reach in (body.front, -body.rear))
            lever = max((end - axles[receiver] for end in ends), key=abs)
            far_end = axles[receiver] + lever
            lever *= to_body
            swings = [lever * heading_noise, *((far_end - hitches[i]) * to_body * joint_noises[i] for i in between)]
            noise = Deviation(
                along=math.hypot(vehicle.noise.position, *(swing.imag for swing in swings)),
                across=math.hypot(vehicle.noise.position, *(swing.real for swing in swings)),
                heading=math.hypot(heading_noise, *(joint_noises[i] for i in between)),
            )
            turned = axes[receiver] * to_body
            lengths = sum(checks.length_error(i + 1) for i in between)
            drift = Deviation(
                along=math.hypot(along * turned.real, across * turned.imag) + angle * abs(lever.imag) + lengths,
                across=math.hypot(along * turned.imag, across * turned.real) + angle * abs(lever.real),
                heading=angle,
            )
            found.append(Uncertainty(noise, drift))
        return found
