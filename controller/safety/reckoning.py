"""The monitor's extended Kalman filter: where it takes each body to be, and how far that may be wrong.

Far from the receiver, one set of readings places a body only roughly. The estimate never strays far from a reading: if
it would, it begins anew from the readings. While the pose is degraded, dead reckoning and the joints are all there is.
"""

from __future__ import annotations

import cmath
import math
import operator
from collections.abc import Sequence

import numpy as np

from acados_build.functions import Functions
from controller.safety.calibration import Calibration
from controller.safety.relations import ACROSS, ALONG, GAIN, OFFSET, STEEPEST, TURN, estimate_sizes
from controller.safety.sighting_lock import Goal, SightingLock
from controller.sensing.anchor import Anchor
from controller.sensing.kalman import Kalman
from controller.sensing.observations import Observation, Reading
from controller.vehicle.description import CORNERING, RECEIVER_NOISE, Vehicle
from controller.vehicle.kinematics import Chain
from controller.vehicle.state import FIRST_JOINT, HEADING, POSITION, X, Y

SURPRISE, RETURN_BOUND = 5.0, 2.0  # standard deviations
UNKNOWN = 100.0  # m² or rad²: wide enough that the first readings set the state


class Reckoning:
    def __init__(self, vehicle: Vehicle, functions: Functions, calibration: Calibration, first: Reading) -> None:
        self._vehicle, self._chain, self._calibration, self._last = vehicle, Chain.of(vehicle), calibration, first
        self.kalman = Kalman("monitor", functions, estimate_sizes(len(vehicle.trailers)), len(vehicle.segments))
        self._slip_variance = (vehicle.limits.max_grade / CORNERING / STEEPEST) ** 2
        self.kalman.bind(**vehicle.geometry, slip_variance=self._slip_variance, at_tractor=first.pose.body == 0)
        self._anchor = Anchor(self.kalman, self.kalman.parts["headings"], vehicle.scale)
        self.lock = SightingLock(self._anchor)
        self.coasted = 0.0  # m since the fix, or while the anchor holds a sighting, was last believed
        self.from_fix = 0j  # of the last sound fix from the estimate: along, and across
        self.surprised = False  # a reading was far from where the wheels should have taken it
        self.return_step: complex | None = None  # of a fix that has come back too far away: along, and across
        self.pose_as_read = list(first.pose.values)  # what a sound receiver would say
        self._calibrated: object = None  # what was last taken
        self._take_calibration()
        self._begin_with(first)
        self._publish(first)

    def _take_calibration(self) -> None:
        learnt, deviations = self._calibration.values, self._calibration.deviations
        if learnt is self._calibrated:
            return
        offsets, self._calibrated = self._calibration.offsets(self._vehicle.noise.joint), learnt
        self._taken_off = [0.0, 0.0, *(taken_off for taken_off, _ in offsets)]
        self._wheel_offset = self._calibration.significant(TURN, OFFSET) / self._vehicle.wheelbase
        self._heading_offset = self._calibration.significant(ACROSS, OFFSET)
        self.kalman.bind(
            gains=[row[GAIN] for row in (learnt[ALONG], *learnt[TURN:])],
            gain_deviations=[row[GAIN] for row in (deviations[ALONG], *deviations[TURN:])],
            wheel_offset=learnt[TURN][OFFSET],
            wheel_deviation=deviations[TURN][OFFSET],
            offset_variances=[variance for _, variance in offsets],
        )

    def _unbiased(self, seen: Observation, first: int) -> Observation:
        """`first` is the index of its first value among the readings."""
        return seen._replace(values=list(map(operator.sub, seen.values, self._taken_off[first:])))

    def advance(self, reading: Reading, goal: Goal | None = None, may_lock: bool = False) -> None:
        last, self._last, columns, lasts = self._last, reading, self._vehicle.steering_columns, self._vehicle.noise.time
        travel = reading.distance - last.distance
        self._take_calibration()
        self.kalman.predict(
            travel=travel,
            kept=math.exp(min(last.time - reading.time, 0.0) / lasts) if lasts else 0.0,
            seconds=max(reading.time - last.time, 0.0),
            correlated=self._anchor.variances(reading),
            steering=[(a + b) / 2 for a, b in zip(last.values[columns], reading.values[columns], strict=True)],
        )
        self.return_step = None
        self.coasted += abs(travel) * (reading.degraded or self.lock.last is not None)
        self.surprised = not self._take_pose(reading) or not self._take_joints(reading)
        if self.surprised and not reading.degraded:
            self._begin_with(reading)
        for seen in reading.seen:
            if goal and seen.kind == "sighting":
                self.lock.take(reading, seen, goal, may_lock)
                self.coasted *= self.lock.last is not seen
        self._publish(reading)

    @property
    def heading_as_sighted(self) -> float:
        """Of the last body, with no trust in the map."""
        return float(self.kalman.x[self.kalman.parts["headings"]][-1])

    @property
    def is_coasting(self) -> bool:
        return self._last.degraded if self.lock.last is None else not self.lock.is_fresh(self._last.time)

    def _is_likely(self, reading: Reading, innovation: Sequence[float], first: int) -> bool:
        """Whether each value is near where the estimate has it, whatever its correlated error is thought to be."""
        errors = self.kalman.x[self.kalman.parts["reading_error"]].tolist()
        noises = [max(self._vehicle.noise.position, RECEIVER_NOISE)] * HEADING
        noises += [noise.deviation for noise in reading.noises[HEADING:]]
        return all(abs(off + errors[i]) <= SURPRISE * noises[i] for i, off in enumerate(innovation, first))

    def _take_pose(self, reading: Reading) -> bool:
        seen = self._unbiased(reading.pose, 0)
        update = self.kalman.propose(seen)
        innovation = update.innovation.tolist()
        self.pose_as_read = [read - off for read, off in zip(seen.values, innovation, strict=True)]
        self.pose_as_read[HEADING] += self._heading_offset
        raw = reading.fix[HEADING] + reading.moved(seen.body == 0, reading.behind)[1] - self._taken_off[HEADING]
        self._anchor.take_degraded_heading(
            reading, seen._replace(values=[*seen.values[POSITION], raw]), self.kalman.propose
        )
        if reading.degraded:
            return True
        self.from_fix = complex(innovation[X], innovation[Y]) * cmath.rect(1.0, -reading.values[HEADING])
        if self.lock.last:  # the fix may be anywhere
            update, innovation[POSITION] = self.kalman.propose(seen, [False, False, True]), (0.0, 0.0)
        elif self.coasted:
            self._judge_return(reading, update.deviations[POSITION])
        likely = self._is_likely(reading, innovation, 0)
        if reading.fresh or not (likely and reading.speed):  # at rest, a fix that repeats may well be new
            self.kalman.settle(seen, update, likely)
        return likely

    def _take_joints(self, reading: Reading) -> bool:
        if not reading.joints.values:
            return True
        seen = self._unbiased(reading.joints, FIRST_JOINT)
        update = self.kalman.propose(seen)
        likely = self._is_likely(reading, update.innovation.tolist(), FIRST_JOINT)
        self.kalman.settle(seen, update, likely or reading.degraded)
        return likely

    def _judge_return(self, reading: Reading, deviations: Sequence[float]) -> None:
        of_fix = sum(noise.white + noise.correlated for noise in reading.noises[POSITION])
        deviation = math.sqrt(max(math.hypot(*deviations) ** 2 - of_fix, 0.0))
        if abs(self.from_fix) > self._vehicle.limits.pose_jump + RETURN_BOUND * deviation:
            self.return_step = self.from_fix
        self.coasted = 0.0

    def _begin_with(self, reading: Reading) -> None:
        kalman, count = self.kalman, len(self._vehicle.segments)
        pose, joints = self._unbiased(reading.pose, 0), self._unbiased(reading.joints, FIRST_JOINT)
        poses = self._chain.poses(self._chain.state_from(pose.body, pose.values, joints.values))
        if self.lock.last:  # the fix cannot say where to begin, so only the angles do
            kalman.P[kalman.parts["headings"], kalman.parts["headings"]] += np.eye(count)
        else:
            self._reset(reading, poses)
        for seen, used in ((pose, [self.lock.last is None] * HEADING + [True]), (joints, [True])):
            if seen.values:
                kalman.adopt(kalman.propose(seen, used))

    def _reset(self, reading: Reading, poses: list[tuple[float, float, float]]) -> None:
        kalman, count = self.kalman, len(poses)
        kalman.x[:], kalman.P[:], kalman.B[:] = 0.0, 0.0, 0.0
        kalman.x[: HEADING + count] = [poses[0][X], poses[0][Y], *(each[HEADING] for each in poses)]
        variances = [*[UNKNOWN] * (HEADING + count), self._slip_variance, *(n.correlated for n in reading.noises)]
        kalman.P[: len(variances), : len(variances)] = np.diag(variances)
        kalman.B[kalman.parts["offsets"]] = -np.eye(count)
        kalman.P[kalman.parts["sighting_error"], kalman.parts["sighting_error"]] = np.eye(3)

    def _publish(self, reading: Reading) -> None:
        """`state` is the last axle's pose and the joint angles."""
        found, (curvature, *wheels) = self.kalman.call("place"), reading.values[self._vehicle.steering_columns]
        self.state: list[float] = found.state.tolist()
        self.deviations: list[list[float]] = found.deviations.tolist()  # by body: along, across and of the heading
        self.fan, body = 0.0, self._vehicle.last.body
        if self.lock.last:  # a tail that is sighted is placed much better than its nose
            worst, self.deviations[-1][Y] = self.deviations[-1][Y], found.rear_across.item()
            self.fan = (worst - self.deviations[-1][Y]) / (body.front + body.rear)
        self.steering = [curvature - self._wheel_offset, *wheels]
