"""One control cycle: a time and a measurement go in, a command comes out. No I/O and no clock.

The service, the simulation and replay all run this. `perf_counter` only times the stages.
"""

from __future__ import annotations

from time import perf_counter
from typing import NamedTuple

from controller.laws.base import Law
from controller.measurement import Measurement
from controller.pace import Pace
from controller.paths.nominal import NominalPath
from controller.paths.progress import NotOnPath, Progress, locate
from controller.pilot import LATE, Pilot, Runner, run_inline
from controller.safety.gate import Gate
from controller.safety.motion_checks import MotionChecks
from controller.safety.reasons import Fault, Reason
from controller.safety.sensor_checks import SensorChecks
from controller.safety.supervisor import State, Supervisor
from firmware_bridge.messages import Command, Mode

JOIN_LATERAL, JOIN_ANGLE = 0.5, 0.15  # how far a moving vehicle may be from a new path
# On Python 3.11, naming an enum's member through its class costs as much as two calls.
ALIGNING, TRACKING, STOPPING, BRAKE = State.ALIGNING, State.TRACKING, State.STOPPING, Mode.BRAKE


class Refused(Exception):
    """A request was not carried out, and nothing has changed."""


class Outcome(NamedTuple):
    command: Command
    state: State
    reason: Reason
    station: float | None
    error: list[float] | None
    solve: str  # a solver status, "late", or "" if there was no solve
    iterations: int
    seconds: tuple[float, float, float, float]  # project, prepare, solve, gate


class Cycle:
    def __init__(self, law: Law, path: NominalPath, driver: bool = False, runner: Runner = run_inline) -> None:
        law.require_drivable(path)
        self.vehicle, self.path, self._law, self._period = law.vehicle, path, law, law.period
        self._moving_mode = Mode.MANUAL if driver else Mode.DRIVE
        self.supervisor, self.sensors = Supervisor(), SensorChecks(law.vehicle)
        self.progress: Progress | None = None
        self.gate, self._motion = Gate(law.vehicle, law.period), MotionChecks(law.vehicle, law.period)
        self._pilot, self._pace = Pilot(law, runner), Pace(law.vehicle, law.period, law.foresees)
        self._speed = 0.0  # a magnitude; reckoned while nothing is measured
        self._state: list[float] = []

    def step(self, now: float, measurement: Measurement | None, link_fault: Fault | None = None) -> Outcome:
        started = perf_counter()
        supervisor, pilot, progress = self.supervisor, self._pilot, self.progress
        seen = self.sensors.check(now, measurement)
        latest, standing = self.sensors.latest, self._reckon_speed(seen)
        if not (supervisor.active and progress and latest):
            return self._rest(now, started)

        fault = link_fault or self.sensors.fault
        if seen:
            self._state = pilot.observer.update(seen)
            progress.follow(self._state)
            tracking = supervisor.state is TRACKING
            fault = fault or self._motion.check(seen, progress.leg, progress.fix, pilot.observer.surprise, tracking)
        projected = perf_counter()

        cruise = self._pace.cruise(progress, pilot.plan)
        solve, iterations, solving = self._steer(now, seen, progress, cruise, standing)
        steered = perf_counter()

        left = self._pace.left(progress, self._speed, now - latest.time)
        self._supervise(fault or pilot.fault, progress, seen, standing, left)
        mode = self._moving_mode if supervisor.state is TRACKING else BRAKE
        speed = progress.leg.direction * self._pace.request(cruise, self.gate.last.speed, left)
        command = self.gate.admit(mode, speed, pilot.wish)
        self._note(now, command, standing)

        seconds = (projected - started, steered - projected - solving, solving, perf_counter() - steered)
        station, error = progress.station, progress.fix.error
        return Outcome(command, supervisor.state, supervisor.reason, station, error, solve, iterations, seconds)

    def _steer(
        self, now: float, seen: Measurement | None, progress: Progress, cruise: float, standing: bool
    ) -> tuple[str, int, float]:
        """Updates the pilot's wish. Returns the solve's status, iterations and seconds."""
        pilot, aligning = self._pilot, self.supervisor.state is ALIGNING
        pilot.coast(self._speed * self._period)
        if not (seen and pilot.wants_plan(aligning, standing)):
            if not standing:
                pilot.follow_old_plan()
            return "", 0, 0.0
        sent, speed = self.gate.last.steering, cruise if cruise > self._speed else self._speed
        question = pilot.question(now, seen, self._state, progress, sent, speed, aligning and standing)
        asked = perf_counter()
        plan = pilot.ask(question)
        took = perf_counter() - asked
        if plan is None:
            return LATE, 0, took
        iterations, preparing, _ = plan.figures
        return plan.status, int(iterations), took - preparing

    def _reckon_speed(self, seen: Measurement | None) -> bool:
        """Returns whether the vehicle stands."""
        if seen:
            self._speed = abs(seen.speed)
        elif self.gate.last.mode < Mode.DRIVE:
            self._speed = max(self._speed - self.vehicle.limits.braking * self._period, 0.0)
        return self._speed <= self.sensors.standstill

    def _supervise(
        self, fault: Fault | None, progress: Progress, seen: Measurement | None, standing: bool, left: float
    ) -> None:
        supervisor, before = self.supervisor, self.supervisor.state
        if fault:
            supervisor.report(fault)
        aligned = before is ALIGNING and seen is not None and self._pilot.aligned(seen.steering)
        at_end = self._pace.at_end(self._speed, left)
        supervisor.advance(aligned=aligned, at_end=at_end, on_last_leg=progress.on_last_leg, standing=standing)
        if before is STOPPING and supervisor.state is ALIGNING:
            progress.next_leg(self._state)
            self._pilot.begin(self.gate.last.steering)

    def _rest(self, now: float, started: float) -> Outcome:
        self.sensors.forget()
        command = self.gate.hold(self.sensors.latest.steering if self.sensors.latest else ())
        self._note(now, command, True)
        state, reason = self.supervisor.state, self.supervisor.reason
        return Outcome(command, state, reason, None, None, "", 0, (0.0, 0.0, 0.0, perf_counter() - started))

    def _note(self, now: float, command: Command, standing: bool) -> None:
        self._motion.commanded(command, standing)
        self._pilot.observer.commanded(now, command.steering)

    def arm(self, near: float | None = None) -> None:
        """Finds the vehicle on the path and starts. `near` is a station that settles where it is."""
        if self.supervisor.active:
            raise Refused(f"the vehicle is {self.supervisor.state.value} already")
        latest, fault = self.sensors.latest, self.sensors.fault
        if fault or not latest:
            raise Refused(fault.detail if fault else "nothing has been heard from the ECU")
        self._state = self._pilot.observer.raw_state(latest)
        near = self.progress.station if near is None and self.progress else near
        self.supervisor.arm()
        try:
            self.progress = locate(self.path, self.vehicle, self._state, near)
        except NotOnPath as error:
            self.supervisor.report(Fault(Reason.NOT_ON_PATH, str(error)))
            self.supervisor.advance(aligned=False, at_end=False, on_last_leg=True, standing=True)
        self._pilot.observer.restart()
        self._pilot.begin(self.gate.last.steering)

    def load(self, path: NominalPath) -> None:
        """Changes the path. A moving vehicle must already be on the new one, with room to stop."""
        self._law.require_drivable(path)
        old, state = self.progress, self.supervisor.state
        if not (self.supervisor.active and old):
            self.path, self.progress = path, None
            return
        if state is STOPPING:
            raise Refused("the vehicle is stopping; load the path once it stands")
        try:
            new = locate(path, self.vehicle, self._state, direction=old.leg.direction)
        except NotOnPath as error:
            raise Refused(str(error)) from error
        lateral, *angles = (a - b for a, b in zip(new.fix.error, old.fix.error, strict=True))
        if abs(lateral) > JOIN_LATERAL * self.vehicle.scale or max(map(abs, angles)) > JOIN_ANGLE:
            raise Refused(
                f"the new path is {abs(lateral):.2f} m and {max(map(abs, angles)):.2f} rad from the old one here"
            )
        if new.remaining < self._speed**2 / (2 * self.vehicle.limits.acceleration):
            raise Refused(f"the new path leaves only {new.remaining:.1f} m to stop in")
        self.path, self.progress = path, new
        if state is ALIGNING:
            self._pilot.begin(self.gate.last.steering)
