"""Tells a reading that has frozen from one that a slow sensor repeats."""

from __future__ import annotations

import math

from controller.safety.reasons import Fault, Reason
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain
from controller.vehicle.measurement import SLOWEST_FIX, STANDSTILL, Measurement
from controller.vehicle.state import HEADING, POSITION
from firmware_bridge.messages import Flag

FROZEN_AFTER = 0.15  # s at least; longer than a 10 Hz position fix is repeated for
FIX_PATIENCE = 1.25  # times the usual interval between fixes
INTERVAL_LEARNING = 0.25  # the weight of the newest interval
FROZEN_DISTANCE = 0.05  # m, for a full-size vehicle
GUESSING_TIME = 1.0  # s at the speed floor by which a distance may be wrong while the speed reads zero
BIAS_DRIFT = 0.08  # rad of joint motion per length of the shortest trailer that sensor biases can explain
STUCK_ANGLE = 0.02  # rad that a joint or the heading should have moved while its reading did not
JOINT_PLAY = 0.01  # rad more for a joint that has turned back, and first crosses its sensor's free play
LIVELY_STEPS, LIVELY_REVERSALS = 3.0, 0.3  # a noisy reading's usual step over its smallest; the share that turn back
LIVELINESS_LEARNING = 0.05  # the weight of the newest step
LONGEST_CALM = 1.5 * SLOWEST_FIX  # s of driving for which a noisy reading may repeat


class FrozenFix:
    """Learns how often the position changes. Until it knows, it allows for the slowest receiver."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._standstill, self._distance = STANDSTILL * vehicle.scale, FROZEN_DISTANCE * vehicle.scale
        self._floor, self._latency = vehicle.sensors.speed_floor, vehicle.sensors.latency
        self._interval = SLOWEST_FIX
        self.begin(0.0)

    def begin(self, time: float) -> None:
        self._changed_at, self._due_from = time, time + self._latency
        self._travel = 0.0  # since the position changed

    def changed(self, time: float) -> None:
        self._interval += INTERVAL_LEARNING * (min(time - self._changed_at, SLOWEST_FIX) - self._interval)
        self._changed_at = self._due_from = time
        self._travel = 0.0

    def repeated(self, m: Measurement, travel: float) -> Fault | None:
        self._travel += travel
        if abs(m.speed) <= self._standstill:
            self._due_from = m.time + self._latency  # no fix need show motion before then
            return None
        overdue = m.time - self._due_from > max(FROZEN_AFTER, FIX_PATIENCE * self._interval)
        guessed = self._floor * GUESSING_TIME if abs(m.speed) <= self._floor else 0.0
        if overdue and abs(self._travel) > self._distance + guessed:
            return Fault(Reason.FROZEN, f"the pose has not changed in {abs(self._travel):.2f} m of driving")
        return None


class Calm:
    """Finds a reading whose noise has ceased. One that has none, or less than its resolution, is not judged."""

    def __init__(self) -> None:
        self._last_step = self._usual_step = self._reversals = self._seconds = 0.0
        self._least_step, self._repeats = math.inf, 0

    def is_too_long(self, step: float, driving_seconds: float) -> bool:
        if not step:
            self._seconds, self._repeats = self._seconds + driving_seconds, self._repeats + 1
            noisy = self._usual_step > LIVELY_STEPS * self._least_step and self._reversals > LIVELY_REVERSALS
            return noisy and self._seconds > LONGEST_CALM
        kept = (1 - LIVELINESS_LEARNING) ** (1 + self._repeats)
        self._usual_step = kept * self._usual_step + LIVELINESS_LEARNING * abs(step)
        self._reversals = kept * self._reversals + LIVELINESS_LEARNING * (step * self._last_step < 0)
        self._last_step, self._least_step = step, min(self._least_step, abs(step))
        self._seconds, self._repeats = 0.0, 0
        return False


class StuckAngles:
    """Finds a joint's reading, or the heading, that stays to the last digit while it must be changing."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._actuators, self._chain = vehicle.actuators, Chain.of(vehicle)
        self._drift = BIAS_DRIFT / min(trailer.length for trailer in vehicle.trailers)
        self._joints = range(len(vehicle.trailers))
        self._names = ["the heading", *vehicle.joint_names]
        self._calms = [Calm() for _ in self._names]
        self.begin()

    def begin(self) -> None:
        self._unseen_motion = [0.0 for _ in self._joints]
        self._unseen_turn = 0.0
        self._swings = [0.0 for _ in self._joints]  # how far each reading has moved since it last turned back

    def check(self, last: Measurement, m: Measurement, travel: float) -> Fault | None:
        for i in self._joints:
            step = m.joints[i] - last.joints[i]
            self._swings[i] = step if step * self._swings[i] < 0 else self._swings[i] + step
        return self._against_motion(last, m, travel) or self._without_noise(last, m, travel)

    def _without_noise(self, last: Measurement, m: Measurement, travel: float) -> Fault | None:
        seconds = m.time - last.time if travel else 0.0
        has_fix = m.pose[POSITION] != last.pose[POSITION] and not m.flags & Flag.POSE_DEGRADED
        before, angles = [last.pose[HEADING], *last.joints], [m.pose[HEADING], *m.joints]
        for i in range(0 if has_fix else 1, len(angles)):
            if self._calms[i].is_too_long(angles[i] - before[i], seconds):
                return Fault(Reason.FROZEN, f"{self._names[i]} stays at {angles[i]:.3f}, and has lost its noise")
        return None

    def _against_motion(self, last: Measurement, m: Measurement, travel: float) -> Fault | None:
        stuck = [now == before for now, before in zip(m.joints, last.joints, strict=True)]
        if m.pose[HEADING] != last.pose[HEADING] or m.flags & Flag.POSE_DEGRADED:
            self._unseen_turn = 0.0
            if not any(stuck):
                self._unseen_motion = [0.0 for _ in self._joints]
                return None
        wheels = [value - a.offset for value, a in zip(m.steering, self._actuators, strict=True)]
        motion = self._chain.motion(m.joints, wheels)
        for i in self._joints:
            self._unseen_motion[i] = (
                self._unseen_motion[i] + self._surely(motion.joints[i], travel) if stuck[i] else 0.0
            )
            if self._unseen_motion[i] > STUCK_ANGLE + self._play(i, motion.joints[i] * travel):
                return Fault(Reason.FROZEN, f"beta_{i + 1} stays at {m.joints[i]:.3f} while the joint must be moving")
        # A slow fix repeats its position with its heading, and `FrozenFix` judges that.
        if m.pose[HEADING] == last.pose[HEADING] and m.pose[POSITION] != last.pose[POSITION]:
            self._unseen_turn += self._surely(wheels[0] if m.of_tractor else motion.turn, travel)
        if self._unseen_turn > STUCK_ANGLE:
            return Fault(Reason.FROZEN, f"the heading stays at {m.pose[HEADING]:.3f} while the vehicle must be turning")
        return None

    def _play(self, joint: int, turn: float) -> float:
        """A flicker of the reading does not show on which side its play is."""
        swing = self._swings[joint]
        return min(abs(swing), JOINT_PLAY) if turn * swing < 0 else 0.0

    def _surely(self, rate: float, travel: float) -> float:
        return max(abs(rate) - self._drift, 0.0) * abs(travel)
