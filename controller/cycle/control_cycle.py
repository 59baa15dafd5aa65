"""One control cycle: a time and a measurement go in, a command comes out. No I/O and no clock.

The service, the simulation and replay all run this. `perf_counter` only times the stages.
"""

from __future__ import annotations

from time import perf_counter
from typing import NamedTuple

from controller.cycle.path_change import join, same_path
from controller.cycle.speed_profile import Approach, SpeedProfile
from controller.cycle.steering_control import Runner, SolveReport, SteeringControl, run_inline
from controller.estimation.locating import NotOnPath, carry_over, locate, resume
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
from controller.vehicle.measurement import Measurement
from firmware_bridge.messages import Command, Mode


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
    def __init__(self, law: Law, path: NominalPath, driver: bool = False, runner: Runner = run_inline) -> None:
        law.require_drivable(path)
        self.vehicle, self.path, self._law, self._period = law.vehicle, path, law, law.period
        self.sensors = SensorChecks(law.vehicle)
        self.odometer = Odometer(law.vehicle, law.period)
        self.observer = law.observer()
        self.progress: Progress | None = None
        self.supervisor = Supervisor()
        self.gate = Gate(law.vehicle, law.period)
        self._motion = MotionChecks(law.vehicle, law.period)
        self._stop_timer = StopTimer(law.vehicle)
        self._steering = SteeringControl(law, self.observer, runner)
        self._speed_profile = SpeedProfile(law.vehicle, law.period, law.foresees)
        self._moving_mode = Mode.MANUAL if driver else Mode.DRIVE
        self._state: list[float] = []
        self._link_fault: Fault | None = None
        self.heard = False  # whether any measurement has come, good or bad

    @property
    def _speed(self) -> float:
        return self.odometer.speed

    @property
    def _standing(self) -> bool:
        return self.odometer.standing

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
            self._state = self.observer.update(believed)
            progress.follow(self._state)
            fault = fault or self._check_motion(believed, progress)
        located = perf_counter()

        # Solve.
        cruise = self._speed_profile.cruise(progress, self._steering.plan)
        solve = self._steer(now, believed, progress, cruise)
        steered = perf_counter()

        # Supervise.
        approach = self._speed_profile.approach(progress, self.odometer, now - latest.time)
        never_stops = self._stop_timer.check(now, self.supervisor.state is State.STOPPING, latest)
        fault = fault or self._steering.fault or self._check_arrival(progress, believed) or never_stops
        self._supervise(fault, progress, believed, approach, gives_up=never_stops is not None)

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

    def _steer(self, now: float, believed: Measurement | None, progress: Progress, cruise: float) -> SolveReport:
        steering, aligning = self._steering, self.supervisor.state is State.ALIGNING
        steering.driven += self._speed * self._period
        if not (believed and steering.wants_plan(aligning, self._standing)):
            if not self._standing:
                steering.follow_old_plan()
            return SolveReport()
        ahead, wheels = self.observer.predict(now, believed, self._state, progress.leg.direction)
        solver_input = SolverInput(
            leg=progress.leg,
            projection=progress.projection if ahead is self._state else progress.peek(ahead),
            command=self.observer.from_wire(self.gate.last.steering),
            steering=wheels,
            speed=max(cruise, self._speed),  # rate limits must hold at the higher of the two
            standing=aligning and self._standing,
            driven=steering.driven,
        )
        return steering.solve(solver_input)

    def _check_arrival(self, progress: Progress, believed: Measurement | None) -> Fault | None:
        if believed and self.odometer.at_rest and self.supervisor.destination is State.ARRIVED:
            return arrival.missed_goal(self.vehicle, progress, self.observer.uncertainty())
        return arrival.overrun(self.vehicle, progress)

    def _supervise(
        self, fault: Fault | None, progress: Progress, believed: Measurement | None, approach: Approach, gives_up: bool
    ) -> None:
        supervisor, before = self.supervisor, self.supervisor.state
        if fault:
            supervisor.report(fault)
        # Only a fault may end on a reckoned speed: arriving, or driving on, needs the standstill to be seen.
        standing = self.odometer.at_rest and (believed is not None or supervisor.destination is State.FAULT)
        supervisor.advance(
            aligned=before is State.ALIGNING and believed is not None and self._steering.aligned(believed.steering),
            at_end=self._speed_profile.at_end(approach),
            on_last_leg=progress.on_last_leg,
            standing=standing or gives_up,
        )
        if before is State.STOPPING and supervisor.state is State.ALIGNING:
            progress.next_leg(self._state)
            self._steering.begin(self.gate.last.steering)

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
        if not self._standing:
            return Fault(Reason.NOT_STOPPING, f"the vehicle is moving, at {self._speed:.2f} m/s")
        return None

    def arm(self, near: float | None = None) -> None:
        """Finds the vehicle on the path and starts. `near` is a station that settles where it is."""
        if self.supervisor.active:
            raise Refused(f"the vehicle is {self.supervisor.state.value} already")
        if hindrance := self.hindrance():
            raise Refused(hindrance.detail)
        assert self.sensors.latest
        state = self.observer.raw_state(self.sensors.latest)
        self.supervisor.arm()
        try:
            resumed = (
                resume(self.progress, self.vehicle, self._state, state) if self.progress and near is None else None
            )
            self.progress = resumed or locate(self.path, self.vehicle, state, near)
        except NotOnPath as error:
            self.supervisor.report(Fault(Reason.NOT_ON_PATH, str(error)))
            self.supervisor.advance(aligned=False, at_end=False, on_last_leg=True, standing=True)
            return
        self._state = state
        self.observer.restart()
        self._steering.begin(self.gate.last.steering)

    def load(self, path: NominalPath) -> None:
        """Changes the path. A moving vehicle must already be on the new one, with room to stop."""
        self._law.require_drivable(path)
        progress, state = self.progress, self.supervisor.state
        if progress is None or state is State.ARRIVED:
            self.progress = None  # a new job, even if it is the same path again
        elif same_path(path, self.path):
            pass
        elif not self.supervisor.active:
            self.progress = carry_over(progress, self.path, path, self.vehicle, self._state)
        elif state is State.STOPPING:
            raise Refused("the vehicle is stopping; load the path once it stands")
        else:
            try:
                self.progress = join(progress, self.path, path, self.vehicle, self._state, self._speed)
            except NotOnPath as error:
                raise Refused(str(error)) from error
        self.path = path
