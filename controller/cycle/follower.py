"""The steering side of a cycle: the filter, the control law and the speed profile. It proposes; the monitor decides."""

from __future__ import annotations

from controller.cycle.crawl import Crawl
from controller.cycle.speed_profile import Approach, SpeedProfile
from controller.cycle.steering_control import Runner, SolveReport, SteeringControl
from controller.laws.base import Law, SolverInput
from controller.odometry.odometer import Odometer
from controller.paths.progress import Progress
from controller.safety.reasons import Fault
from controller.site.edges import PreparedSite
from controller.vehicle.measurement import Measurement
from firmware_bridge.messages import Command


class Follower:
    """Each cycle: `observer.update`, `steer`, `approach`, `speed`, and note what is `commanded`."""

    def __init__(self, law: Law, odometer: Odometer, runner: Runner) -> None:
        self._period, self._odometer = law.period, odometer
        self.observer = law.observer()
        self.steering = SteeringControl(law, self.observer, runner)
        self._speed_profile = SpeedProfile(law.vehicle, law.period, law.foresees)
        self._crawl = Crawl(law.vehicle)
        self._cruise = 0.0
        self.site: PreparedSite | None = None

    def set_site(self, site: PreparedSite | None) -> None:
        self.site = site

    def begin_leg(self, last: Command) -> None:
        self.steering.begin(last.steering)
        self._crawl.begin()

    @property
    def fault(self) -> Fault | None:
        """Why the law cannot go on."""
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
        crawl = self._crawl.speed_limit(progress, self.observer, odometer.speed * self._period)
        self._cruise = self._speed_profile.cruise(progress, steering.plan, crawl)
        steering.driven += odometer.speed * self._period
        if not (believed and steering.wants_plan(aligning, odometer.standing)):
            if not odometer.standing:
                steering.follow_old_plan()
            return SolveReport()
        ahead, wheels = self.observer.predict(now, believed, state, progress)
        solver_input = SolverInput(
            leg=progress.leg,
            projection=progress.projection if ahead is state else progress.peek(ahead),
            command=self.observer.from_wire(last.steering),
            steering=wheels,
            speed=max(self._cruise, odometer.speed),  # rate limits must hold at the higher of the two
            standing=aligning and odometer.standing,
            driven=steering.driven,
            doubt=self.observer.doubt,
        )
        return steering.solve(solver_input)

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
