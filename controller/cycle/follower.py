"""The steering side of a cycle: the filter, the control law and the speed profile. It proposes; the monitor decides."""

from __future__ import annotations

import math

from controller.cycle.speed_profile import SpeedProfile
from controller.cycle.steering_control import Runner, SolveReport, SteeringControl
from controller.laws.base import LegEnding, SolverInput
from controller.laws.parts import Parts
from controller.paths.nominal import Leg
from controller.paths.progress import Progress
from controller.safety.monitor import Monitor
from controller.safety.reasons import Fault, Reason
from controller.sensing.observations import Reading
from controller.sensing.odometer import Odometer
from controller.site.edges import PreparedSite
from controller.site.room import Room
from firmware_bridge.messages import Command


class Follower:
    """Each cycle: update the `estimator`, `steer`, and ask `speeds` how fast to go."""

    def __init__(self, parts: Parts, odometer: Odometer, runner: Runner, monitor: Monitor) -> None:
        law, self._monitor = parts.law, monitor
        self._vehicle, self._period, self._odometer = law.vehicle, law.period, odometer
        self.estimator = parts.estimator()
        self.steering = SteeringControl(law, self.estimator, runner)
        self.speeds = SpeedProfile(law.vehicle, law.period, law.foresees)
        self._room: Room | None = None
        self.cruise = 0.0
        self.site: PreparedSite | None = None

    def begin_leg(self, last: Command) -> None:
        self.steering.begin(last.steering)
        self.speeds.begin_leg()

    @property
    def fault(self) -> Fault | None:
        """Why the filter or the law cannot go on."""
        if self.estimator.failure:
            return Fault(Reason.SOLVER, self.estimator.failure)
        return self.steering.fault

    def steer(
        self, now: float, believed: Reading | None, state: list[float], at: Progress, last: Command, aligning: bool
    ) -> SolveReport:
        """Updates `steering.demand`. `state` is the estimator's, and `last` the command last sent."""
        steering, odometer = self.steering, self._odometer
        if sighting := self._monitor.sighting:
            self.speeds.note_sighting(math.sqrt(sighting.variances[0]), self._monitor.tail_deviation())
        elif self.speeds.minds_tail(at) and not self._monitor.anchored:
            self.speeds.note_tail(self._monitor.tail_deviation().across, self.estimator.uncertainty.across)
        self.cruise = self.speeds.cruise(at, steering.plan)
        steering.driven += odometer.speed * self._period
        report = SolveReport()
        if believed and steering.wants_plan(aligning, odometer.standing):
            at_rest = aligning and odometer.standing
            report = steering.solve(self._solver_input(now, believed, state, at, last, at_rest), at_rest)
        elif not odometer.standing:
            steering.follow_old_plan()
        if odometer.standing and not self._vehicle.limits.steer_at_rest:
            # The wheels are left where they are, also if the vehicle centres them by itself.
            steering.demand = believed.message.steering if believed else last.steering
        return report

    def _solver_input(
        self, now: float, m: Reading, state: list[float], progress: Progress, last: Command, at_rest: bool
    ) -> SolverInput:
        ahead, wheels = self.estimator.predict(now, m, state, progress)
        return SolverInput(
            leg=progress.leg,
            projection=progress.projection if ahead is state else progress.peek(ahead),
            command=self.estimator.from_wire(last.steering),
            steering=wheels,
            speed=max(self.cruise, self._odometer.speed),  # rate limits must hold at the higher of the two
            standing=at_rest and self._vehicle.limits.steer_at_rest,
            driven=self.steering.driven,
            ending=LegEnding.GOAL if progress.on_last_leg else LegEnding.CUSP,
            room=self._room_round(progress.leg),
            crab=self.estimator.crab,
        )

    def _room_round(self, leg: Leg) -> Room | None:
        if self.site is None:
            return None
        if not (self._room and self._room.site is self.site and self._room.leg is leg):
            self._room = Room(self.site, self._vehicle, leg)
        return self._room
