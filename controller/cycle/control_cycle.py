"""One control cycle: a time and a measurement go in, a command comes out. No I/O and no clock.

The service, the simulation and replay all run this. `perf_counter` only times the stages.
"""

from __future__ import annotations

from time import perf_counter
from typing import TYPE_CHECKING, NamedTuple

from controller.cycle.crawl import Crawl
from controller.cycle.recovery import LONGEST_WAIT, Recovery
from controller.cycle.route import Route, Spot
from controller.cycle.speed_profile import Approach, SpeedProfile
from controller.cycle.steering_control import Runner, SolveReport, SteeringControl, run_inline
from controller.errors import InputError
from controller.estimation.locating import NotOnPath, same_end
from controller.estimation.odometer import Odometer
from controller.estimation.progress import Progress
from controller.laws.base import Law, SolverInput
from controller.paths.nominal import NominalPath
from controller.safety import arrival
from controller.safety.gate import Gate
from controller.safety.motion_checks import MotionChecks
from controller.safety.reasons import Fault, Reason
from controller.safety.sensor_checks import SensorChecks
from controller.safety.stop_timer import StopTimer
from controller.safety.supervisor import State, Supervisor
from controller.site.description import Site
from controller.vehicle.measurement import Measurement
from firmware_bridge.messages import Command, Mode

if TYPE_CHECKING:
    from controller.safety.obstacle_checks import ObstacleChecks


class Refused(Exception):
    """A request was not carried out, and nothing has changed."""


class StepTimes(NamedTuple):
    """Seconds."""

    project: float = 0.0  # checking, estimating and locating
    prepare: float = 0.0
    solve: float = 0.0
    gate: float = 0.0  # supervising too


class Outcome(NamedTuple):
    command: Command
    state: State
    reason: Reason
    seconds: StepTimes
    station: float | None = None
    error: list[float] | None = None
    solve: str = ""  # a solver status, or "late"; empty if there was no solve
    iterations: int = 0


class Cycle:
    def __init__(
        self,
        law: Law,
        path: NominalPath,
        driver: bool = False,
        runner: Runner = run_inline,
        site: Site | None = None,
        recover: bool = False,
    ) -> None:
        if path.legs:
            law.require_drivable(path)
        self.vehicle, self.site, self._law, self._period = law.vehicle, site, law, law.period
        self.sensors = SensorChecks(law.vehicle)
        self.odometer = Odometer(law.vehicle, law.period)
        self.observer = law.observer()
        self.route = Route(law.vehicle, path)
        self.recovery = Recovery(recover)
        self.supervisor = Supervisor()
        self.gate = Gate(law.vehicle, law.period)
        self._motion = MotionChecks(law.vehicle, law.period)
        self._obstacles: ObstacleChecks | None = None
        if site:
            from controller.safety import obstacle_checks  # shapely is loaded only for a site

            self._obstacles = obstacle_checks.ObstacleChecks(law.vehicle, site, law.period)
        self._stop_timer = StopTimer(law.vehicle)
        self._steering = SteeringControl(law, self.observer, runner)
        self._speed_profile = SpeedProfile(law.vehicle, law.period, law.foresees)
        self._crawl = Crawl(law.vehicle)
        self._moving_mode = Mode.MANUAL if driver else Mode.DRIVE
        self._link_fault: Fault | None = None
        self.heard = False  # whether any measurement has come, good or bad

    @property
    def path(self) -> NominalPath:
        return self.route.path

    @property
    def progress(self) -> Progress | None:
        return self.route.progress

    def step(self, now: float, measurement: Measurement | None, link_fault: Fault | None = None) -> Outcome:
        started = perf_counter()

        # Check.
        completed = self.odometer.complete(now, measurement)
        believed = self.odometer.update(self.sensors.check(now, completed))
        fault = link_fault or self.sensors.fault
        self._link_fault, self.heard = link_fault, self.heard or measurement is not None
        progress, latest = self.progress, self.sensors.latest
        if not (self.supervisor.active and progress and latest):
            return self._rest(now, started)

        # Estimate and locate.
        if believed:
            self.route.follow(self.observer.update(believed))
            fault = fault or self._check_motion(believed, progress) or self._check_obstacles(believed, progress)
        located = perf_counter()

        # Solve.
        crawl = self._crawl.speed_limit(progress, self.observer, self.odometer.speed * self._period)
        cruise = self._speed_profile.cruise(progress, self._steering.plan, crawl)
        solve = self._steer(now, believed, progress, cruise)
        foreseen = self._steering.fault or self._check_room(progress)
        steered = perf_counter()

        # Supervise.
        approach = self._speed_profile.approach(progress, self.odometer, now - latest.time, self.observer.grade)
        never_stops = self._stop_timer.check(now, self.supervisor.state is State.STOPPING, latest)
        self._report(fault, foreseen, self._check_arrival(progress, believed), never_stops)
        self._advance(now, progress, believed, approach, gives_up=never_stops is not None)

        # Gate.
        mode = self._moving_mode if self.supervisor.state is State.TRACKING else Mode.BRAKE
        speed = progress.leg.direction * self._speed_profile.request(cruise, self.gate.last.speed, approach)
        command = self.gate.admit(mode, speed, self._steering.demand)
        self._note_command(now, command, self.odometer.stalled)

        return Outcome(
            command=command,
            state=self.supervisor.state,
            reason=self.supervisor.reason,
            station=progress.station,
            error=progress.projection.error,
            solve=solve.status,
            iterations=solve.iterations,
            seconds=StepTimes(
                project=located - started,
                prepare=steered - located - solve.seconds,
                solve=solve.seconds,
                gate=perf_counter() - steered,
            ),
        )

    def _check_motion(self, believed: Measurement, progress: Progress) -> Fault | None:
        tracking = self.supervisor.state is State.TRACKING
        return self._motion.check(believed, progress.leg, progress.projection, self.observer.innovation, tracking)

    def _check_obstacles(self, believed: Measurement, progress: Progress) -> Fault | None:
        if not self._obstacles:
            return None
        return self._obstacles.check(
            state=self.route.state,
            steering=self.observer.from_wire(believed.steering),
            speed=self.odometer.speed,
            direction=progress.leg.direction if self.supervisor.state is State.TRACKING else 0,
            to_go=progress.remaining / progress.projection.point.advance,
        )

    def _check_room(self, progress: Progress) -> Fault | None:
        plan = self._steering.forecast
        if not (self._obstacles and plan and self.supervisor.state in (State.ALIGNING, State.TRACKING)):
            return None
        return self._obstacles.check_plan(progress, plan.travel, plan.errors, self.supervisor.state is State.ALIGNING)

    def _steer(self, now: float, believed: Measurement | None, progress: Progress, cruise: float) -> SolveReport:
        steering, aligning = self._steering, self.supervisor.state is State.ALIGNING
        steering.driven += self.odometer.speed * self._period
        if not (believed and steering.wants_plan(aligning, self.odometer.standing)):
            if not self.odometer.standing:
                steering.follow_old_plan()
            return SolveReport()
        ahead, wheels = self.observer.predict(now, believed, self.route.state, progress)
        solver_input = SolverInput(
            leg=progress.leg,
            projection=progress.projection if ahead is self.route.state else progress.peek(ahead),
            command=self.observer.from_wire(self.gate.last.steering),
            steering=wheels,
            speed=max(cruise, self.odometer.speed),  # rate limits must hold at the higher of the two
            standing=aligning and self.odometer.standing,
            driven=steering.driven,
            doubt=self.observer.doubt,
        )
        return steering.solve(solver_input)

    def _check_arrival(self, progress: Progress, believed: Measurement | None) -> Fault | None:
        if believed and self.odometer.at_rest and self.supervisor.destination is State.ARRIVED:
            return arrival.missed_goal(self.vehicle, progress, self.observer.uncertainty())
        return arrival.overrun(self.vehicle, progress)

    def _report(self, *faults: Fault | None) -> None:
        """The first is the one that is kept, unless it was to be corrected and a later one cannot be."""
        for fault in filter(None, faults):
            if self.recovery.will_correct(fault):
                self.supervisor.report_correctable(fault)
            else:
                self.supervisor.report(fault)

    def _advance(
        self, now: float, progress: Progress, believed: Measurement | None, approach: Approach, gives_up: bool
    ) -> None:
        supervisor, before = self.supervisor, self.supervisor.state
        if self.recovery.overdue(now, planning=before is State.PLANNING):
            supervisor.give_up(f"no correction came in {LONGEST_WAIT:g} s")
        # Only a fault may end on a reckoned speed: arriving, or driving on, needs the standstill to be seen.
        standing = self.odometer.at_rest and (believed is not None or supervisor.destination is State.FAULT)
        supervisor.advance(
            aligned=before is State.ALIGNING and believed is not None and self._steering.aligned(believed.steering),
            at_end=self._speed_profile.at_end(approach),
            on_last_leg=progress.on_last_leg,
            standing=standing or gives_up,
        )
        if before is State.STOPPING and supervisor.state is State.ALIGNING:
            progress.next_leg(self.route.state)
            self._begin_leg()

    def _begin_leg(self) -> None:
        self._steering.begin(self.gate.last.steering)
        self._crawl.begin()

    def _rest(self, now: float, started: float) -> Outcome:
        self.sensors.forget()
        command = self.gate.hold(self.sensors.latest.steering if self.sensors.latest else ())
        self._note_command(now, command, stalled=True)
        return Outcome(command, self.supervisor.state, self.supervisor.reason, StepTimes(gate=perf_counter() - started))

    def _note_command(self, now: float, command: Command, stalled: bool) -> None:
        self.odometer.commanded(command)
        self._motion.commanded(command, stalled)
        self.observer.commanded(now, command.steering)

    def hindrance(self) -> Fault | None:
        """Why the vehicle is not fit to start, as of the last step."""
        if fault := self._link_fault or self.sensors.fault:
            return fault
        if self.sensors.latest is None:
            return Fault(Reason.STALE, "nothing has been heard from the ECU")
        if not self.odometer.standing:
            return Fault(Reason.NOT_STOPPING, f"the vehicle is moving, at {self.odometer.speed:.2f} m/s")
        return None

    def standing_state(self) -> list[float]:
        """The pose and joint angles from which the vehicle could start. Raises `Refused` if it could not."""
        if self.supervisor.active:
            raise Refused(f"the vehicle is {self.supervisor.state.value} already")
        if hindrance := self.hindrance():
            raise Refused(hindrance.detail)
        assert self.sensors.latest
        return self.observer.raw_state(self.sensors.latest)

    def arm(self, near: float | None = None) -> None:
        """Finds the vehicle on the path and starts. `near` is a station that settles where it is."""
        if not self.path.legs:
            raise Refused("no path is loaded; give one with 'drawbar ctl goto' or 'drawbar ctl load'")
        state = self.standing_state()
        self.supervisor.arm()
        try:
            self.route.start(state, near)
        except NotOnPath as error:
            self.supervisor.report(Fault(Reason.NOT_ON_PATH, str(error)))
            self.supervisor.advance(aligned=False, at_end=False, on_last_leg=True, standing=True)
            return
        self.recovery.armed()
        self.observer.restart()
        self._begin_leg()
        if self._obstacles:
            self._obstacles.restart()

    def load(self, path: NominalPath) -> None:
        """Changes the path. A moving vehicle must already be on the new one, with room to stop."""
        self._law.require_drivable(path)
        state = self.supervisor.state
        if state is State.ARRIVED:
            if not same_end(self.path, path, self.vehicle):
                self.supervisor.withdraw_arrival()
            self.route.replace(path)
        elif not self.supervisor.active:
            self.route.change_at_rest(path)
        elif state in (State.STOPPING, State.PLANNING) and not self.route.is_path(path):
            raise Refused(f"the vehicle is {state.value}; load the path once it stands idle or drives on")
        else:
            try:
                self.route.change_under_way(path, self.odometer.speed)
            except NotOnPath as error:
                raise Refused(str(error)) from error

    def correct(self, detour: NominalPath, rejoins: Spot) -> None:
        """Drives on by a detour, which begins where the vehicle stands."""
        if self.supervisor.state is not State.PLANNING:
            raise Refused("no correction is waited for")
        try:
            self._law.require_drivable(detour)
        except InputError as error:
            self.supervisor.give_up(str(error))
            return
        self.route.take_detour(detour, rejoins)
        self.recovery.count += 1
        self.supervisor.correct()
        self._begin_leg()
