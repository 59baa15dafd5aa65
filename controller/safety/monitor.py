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
from controller.safety.arrival import ArrivalWatch
from controller.safety.cross_checks import CrossChecks
from controller.safety.diagnosis import constant_error
from controller.safety.door_approach import DoorApproach
from controller.safety.kingpin_approach import KingpinApproach, why_not_coupled
from controller.safety.motion_checks import MotionChecks
from controller.safety.obstacle_checks import Obstruction
from controller.safety.pose_doubt import PoseDoubt
from controller.safety.range_watch import RangeWatch
from controller.safety.reasons import Fault, Reason
from controller.safety.reckoning import Reckoning
from controller.safety.room import Move, Permit, RoomChecks
from controller.safety.sighting_lock import Goal
from controller.safety.stopping import Stopping
from controller.safety.uncertainty import Deviation, Uncertainties, Uncertainty
from controller.sensing.anchor import Anchored
from controller.sensing.observations import Innovation, Observation, Reading
from controller.site.description import open_site
from controller.site.doors import door_at_end
from controller.site.edges import PreparedSite
from controller.site.kingpins import Passage, kingpin_of
from controller.site.parked import find_parked
from controller.vehicle.description import Vehicle
from controller.vehicle.state import FIRST_JOINT, POSITION

SAME_GOAL = 0.02  # m and rad
MOVED_BY_OTHERS = 0.5  # m between two arms, for a full-size vehicle
BADLY_PLACED = (
    *(Reason.OBSTACLE, Reason.LEFT_CORRIDOR, Reason.CORRIDOR_PREDICTED),
    *(Reason.NEAR_FOLDING, Reason.FOLD_PREDICTED, Reason.MISSED_GOAL),
)


class Monitor:
    _reading: Reading  # these five from the first reading on
    _cross_checks: CrossChecks
    _uncertainties: Uncertainties
    _ranges: RangeWatch
    reckoning: Reckoning

    def __init__(self, vehicle: Vehicle, functions: Functions, period: float, doubt: PoseDoubt | None = None) -> None:
        """`doubt` is that of the vehicle before this one: another trailer does not mend a fix."""
        self.doubt = doubt or PoseDoubt(vehicle)
        self.doubt.new_job()
        self._site: PreparedSite | None = None
        self._goal: Goal | None = None
        self._door: tuple[Leg | None, DoorApproach | None] = (None, None)
        self._at_door: DoorApproach | None = None  # once the leg has come near it
        self._at_kingpin: KingpinApproach | None = None  # on a site with parked trailers
        self.may_lock = False
        self._own_remaining = math.inf  # of the leg, by the reckoning
        self._vehicle, self._functions, self.stopping = vehicle, functions, Stopping(vehicle, period)
        self.motion = MotionChecks(vehicle, self.stopping, period)
        self.room = RoomChecks(vehicle, self.stopping, functions)
        self._receiver: int | None = None
        self.innovations: list[Innovation] = []
        self._pose_fault: Fault | None = None
        self.arrival = ArrivalWatch(vehicle)
        self._last_checked = [math.inf, math.inf]  # the last axle's position

    def set_site(self, site: PreparedSite | None) -> None:
        self._site, self._door, self._at_kingpin = site, (None, None), None
        self.room.set_site(site)

    def aim(self, path: NominalPath, on_last_leg: bool) -> None:
        """Says what sightings are of. A new goal goes back to the fix, which is in doubt if they have belied it."""
        goal, self.may_lock = Goal.of(self._vehicle, self._site.site if self._site else None, path), on_last_leg
        if self._site and path.legs:
            self.arrival.kingpin = Passage.of(self._site.site, self._vehicle, path.legs[-1], is_last=True).sent_to
        else:
            self.arrival.kingpin = None
        if self.anchored and (goal is None or math.dist(goal.pose, self.anchored.goal) > SAME_GOAL):
            self.reckoning.lock.release()
            if not self._reading.degraded and abs(self.reckoning.from_fix) > self._vehicle.limits.pose_jump:
                self.doubt.differ(self._reading, self.reckoning.from_fix)
            self._cross_checks.interrupt()
        if not self.anchored:
            self._goal = goal

    @property
    def anchored(self) -> Anchored | None:
        """While sightings place the vehicle."""
        if self._goal and self._receiver is not None and self.reckoning.lock.last:
            return Anchored(self._goal.pose, self.reckoning.state)
        return None

    @property
    def sighting(self) -> Observation | None:
        """The last one that was followed, while it is fresh."""
        return self.reckoning.lock.last if self.anchored and not self.reckoning.is_coasting else None

    @property
    def axles_slid(self) -> float | None:
        """How far behind the vehicle file's place the last axles have been found to stand."""
        known = self._receiver is not None and self._cross_checks.knows_axles and not self._was_moved_by_others()
        return self._vehicle.last.slid + self._cross_checks.axles_behind if known else None

    def know_axles(self, slid: float) -> None:
        """As another monitor had found them."""
        if self._receiver is not None:
            self._cross_checks.know_axles(slid - self._vehicle.last.slid)
            self._last_checked = self.reckoning.state[POSITION]

    def observe(self, reading: Reading) -> None:
        if reading.pose.body != self._receiver:
            self._begin_with(reading)
            return
        reckoning, travel = self.reckoning, reading.distance - self._reading.distance
        self._reading, self._pose_fault, coasted, was_locked = reading, None, reckoning.coasted, reckoning.lock.last
        reckoning.advance(reading, self._goal, self.may_lock and not self.doubt.stands)
        if reckoning.lock.last and not was_locked:
            self._cross_checks.restart()
        elif was_locked and self._fix_may_take_over():
            reckoning.lock.release()
            self._cross_checks.interrupt()
        self._cross_checks.has_position = reckoning.lock.last is None
        self._uncertainties.note_coasting()
        self.arrival.rolled += travel
        self.innovations = [*reckoning.kalman.innovations, *self._ranges.take(reading, travel)]
        if step := self.reckoning.return_step:
            detail = f"after {coasted:.1f} m of coasting the pose is {abs(step):.2f} m from where it should be"
            self._pose_fault = Fault(Reason.POSE_JUMP, detail)
            self.doubt.report([step.real, step.imag])

    def _fix_may_take_over(self) -> bool:
        """Once the sightings have long ended, and only if it agrees with them."""
        reckoning, limits = self.reckoning, self._vehicle.limits
        agrees = not self._reading.degraded and abs(reckoning.from_fix) < limits.arrival_tolerance / 2
        return agrees and reckoning.is_coasting and reckoning.coasted > limits.max_coast / 2

    def _begin_with(self, reading: Reading) -> None:
        """Another receiver has errors of its own."""
        before = None if self._receiver is None else self.reckoning.state[POSITION]
        self._reading, self._receiver = reading, reading.pose.body
        self._cross_checks = CrossChecks(self._vehicle, self._receiver)
        self.reckoning = Reckoning(self._vehicle, self._functions, self._cross_checks.calibration, reading)
        self._uncertainties = Uncertainties(self._vehicle, self.reckoning, self._cross_checks)
        self._ranges = RangeWatch(self._vehicle, reading.time)
        self._ranges.take(reading, 0.0)
        step = math.dist(before, self.reckoning.state[POSITION]) if before else 0.0
        jump = Fault(Reason.POSE_JUMP, f"the pose is now another segment's, which moves the last axle by {step:.2f} m")
        self._pose_fault = jump if step > self._vehicle.limits.pose_jump else None
        if self._pose_fault:
            self.doubt.report()

    def _was_moved_by_others(self) -> bool:
        return math.dist(self.reckoning.state[POSITION], self._last_checked) > MOVED_BY_OTHERS * self._vehicle.scale

    def restart(self, accept_pose: bool = False) -> None:
        """On arming."""
        by_others = self._was_moved_by_others()
        if misled := accept_pose or self.doubt.came_back:
            self._cross_checks.restart()
        elif self.doubt.unbroken:  # so a step of the fix while it stood counts as one while it drives
            self._cross_checks.calibration.interrupt()
        else:
            self._cross_checks.interrupt()
        self.doubt.armed()
        self._door, self._at_door = (None, None), None
        self.room.restart(by_others)
        if by_others or misled:
            self._cross_checks.reset_covariance()

    def check(self, progress: Progress, tracking: bool, conclude: bool) -> Fault | None:
        """Of the last measurement. With `conclude`, the cross-checks wait for no more driving."""
        reading, reckoning = self._reading, self.reckoning
        self._last_checked, self.may_lock = reckoning.state[POSITION], progress.on_last_leg
        values = [*reckoning.pose_as_read, *reading.values[FIRST_JOINT:]] if reading.degraded else reading.values
        mismatch = self._cross_checks.check(reading, values, conclude or reckoning.surprised)
        sighted = reckoning.lock.last
        tail_is_sighted = sighted is not None and sighted.body == len(self._vehicle.trailers)
        if tail_is_sighted and mismatch is self._cross_checks.wrong_length:
            mismatch = None
        self.doubt.agree(reading)
        if self._vehicle.last.slide:
            self.room.way.slide(self._cross_checks.axles_behind)
        if mismatch and mismatch.reason is Reason.MODEL_MISMATCH:
            self.doubt.report(self._cross_checks.discrepancy())
        projection = progress.peek(reckoning.state)
        self._own_remaining = progress.leg.length - projection.station
        self._near_door(progress, tail_is_sighted and not reckoning.is_coasting)
        if self._at_kingpin:
            self._at_kingpin.locate(reckoning.state, self._own_remaining, self._tail(), self.sighting is not None)
        self.arrival.note(reading.time, self._at_door, reckoning.state, sighted is not None)
        motion = self.motion.check(reading.message, progress.leg, projection, tracking)
        return self._pose_fault or motion or mismatch or reckoning.lock.contradiction(arriving=False)

    def _near_door(self, progress: Progress, tail_is_sighted: bool) -> None:
        """Where the ranges or the bumpers end the leg, the follower is told so through `progress.beyond`."""
        vehicle, leg = self._vehicle, progress.leg
        if self._site and self._door[0] is not leg:
            door = door_at_end(vehicle, self._site.site, leg)
            self._door = leg, door and DoorApproach(vehicle, self.stopping, door, leg, progress.on_last_leg)
            if (site := self._site.site).parked:
                state = self.reckoning.state
                self._at_kingpin = KingpinApproach(vehicle, self.stopping, site, leg, progress.on_last_leg, state)
        approach, progress.beyond = self._door[1], 0.0
        self._at_door = approach if approach and approach.is_near(self._own_remaining) else None
        if self._at_door:
            self._at_door.locate(self.reckoning.state, self._tail(), self._ranges.at_tail, tail_is_sighted)
            if (remaining := self._at_door.remaining()) is not None:
                progress.beyond, self._own_remaining = remaining - progress.remaining, remaining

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

    def permit(self, progress: Progress, speed: float, unseen: float) -> Permit:
        """For driving on at `speed`, a magnitude. `unseen` m were driven since the last believed measurement."""
        reading, at_door, direction = self._reading, self._at_door, progress.leg.direction
        if silent := self._ranges.fault(reading.time, direction):
            return Permit(0.0, silent)
        advance = progress.projection.point.advance
        to_go = self._remaining(progress) / advance
        may_end = to_go - arrival.end_tolerance(self._vehicle, progress) / advance
        sensed = Obstruction() if at_door and at_door.is_ranged else self._ranges.obstruction(direction, to_go)
        move = Move(direction, speed, unseen, may_end, at_door.door if at_door and at_door.is_own else None, sensed)
        if self._at_kingpin:
            move = move._replace(passage=self._at_kingpin.passage)
        most, fault = self.room.check(self.reckoning, self._uncertainties.of_bodies(), move)
        most = min(most, self.stopping.gentle_speed(self._ranges.reach(direction)))
        if at_door:
            most = min(most, at_door.speed(reading.time, abs(reading.speed), unseen))
        if self._at_kingpin:
            most = min(most, self._at_kingpin.speed(abs(reading.speed), unseen))
        fault = self._coasting_fault(fault, min(self.stopping.distance(speed), to_go))
        return Permit(0.0 if fault else most, fault)

    def _coasting_fault(self, fault: Fault | None, to_stop: float) -> Fault | None:
        if not self.reckoning.is_coasting:
            return fault
        lost = "the sightings have been lost" if self.anchored else "the pose has been degraded"
        coasted, most = f"{lost} for {self.reckoning.coasted:.1f} m", self._vehicle.limits.max_coast
        if fault and fault.reason is Reason.OBSTACLE:
            return Fault(Reason.POSE_DEGRADED, f"{coasted}, and so {fault.detail}")
        if self.reckoning.coasted + to_stop > most:
            return fault or Fault(
                Reason.POSE_DEGRADED, f"{coasted}, and the vehicle must stand by max_coast = {most:g} m"
            )
        return fault

    def ends_leg(self, progress: Progress, speed: float) -> bool:
        """Whether braking now would leave the vehicle within the tolerance of the leg's end."""
        short = self._remaining(progress) - self.stopping.least_distance(speed) * progress.projection.point.advance
        return short <= arrival.end_tolerance(self._vehicle, progress)

    def at_face(self, speed: float) -> bool:
        """Whether braking now would bring the tail to the face of the door that it creeps up to."""
        return bool(self._at_door and self._at_door.is_at_face(speed, self._tail().noise.along if self.anchored else 0))

    def held_up(self, progress: Progress) -> tuple[Fault | None, bool]:
        """For a vehicle that is. Returns the fault unless it has arrived, and whether the leg ends here."""
        at_door = self._at_door if self._at_door and self._at_door.is_creeping else None
        if at_door and at_door.waits(self._reading.time, self._reading.distance):
            return None, False
        if at_door and at_door.feels:
            return None if at_door.is_touched else at_door.held_up(), at_door.is_touched
        creeping = at_door or (self._at_kingpin if self._at_kingpin and self._at_kingpin.is_creeping else None)
        return creeping.held_up() if creeping else None, progress.on_last_leg and self.ends_leg(progress, 0.0)

    def _tail(self) -> Uncertainty:
        return self._uncertainties.of_body(len(self._vehicle.trailers))

    def tail_deviation(self) -> Deviation:
        """The standard deviations of the last body's place."""
        return self._tail().noise

    def missed_goal(self, path: NominalPath, by_filter: list[float] | None = None) -> Fault | None:
        """For a vehicle at rest at the end. The filter's state is one more reason to deny an arrival."""
        reckoning = self.reckoning
        fault = reckoning.lock.contradiction(arriving=True) or self.arrival.miss(path, reckoning.state, self._tail())
        if self.anchored and not fault:  # their own word is one more reason too
            fault = self.arrival.crookedness(path, reckoning.heading_as_sighted)
        if fault and reckoning.is_coasting and fault.reason is Reason.MISSED_GOAL:
            lost = "the sightings are lost" if self.anchored else "the pose is degraded"
            return Fault(Reason.POSE_DEGRADED, f"{lost}, and so {fault.detail}")
        return fault or (self.arrival.miss_of_filter(path, by_filter) if by_filter else None)

    def not_at_kingpin(self, name: str) -> str:
        """Why that parked trailer cannot have been coupled where the vehicle stands, or nothing."""
        vehicle, site = self._vehicle, self._site.site if self._site else open_site()
        kingpin = kingpin_of(site, vehicle, site.parked.index(find_parked(site, name)))
        if self._receiver is None:
            return "no measurement has come"
        if self.doubt.stands and not self.anchored:
            return self.doubt.describe()
        return why_not_coupled(vehicle, site, kingpin, self.reckoning.state, self._tail())

    def moves_goal(self, reached: NominalPath, path: NominalPath) -> bool:
        """Whether a vehicle that has arrived at the end of one path cannot be said to be at the end of another."""
        return not np.array_equal(reached.legs[-1].table[-1], path.legs[-1].table[-1]) and bool(self.missed_goal(path))

    def has_left(self, path: NominalPath) -> bool:
        """For a vehicle that has arrived. Call it for each reading."""
        return self.arrival.has_left(self._reading.time, path, self.reckoning.state, self._tail())
