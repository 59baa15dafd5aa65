"""The monitor: from the raw readings, the declared noise and plain kinematics, whether the vehicle may move.

It knows neither the filter nor the control laws. Each cycle: `observe` a believed measurement, and then, while the
vehicle is armed, `check` it and ask for a `permit`.
"""

from __future__ import annotations

import math

import numpy as np

from acados_build.functions import Functions
from controller.paths.nominal import Leg, NominalPath
from controller.paths.progress import Progress
from controller.safety import arrival
from controller.safety.arrival import Miss
from controller.safety.cross_checks import CrossChecks
from controller.safety.diagnosis import constant_error
from controller.safety.door_approach import DoorApproach
from controller.safety.motion_checks import MotionChecks
from controller.safety.pose_doubt import PoseDoubt
from controller.safety.reasons import Fault, Reason
from controller.safety.reckoning import Reckoning
from controller.safety.room import Move, Permit, RoomChecks
from controller.safety.stopping import Stopping
from controller.safety.uncertainty import Deviation, Uncertainties, Uncertainty
from controller.sensing.observations import Innovation, Reading
from controller.site.edges import PreparedSite
from controller.vehicle.description import Vehicle
from controller.vehicle.state import FIRST_JOINT, POSITION

ARRIVING_BOUND = 1.645  # standard deviations that count against the tolerances: 95% sure, at the very least
LEAVING_BOUND = 4.0  # standard deviations by which a vehicle whose wheels have not turned may seem to be outside them
LEAVING_TIME = 0.25  # s, so that one wild fix does not end an arrival
ROLLED = 0.02  # m, for a full-size vehicle
MOVED_BY_OTHERS = 0.5  # m between two arms, for a full-size vehicle
BADLY_PLACED = (
    *(Reason.OBSTACLE, Reason.LEFT_CORRIDOR, Reason.CORRIDOR_PREDICTED),
    *(Reason.NEAR_FOLDING, Reason.FOLD_PREDICTED, Reason.MISSED_GOAL),
)


class Monitor:
    _reading: Reading  # these four from the first reading on
    _cross_checks: CrossChecks
    _uncertainties: Uncertainties
    reckoning: Reckoning

    def __init__(self, vehicle: Vehicle, functions: Functions, period: float, doubt: PoseDoubt | None = None) -> None:
        """`doubt` is that of the vehicle before this one: another trailer does not mend a fix."""
        self.doubt = doubt or PoseDoubt(vehicle)
        self.doubt.new_job()
        self._site: PreparedSite | None = None
        self._door: tuple[Leg | None, DoorApproach | None] = (None, None)
        self._creeping: DoorApproach | None = None  # as of the last permit
        self._own_remaining = math.inf  # of the leg, by the reckoning
        self._vehicle, self._functions, self.stopping = vehicle, functions, Stopping(vehicle, period)
        self.motion = MotionChecks(vehicle, self.stopping, period)
        self.room = RoomChecks(vehicle, self.stopping, functions)
        self._receiver: int | None = None
        self.evidence = "pose"  # what the last arrival was judged by
        self.innovations: list[Innovation] = []
        self._pose_fault: Fault | None = None
        self._last_checked = [math.inf, math.inf]  # the last axle's position
        self._rolled = 0.0  # m since then
        self._inside_at = -math.inf  # when it last stood within the tolerances

    def set_site(self, site: PreparedSite | None) -> None:
        self._site, self._door = site, (None, None)
        self.room.set_site(site)

    def observe(self, reading: Reading) -> None:
        if reading.pose.body != self._receiver:
            self._begin_with(reading)
            return
        self._rolled += reading.distance - self._reading.distance
        self._reading, self._pose_fault, coasted = reading, None, self.reckoning.coasted
        self._uncertainties.note_flag(reading.degraded)
        self.reckoning.advance(reading)
        self.innovations = self.reckoning.kalman.innovations
        if step := self.reckoning.return_step:
            detail = f"after {coasted:.1f} m of coasting the pose is {abs(step):.2f} m from where it should be"
            self._pose_fault = Fault(Reason.POSE_JUMP, detail)
            self.doubt.report([step.real, step.imag])

    def _begin_with(self, reading: Reading) -> None:
        """Another receiver has errors of its own."""
        before = None if self._receiver is None else self.reckoning.state[POSITION]
        self._reading, self._receiver = reading, reading.pose.body
        self._cross_checks = CrossChecks(self._vehicle, self._receiver)
        self.reckoning = Reckoning(self._vehicle, self._functions, self._cross_checks.calibration, reading)
        self._uncertainties = Uncertainties(self._vehicle, self.reckoning, self._cross_checks)
        step = math.dist(before, self.reckoning.state[POSITION]) if before else 0.0
        jump = Fault(Reason.POSE_JUMP, f"the pose is now another segment's, which moves the last axle by {step:.2f} m")
        self._pose_fault = jump if step > self._vehicle.limits.pose_jump else None
        if self._pose_fault:
            self.doubt.report()

    def restart(self, accept_pose: bool = False) -> None:
        """On arming."""
        moved = math.dist(self.reckoning.state[POSITION], self._last_checked)
        by_others = moved > MOVED_BY_OTHERS * self._vehicle.scale
        if misled := accept_pose or self.doubt.came_back:
            self._cross_checks.restart()
        elif self.doubt.unbroken:  # so a step of the fix while it stood counts as one while it drives
            self._cross_checks.calibration.interrupt()
        else:
            self._cross_checks.interrupt()
        self.doubt.armed()
        self._creeping = None
        self.room.restart(by_others)
        if by_others or misled:
            self._cross_checks.reset_covariance()

    def check(self, progress: Progress, tracking: bool, conclude: bool) -> Fault | None:
        """Of the last measurement. With `conclude`, the cross-checks wait for no more driving."""
        reading, reckoning = self._reading, self.reckoning
        self._last_checked, self._rolled = reckoning.state[POSITION], 0.0
        self._inside_at = reading.time
        values = [*reckoning.pose_as_read, *reading.values[FIRST_JOINT:]] if reading.degraded else reading.values
        mismatch = self._cross_checks.check(reading, values, conclude or reckoning.surprised)
        self.doubt.agree(reading)
        if mismatch and mismatch.reason is Reason.MODEL_MISMATCH:
            self.doubt.report(self._cross_checks.discrepancy())
        projection = progress.peek(reckoning.state)
        self._own_remaining = progress.leg.length - projection.station
        motion = self.motion.check(reading.message, progress.leg, projection, tracking)
        return self._pose_fault or motion or mismatch

    def blame(self, fault: Fault) -> Fault:
        """The cause of a vehicle that seems badly placed may be a sensor."""
        if fault.reason in BADLY_PLACED and (wrong_sign := self._cross_checks.suspected_sign()):
            return wrong_sign
        if fault.reason not in (*BADLY_PLACED, Reason.MODEL_MISMATCH, Reason.WRONG_VEHICLE, Reason.POSE_JUMP):
            return fault
        checks = self._cross_checks
        hint = constant_error(checks.relations, [each for each, _ in checks.history])
        return Fault(fault.reason, f"{fault.detail}; {hint}") if hint else fault

    def _remaining(self, progress: Progress) -> float:
        """A shorter way allows more, so the filter's word counts only if it is the longer."""
        return max(progress.remaining, self._own_remaining)

    def _door_ahead(self, leg: Leg, to_go: float) -> DoorApproach | None:
        if self._site and self._door[0] is not leg:
            self._door = leg, DoorApproach.of(self._vehicle, self.stopping, self._site.site, leg)
        approach = self._door[1]
        return approach if approach and approach.is_near(to_go) else None

    def permit(self, progress: Progress, speed: float, unseen: float) -> Permit:
        """For driving on at `speed`, a magnitude. `unseen` m were driven since the last believed measurement."""
        reckoning, limits, advance = self.reckoning, self._vehicle.limits, progress.projection.point.advance
        to_go, bodies = self._remaining(progress) / advance, self._uncertainties.of_bodies()
        may_end = to_go - arrival.end_tolerance(self._vehicle, progress) / advance
        at_door, most, self._creeping = self._door_ahead(progress.leg, self._own_remaining), math.inf, None
        if at_door:
            to_creep = at_door.to_creep(reckoning.state, bodies[-1]) - unseen
            most = at_door.speed(to_creep, abs(self._reading.speed))
            self._creeping = at_door if to_creep <= 0 else None
        own_door = at_door.door if at_door and at_door.ends_in_front and progress.on_last_leg else None
        permit = self.room.check(reckoning, bodies, Move(progress.leg.direction, speed, unseen, may_end, own_door))
        permit = permit._replace(speed=min(permit.speed, most))
        if not self._reading.degraded:
            return permit
        coasted = f"the pose has been degraded for {reckoning.coasted:.1f} m"
        if permit.fault and permit.fault.reason is Reason.OBSTACLE:
            return Permit(0.0, Fault(Reason.POSE_DEGRADED, f"{coasted}, and so {permit.fault.detail}"))
        if reckoning.coasted + min(self.stopping.distance(speed), to_go) > limits.max_coast:
            detail = f"{coasted}, and the vehicle must stand by max_coast = {limits.max_coast:g} m"
            return Permit(0.0, permit.fault or Fault(Reason.POSE_DEGRADED, detail))
        return permit

    def ends_leg(self, progress: Progress, speed: float) -> bool:
        """Whether braking now would leave the vehicle within the tolerance of the leg's end."""
        short = self._remaining(progress) - self.stopping.least_distance(speed) * progress.projection.point.advance
        return short <= arrival.end_tolerance(self._vehicle, progress)

    def at_face(self, progress: Progress, speed: float) -> bool:
        """Whether braking now would bring the tail to the face of the door that it creeps up to."""
        at_door = self._creeping
        if not (at_door and at_door.ends_in_front and progress.on_last_leg):
            return False
        return at_door.gap(self.reckoning.state) < self.stopping.least_distance(speed)

    def held_at_door(self) -> Fault | None:
        if not (self._creeping and self.motion.held_up):
            return None
        gap, name = self._creeping.gap(self.reckoning.state), self._creeping.door.name
        return Fault(
            Reason.HELD_UP,
            f"the vehicle is held up where its tail should be {gap:.2f} m from the face of '{name}': "
            "the trailer is longer than its file says, the pose is wrong, or something is in the way",
        )

    def _tail(self) -> Uncertainty:
        return self._uncertainties.of_body(len(self._vehicle.trailers))

    def tail_deviation(self) -> float:
        """The standard deviation of the last body's place, sideways."""
        return self._tail().noise.across

    def missed_goal(self, path: NominalPath) -> Fault | None:
        """For a vehicle at rest at the end."""
        bound = self._tail().bound(ARRIVING_BOUND)
        fault = Miss.of(self._vehicle, path, self.reckoning.state, bound).fault(self._vehicle)
        if fault and self._reading.degraded:
            return Fault(Reason.POSE_DEGRADED, f"the pose is degraded, and so {fault.detail}")
        return fault

    def moves_goal(self, reached: NominalPath, path: NominalPath) -> bool:
        """Whether a vehicle that has arrived at the end of one path cannot be said to be at the end of another."""
        return not np.array_equal(reached.legs[-1].table[-1], path.legs[-1].table[-1]) and bool(self.missed_goal(path))

    def has_left(self, path: NominalPath) -> bool:
        """For a vehicle that has arrived. Call it for each measurement."""
        time = self._reading.time
        if not self._outside(path):
            self._inside_at = time
        return time - self._inside_at > LEAVING_TIME

    def _outside(self, path: NominalPath) -> bool:
        vehicle, reckoning = self._vehicle, self.reckoning
        if abs(self._rolled) > ROLLED * vehicle.scale:
            return self.missed_goal(path) is not None
        miss, noise = Miss.of(vehicle, path, reckoning.state, Deviation()), self._tail().noise
        least = Miss(
            miss.corner - LEAVING_BOUND * max(noise.along, noise.across), miss.heading - LEAVING_BOUND * noise.heading
        )
        return least.fault(vehicle) is not None
