"""The steering side of a cycle: the filter, the control law and the speed profile. It proposes; the monitor decides."""

from __future__ import annotations

from collections.abc import Callable

from controller.cycle.speed_profile import Approach, SpeedProfile
from controller.cycle.steering_control import Runner, SolveReport, SteeringControl
from controller.laws.base import Law, LegEnding, SolverInput
from controller.odometry.odometer import Odometer
from controller.paths.nominal import Leg
from controller.paths.progress import Progress
from controller.safety.reasons import Fault, Reason
from controller.site.edges import PreparedSite
from controller.site.room import Room
from controller.vehicle.measurement import Measurement
from firmware_bridge.messages import Command


class Follower:
    """Each cycle: `observer.update`, `steer`, `approach`, `speed`, and note what is `commanded`."""

    def __init__(self, law: Law, odometer: Odometer, runner: Runner, tail_deviation: Callable[[], float]) -> None:
        self._tail_deviation = tail_deviation
        self._vehicle, self._period, self._odometer = law.vehicle, law.period, odometer
        self.observer = law.observer()
        self.steering = SteeringControl(law, self.observer, runner)
        self._speed_profile = SpeedProfile(law.vehicle, law.period, law.foresees)
        self._room: Room | None = None
        self._cruise = 0.0
        self.site: PreparedSite | None = None

    def set_site(self, site: PreparedSite | None) -> None:
        self.site = site

    def begin_leg(self, last: Command) -> None:
        self.steering.begin(last.steering)
        self._speed_profile.begin_leg()

    @property
    def fault(self) -> Fault | None:
        """Why the filter or the law cannot go on."""
        if self.observer.failure:
            return Fault(Reason.SOLVER, self.observer.failure)
        return self.steering.fault

    def steer(
        self,
        now: float,
        believed: Measurement | None,
        state: list[float],
        progress: Progress,
        last: Command,
        aligning: bool,
    ) -> SolveReport:
        """Updates `steering.demand`. `state` is the observer's, and `last` the command last sent."""
        steering, odometer = self.steering, self._odometer
        if self._speed_profile.minds_tail(progress):
            self._speed_profile.note_tail(self._tail_deviation(), self.observer.uncertainty().across)
        self._cruise = self._speed_profile.cruise(progress, steering.plan)
        steering.driven += odometer.speed * self._period
        report = SolveReport()
        if believed and steering.wants_plan(aligning, odometer.standing):
            at_rest = aligning and odometer.standing
            report = steering.solve(self._solver_input(now, believed, state, progress, last, at_rest), at_rest)
        elif not odometer.standing:
            steering.follow_old_plan()
        if odometer.standing and not self._vehicle.limits.steer_at_rest:
            # The wheels are left where they are, also if the vehicle centres them by itself.
            steering.demand = believed.steering if believed else last.steering
        return report

    def _solver_input(
        self, now: float, m: Measurement, state: list[float], progress: Progress, last: Command, at_rest: bool
    ) -> SolverInput:
        ahead, wheels = self.observer.predict(now, m, state, progress)
        return SolverInput(
            leg=progress.leg,
            projection=progress.projection if ahead is state else progress.peek(ahead),
            command=self.observer.from_wire(last.steering),
            steering=wheels,
            speed=max(self._cruise, self._odometer.speed),  # rate limits must hold at the higher of the two
            standing=at_rest and self._vehicle.limits.steer_at_rest,
            driven=self.steering.driven,
            ending=LegEnding.GOAL if progress.on_last_leg else LegEnding.CUSP,
            room=self._room_round(progress.leg),
            crab=self.observer.crab,
        )

    def _room_round(self, leg: Leg) -> Room | None:
        if self.site is None:
            return None
        if not (self._room and self._room.site is self.site and self._room.leg is leg):
            self._room = Room(self.site, self._vehicle, leg)
        return self._room

    def aligned(self, believed: Measurement) -> bool:
        """Whether the vehicle may move off. Call once a cycle while it is aligning."""
        return self.steering.aligned(believed.steering)

    def approach(self, progress: Progress, age: float) -> Approach:
        """`age` is that of the last believed measurement."""
        return self._speed_profile.approach(progress, self._odometer, age, self.observer.grade)

    def at_end(self, approach: Approach) -> bool:
        return self._speed_profile.at_end(approach)

    def speed(self, progress: Progress, last: Command, approach: Approach) -> float:
        """The signed speed to ask of the gate."""
        return progress.leg.direction * self._speed_profile.request(self._cruise, last.speed, approach)

    def commanded(self, now: float, command: Command) -> None:
        self.observer.commanded(now, command.steering)
