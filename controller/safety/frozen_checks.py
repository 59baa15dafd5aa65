"""Tells a reading that has frozen from one that a slow sensor repeats."""

from __future__ import annotations

import math

from controller.safety.reasons import Fault, Reason
from controller.sensing.observations import Reading
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import SLOWEST_FIX, STANDSTILL
from controller.vehicle.state import HEADING

FROZEN_AFTER = 0.15  # s at least; longer than a 10 Hz position fix is repeated for
FIX_PATIENCE = 1.25  # times the usual interval between fixes
INTERVAL_LEARNING = 0.25  # the weight of the newest interval
FROZEN_DISTANCE = 0.05  # m, for a full-size vehicle
GUESSING_TIME = 1.0  # s at the speed floor by which a distance may be wrong while the speed reads zero
BIAS_DRIFT = 0.08  # rad of joint motion per length of the shortest trailer that sensor biases can explain
STUCK_ANGLE = 0.02  # rad that a joint or the heading should have moved while its reading did not
JOINT_PLAY = 0.01  # rad more for a joint that has turned back, and first crosses its sensor's free play
NOISY_STEPS, NOISY_REVERSALS = 3.0, 0.3  # a noisy reading's usual step over its smallest; the share that turn back
SMALL_STEP, SMALL_SHARE = 0.125, 0.25  # of its usual step; the share of its steps that are as small
STEP_LEARNING = 0.05  # the weight of the newest step
LONGEST_FLAT_LINE = 1.5 * SLOWEST_FIX  # s of driving for which a noisy reading may repeat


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

    def repeated(self, m: Reading, travel: float) -> Fault | None:
        self._travel += travel
        if abs(m.speed) <= self._standstill:
            self._due_from = m.time + self._latency  # no fix need show motion before then
            return None
        overdue = m.time - self._due_from > max(FROZEN_AFTER, FIX_PATIENCE * self._interval)
        guessed = self._floor * GUESSING_TIME if abs(m.speed) <= self._floor else 0.0
        if overdue and abs(self._travel) > self._distance + guessed:
            return Fault(Reason.FROZEN, f"the pose has not changed in {abs(self._travel):.2f} m of driving")
        return None


class FlatLineDetector:
    """Finds a reading whose noise has ceased. One that has none, or less than its resolution, is not judged.

    Nor is one that flickers between two counts while an adapter carries it forward in tiny steps.
    """

    def __init__(self) -> None:
        self._last_step = self._usual_step = self._reversals = self._small = self._seconds = 0.0
        self._least_step, self._repeats = math.inf, 0

    def is_too_long(self, step: float, driving_seconds: float) -> bool:
        if not step:
            self._seconds, self._repeats = self._seconds + driving_seconds, self._repeats + 1
            noisy = self._usual_step > NOISY_STEPS * self._least_step and self._reversals > NOISY_REVERSALS
            return noisy and self._small < SMALL_SHARE and self._seconds > LONGEST_FLAT_LINE
        kept = (1 - STEP_LEARNING) ** (1 + self._repeats)
        self._usual_step = kept * self._usual_step + STEP_LEARNING * abs(step)
        self._reversals = kept * self._reversals + STEP_LEARNING * (step * self._last_step < 0)
        self._small += STEP_LEARNING * ((abs(step) < SMALL_STEP * self._usual_step) - self._small)
        self._last_step, self._least_step = step, min(self._least_step, abs(step))
        self._seconds, self._repeats = 0.0, 0
        return False


class StuckAngles:
    """Finds a joint's reading, or the heading, that stays to the last digit while it must be changing."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._curvature = vehicle.steering_columns.start
        self._drift = BIAS_DRIFT / min(segment.length for segment in vehicle.trailers or vehicle.segments)
        self._joints = range(len(vehicle.trailers))
        self._names = ["the heading", *vehicle.joint_names]
        self._flat_lines = [FlatLineDetector() for _ in self._names]
        self.begin()

    def begin(self) -> None:
        self._unseen_motion = [0.0 for _ in self._joints]
        self._unseen_turn = 0.0
        self._swings = [0.0 for _ in self._joints]  # how far each reading has moved since it last turned back

    def check(self, last: Reading, reading: Reading) -> Fault | None:
        before, angles = ([each.message.pose[HEADING], *each.message.joints] for each in (last, reading))
        steps, travel = [now - then for now, then in zip(angles, before, strict=True)], reading.distance - last.distance
        for i, step in enumerate(steps[1:]):
            self._swings[i] = step if step * self._swings[i] < 0 else self._swings[i] + step
        if fault := self._against_motion(reading, steps, travel):
            return fault
        for i in range(0 if reading.fresh else 1, len(angles)):
            if self._flat_lines[i].is_too_long(steps[i], reading.time - last.time if travel else 0.0):
                return Fault(Reason.FROZEN, f"{self._names[i]} stays at {angles[i]:.3f}, and has lost its noise")
        return None

    def _against_motion(self, reading: Reading, steps: list[float], travel: float) -> Fault | None:
        m, motion, stuck = reading.message, reading.motion, [not step for step in steps[1:]]
        if steps[0] or reading.degraded:
            self._unseen_turn = 0.0
        for i in self._joints:
            self._unseen_motion[i] = (
                self._unseen_motion[i] + self._surely(motion.joints[i], travel) if stuck[i] else 0.0
            )
            if self._unseen_motion[i] > STUCK_ANGLE + self._play(i, motion.joints[i] * travel):
                return Fault(Reason.FROZEN, f"beta_{i + 1} stays at {m.joints[i]:.3f} while the joint must be moving")
        # A slow fix repeats its position with its heading, and `FrozenFix` judges that.
        if reading.fresh and not steps[0]:
            self._unseen_turn += self._surely(
                motion.turn if reading.pose.body else reading.values[self._curvature], travel
            )
        if self._unseen_turn > STUCK_ANGLE:
            return Fault(Reason.FROZEN, f"the heading stays at {m.pose[HEADING]:.3f} while the vehicle must be turning")
        return None

    def _play(self, joint: int, turn: float) -> float:
        """A flicker of the reading does not show on which side its play is."""
        swing = self._swings[joint]
        return min(abs(swing), JOINT_PLAY) if turn * swing < 0 else 0.0

    def _surely(self, rate: float, travel: float) -> float:
        return max(abs(rate) - self._drift, 0.0) * abs(travel)
