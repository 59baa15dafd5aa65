"""Where the monitor takes each body to be, and how far that may be wrong.

Far from the receiver, one set of readings places a body only roughly, so they are averaged along the plain kinematics
by least squares. The unknowns are the tractor's position, each segment's heading, one slip angle for all the axles,
and the lasting error of each reading. The result never strays far from a reading: if it would, the readings are taken
as they are. While the pose is degraded, dead reckoning and the joints are all there is.
"""

from __future__ import annotations

import cmath
import itertools
import math

import numpy as np

from controller.paths.nominal import Array
from controller.safety.cross_checks import CrossChecks
from controller.safety.offsets import Offset, offsets_of
from controller.safety.readings import Readings
from controller.safety.reasons import Fault, Reason
from controller.safety.relations import (
    ACROSS,
    ALONG,
    CORNERING,
    GAIN,
    JOINT_SLACK,
    OFFSET,
    ROLLING_SLACK,
    SLACK_LENGTH,
    STEEPEST,
    STEERING_SLACK,
    TURN,
    WHEEL_SLACK,
)
from controller.vehicle.description import RECEIVER_NOISE, Vehicle
from controller.vehicle.kinematics import Chain, wrap
from controller.vehicle.state import FIRST_JOINT, HEADING, POSE, POSITION, X, Y

SURPRISE, RETURN_BOUND = 5.0, 2.0  # standard deviations
SLIP_LENGTH = 20.0  # m after which the slope has changed, for a full-size vehicle
LEAST_SCATTER = 0.3  # of an angle's declared noise


def levers_of(vehicle: Vehicle) -> Array:
    """A row for each axle: how far it is ahead of the tractor's, along each segment's axis."""
    levers = np.zeros((1 + len(vehicle.trailers),) * 2)
    for i, trailer in enumerate(vehicle.trailers):
        levers[i + 1 :, i] -= trailer.hitch_offset
        levers[i + 1 :, i + 1] -= trailer.length
    return levers


class Reckoning:
    def __init__(self, vehicle: Vehicle, readings: Readings, checks: CrossChecks) -> None:
        self._vehicle, self._chain, self._readings, self._checks = vehicle, Chain.of(vehicle), readings, checks
        self._receiver, joints, noise = checks.relations.receiver, len(vehicle.trailers), vehicle.noise
        self._levers = levers_of(vehicle)[self._receiver]
        self._count = count = FIRST_JOINT + joints  # of readings; the position and the headings are as many
        self._headings, self._slip, self._errors = slice(HEADING, count), count, slice(count + 1, None)
        self._declared = np.array([noise.position, noise.position, *vehicle.angle_noises])
        self._slip_variance = (vehicle.limits.max_grade / CORNERING / STEEPEST) ** 2
        self._sensitivity = np.hstack([np.zeros((count, count + 1)), np.eye(count)])  # of the readings
        self._sensitivity[X, X] = self._sensitivity[Y, Y] = self._sensitivity[HEADING, HEADING + self._receiver] = 1.0
        for joint in range(joints):
            self._sensitivity[FIRST_JOINT + joint, HEADING + joint : HEADING + joint + 2] = 1.0, -1.0
        self._offset_readings = np.eye(count)[:, HEADING:]
        self.coasted = 0.0  # m since the pose was last believed
        self.surprised = False  # a reading was far from where the wheels should have taken it
        self._steering = readings.values[vehicle.steering_columns]
        self._begin_with(self._unbiased())
        self._publish()

    @property
    def headings(self) -> Array:
        return self._estimate[self._headings]

    @property
    def covariance(self) -> Array:
        """Of the tractor's position and the headings, with what may be left of the angles' offsets."""
        count, variances = self._count, [offset.variance for offset in self._offsets]
        by_offsets = self._by_offsets[:count]
        return np.asarray(self._covariance[:count, :count] + (by_offsets * variances) @ by_offsets.T)

    @property
    def _offsets(self) -> list[Offset]:
        return offsets_of(self._vehicle, self._checks.calibration)

    def pose_as_read(self) -> list[float]:
        """What a sound receiver would say."""
        pose: list[float] = (self._expected() + self._estimate[self._errors])[POSE].tolist()
        pose[HEADING] += self._checks.calibration.significant(ACROSS, OFFSET)
        return pose

    def advance(self) -> Fault | None:
        """Takes the newest readings. The fault is that of a fix which has come back too far away."""
        readings, fault = self._readings, None
        self._roll(readings.travel, readings.seconds)
        read, expected = self._unbiased(), self._expected()
        misfit = read - expected
        misfit[HEADING] = wrap(misfit[HEADING])
        if readings.degraded:
            self.coasted += abs(readings.travel)
            misfit[POSE] = 0.0
        elif self.coasted:
            step = complex(*misfit[POSITION]) * cmath.rect(1.0, -read[HEADING])
            self.return_step = [step.real, step.imag]  # along and across
            fault, self.coasted = self._judge_return(math.hypot(*misfit[POSITION])), 0.0
        noises = [max(self._vehicle.noise.position, RECEIVER_NOISE)] * 2 + [each.whole for each in readings.scatters]
        self.surprised = any(abs(off) > SURPRISE * noise for off, noise in zip(misfit.tolist(), noises, strict=True))
        if self.surprised and not readings.degraded:
            self._begin_with(read)
        else:
            self._weigh(misfit, slice(FIRST_JOINT if readings.degraded else 0, None))
        self._publish()
        return fault

    def _judge_return(self, step: float) -> Fault | None:
        by_place = self._sensitivity[POSITION, : self._count]
        deviation = math.sqrt(np.trace(by_place @ self.covariance @ by_place.T))
        if step <= self._vehicle.limits.pose_jump + RETURN_BOUND * deviation:
            return None
        detail = f"after {self.coasted:.1f} m of coasting the pose is {step:.2f} m from where it should be"
        return Fault(Reason.POSE_JUMP, detail)

    def _unbiased(self) -> Array:
        """The pose and joint readings, less their offsets."""
        offsets = [0.0, 0.0, *(offset.taken_off for offset in self._offsets)]
        return np.array([value - offset for value, offset in zip(self._readings.values, offsets, strict=False)])

    def _expected(self) -> Array:
        """What sensors without error would read. Brings their sensitivity to the headings up to date."""
        expected = self._sensitivity[:, : self._count] @ self._estimate[: self._count]
        if self._receiver:
            arms = self._levers * np.exp(1j * self.headings)
            offset = arms.sum()
            expected[POSITION] = self._estimate[X] + offset.real, self._estimate[Y] + offset.imag
            self._sensitivity[X, self._headings], self._sensitivity[Y, self._headings] = -arms.imag, arms.real
        return expected

    def _scatter(self) -> Array:
        """The variance of each reading's white noise. That of a position is not measured, and is taken as declared."""
        least = self._declared * (LEAST_SCATTER if self._vehicle.noise.time else 1.0)
        return (
            np.maximum([*self._declared[POSITION], *(each.deviation for each in self._readings.scatters)], least) ** 2
        )

    def _lasting(self) -> Array:
        """The variance of each reading's lasting error."""
        noise = self._vehicle.noise
        deviations = [noise.position, noise.position, *(each.lasting for each in self._readings.scatters)]
        return np.square(deviations) * bool(noise.time)

    def _begin_with(self, read: Array) -> None:
        count, joints = self._count, read[FIRST_JOINT:]
        headings = read[HEADING] + joints[: self._receiver].sum() - np.cumsum([0.0, *joints])
        tractor = complex(*read[POSITION]) - self._levers @ np.exp(1j * headings)
        self._estimate = np.array([tractor.real, tractor.imag, *headings, *[0.0] * (1 + count)])
        self._expected()
        # Each reading's error misplaces the vehicle, and its lasting part is also an unknown of its own.
        white = np.vstack([-np.linalg.inv(self._sensitivity[:, :count]), np.zeros((1 + count, count))])
        lasting = white + np.eye(len(white), count, -1 - count)
        self._covariance = (white * self._scatter()) @ white.T + (lasting * self._lasting()) @ lasting.T
        self._covariance[self._slip, self._slip] = self._slip_variance
        # How far an offset of one radian in each angle misleads each unknown. In reverse a joint's offset does so by
        # up to twice its lever, since the trailer seems to fold away.
        self._by_offsets = -white[:, HEADING:]

    def _roll(self, travel: float, seconds: float) -> None:
        vehicle, errors, count = self._vehicle, self._errors, self._count
        before, self._steering = self._steering, self._readings.values[vehicle.steering_columns]
        transition, added = np.eye(len(self._estimate)), np.zeros(len(self._estimate))
        if travel:
            steering = [(a + b) / 2 for a, b in zip(before, self._steering, strict=True)]
            added[:count] = self._drive(travel, steering, transition)
        kept_slip = math.exp(-abs(travel) / (SLIP_LENGTH * vehicle.scale))
        kept = math.exp(-seconds / vehicle.noise.time) if vehicle.noise.time else 0.0
        transition[self._slip, self._slip] = kept_slip
        transition[errors] *= kept
        self._estimate[self._slip] *= kept_slip
        self._estimate[errors] *= kept
        added[self._slip], added[errors] = (1 - kept_slip**2) * self._slip_variance, (1 - kept**2) * self._lasting()
        self._covariance = transition @ self._covariance @ transition.T + np.diag(added)
        self._by_offsets = transition @ self._by_offsets

    def _drive(self, travel: float, steering: list[float], transition: Array) -> list[float]:
        """Moves the position and the headings, fills in their rows of `transition`, and returns the variances added."""
        vehicle, learnt, doubts = self._vehicle, self._checks.calibration.values, self._checks.calibration.deviations
        x, y, *headings, slip = self._estimate[: self._slip + 1].tolist()
        joints = [ahead - own for ahead, own in itertools.pairwise(headings)]
        travel *= 1 + learnt[ALONG][GAIN]
        turn = steering[0] = steering[0] * (1 + learnt[TURN][GAIN]) - learnt[TURN][OFFSET] / vehicle.wheelbase
        rates = self._chain.motion(joints, steering).joints
        halfway = [joint + travel / 2 * rate for joint, rate in zip(joints, rates, strict=True)]
        downhill = math.copysign(1.0, travel)  # an axle slides the same way in either gear
        step = cmath.rect(travel, headings[0] + downhill * slip + travel * turn / 2)
        transition[POSITION, HEADING] = -step.imag, step.real
        transition[POSITION, self._slip] = downhill * transition[POSITION, HEADING]
        rolling = math.hypot(ROLLING_SLACK, doubts[ALONG][GAIN])
        wheels = math.hypot(WHEEL_SLACK, doubts[TURN][OFFSET]) / vehicle.wheelbase
        spreads = [rolling, rolling, math.hypot(wheels, STEERING_SLACK * turn, doubts[TURN][GAIN] * turn)]
        headings[0] += travel * turn
        for i, rate in enumerate(self._chain.motion(halfway, steering).joints, 1):
            trailer, row, turn = vehicle.trailers[i - 1], HEADING + i, turn - rate
            headings[i] += travel * turn * (1 + learnt[TURN + i][GAIN])
            pull = travel * math.cos(joints[i - 1]) / trailer.length
            transition[row, row - 1 : row + 1] = pull, 1 - pull
            swing = spreads[-1] * trailer.hitch_offset / trailer.length
            spreads.append(math.hypot(JOINT_SLACK / trailer.length, doubts[TURN + i][GAIN] * turn, swing))
        self._estimate[: self._count] = x + step.real, y + step.imag, *headings
        return [spread**2 * abs(travel) * SLACK_LENGTH * vehicle.scale for spread in spreads]

    def _weigh(self, misfit: Array, used: slice) -> None:
        sensitivity = self._sensitivity[used]
        shared = sensitivity @ self._covariance
        gain = np.linalg.solve(shared @ sensitivity.T + np.diag(self._scatter()[used]), shared)
        self._estimate += (misfit - self._estimate[self._errors])[used] @ gain
        self._by_offsets += gain.T @ (self._offset_readings[used] - sensitivity @ self._by_offsets)
        covariance = self._covariance - shared.T @ gain
        self._covariance = (covariance + covariance.T) / 2

    def _publish(self) -> None:
        """`state` is the last axle's pose and the joint angles."""
        x, y, *headings = self._estimate[: self._count].tolist()
        joints = [ahead - own for ahead, own in itertools.pairwise(headings)]
        self.state = [*self._chain.last_pose((x, y, headings[0]), joints), *joints]
        offset = self._checks.calibration.significant(TURN, OFFSET) / self._vehicle.wheelbase
        self.steering = [self._steering[0] - offset, *self._steering[1:]]
