"""One control cycle: a time and a measurement go in, a command comes out. No I/O and no clock.

The service, the simulation and replay all run this. `perf_counter` only times the stages.
"""

from __future__ import annotations

from collections.abc import Sequence
from time import perf_counter, thread_time

from controller.cycle.blockage import Blockage, BlockageScan
from controller.cycle.coupling_watch import CouplingWatch
from controller.cycle.follower import Follower
from controller.cycle.outcome import Outcome, Refused, StepCpu, StepTimes
from controller.cycle.recovery import LONGEST_WAIT, Recovery
from controller.cycle.route import Journey, Spot
from controller.cycle.sliding_axles import as_found, as_made_for, moved_path, moved_state
from controller.cycle.steering_control import Runner, run_inline
from controller.errors import InputError
from controller.laws.parts import Parts, parts_for
from controller.paths.locating import NotOnPath
from controller.paths.nominal import NO_PATH, NominalPath
from controller.paths.option_names import option
from controller.paths.progress import Progress
from controller.safety import arrival
from controller.safety.gate import Gate
from controller.safety.monitor import BADLY_PLACED, Monitor
from controller.safety.pose_doubt import PoseDoubt
from controller.safety.reasons import Fault, Reason
from controller.safety.room import Permit
from controller.safety.sensor_checks import UNHEARD, SensorChecks
from controller.safety.stopping import StopTimer
from controller.safety.supervisor import State, Supervisor
from controller.sensing.front_end import FrontEnd
from controller.sensing.lookout import Lookout
from controller.sensing.observations import Reading
from controller.sensing.odometer import Odometer
from controller.site.description import Site
from controller.site.edges import PreparedSite, prepare_site
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Measurement, Seen, state_as_read
from firmware_bridge.messages import Command, Mode


class Cycle:
    def __init__(
        self,
        parts: Parts,
        path: NominalPath,
        driver: bool = False,
        runner: Runner = run_inline,
        site: Site | None = None,
        recover: bool = False,
    ) -> None:
        if path.legs:
            parts.law.require_drivable(path)
        self.supervisor = Supervisor()
        self.recovery = Recovery(recover)
        self._runner, self._moving_mode = runner, Mode.MANUAL if driver else Mode.DRIVE
        self._site = prepare_site(site) if site else None
        self._link_fault: Fault | None = None
        self.heard = False  # whether any measurement has come, good or bad
        self._fit_to(parts, path)

    def _fit_to(self, parts: Parts, path: NominalPath, doubt: PoseDoubt | None = None) -> None:
        """Builds all that depends on the vehicle."""
        vehicle, self.period = parts.vehicle, parts.law.period
        self.vehicle, self._front_end = vehicle, FrontEnd(vehicle)
        self.sensors, self.coupling = SensorChecks(vehicle), CouplingWatch()
        self.odometer = Odometer(vehicle, self.period)
        self.gate = Gate(vehicle, self.period)
        self._drive(parts, path, doubt)

    def _drive(self, parts: Parts, path: NominalPath, doubt: PoseDoubt | None) -> None:
        """Builds all that depends on where the last axle is. `driven` is `vehicle`, but see `sliding_axles`."""
        self.parts, self.driven = parts, parts.vehicle
        self._lookout = Lookout(self.driven)
        self.monitor = Monitor(self.driven, parts.monitor, self.period, doubt)
        self.follower = Follower(parts, self.odometer, self._runner, self.monitor)
        self.estimator = self.follower.estimator
        self.route = Journey(self.driven, path)
        self._stop_timer = StopTimer(self.driven, self.monitor.stopping)
        self._held_back: Fault | None = None  # what ended the last leg early
        self.set_site(self._site)
        self._site_is_newer = False  # than the path

    def _slide_to(self, parts: Parts, path: NominalPath) -> None:
        """At rest. What is known of the axles is kept."""
        found, latest = self.monitor.axles_slid, self.sensors.latest
        self.monitor.aim(NO_PATH, False)
        self._drive(parts, path, self.monitor.doubt)
        self.monitor.motion.commanded(self.gate.last, stalled=True)
        if latest:
            self.monitor.observe(latest)
        if found is not None:
            self.monitor.know_axles(found)
            self.estimator.expect_axles(found - self.driven.last.slid)

    def to_plan_for(self) -> Vehicle:
        """`driven`, unless its axles have been found elsewhere. That needs the tractor's pose."""
        from_tractor = self.sensors.latest is not None and self.sensors.latest.pose.body == 0
        return as_found(self.driven, self.monitor.axles_slid if from_tractor else None)

    def vehicle_for(self, path: NominalPath) -> Vehicle:
        """Only a plan is known to be for this very outline."""
        wanted = as_made_for(self.vehicle, path) if path.planned_for else self.vehicle
        return self.driven if wanted.last.slid == self.driven.last.slid else wanted

    @property
    def site(self) -> Site | None:
        return self._site.site if self._site else None

    @property
    def path(self) -> NominalPath:
        return self.route.path

    @property
    def progress(self) -> Progress | None:
        return self.route.progress

    @property
    def blocked(self) -> Blockage | None:
        """Where the site is in the way of the rest of the path, as far as that has been searched."""
        return self.scan.reached if self.scan else None

    @property
    def arrived_by(self) -> str | None:
        """What `arrived` rests on: "pose", "sighting", "range" or "touch"."""
        return self.monitor.arrival.evidence if self.supervisor.state is State.ARRIVED else None

    @property
    def replan(self) -> bool:
        """Whether the correction that is waited for must find a new way to the end of the path."""
        is_outdated = self.site is not None and self.to_plan_for() is not self.driven
        return self.supervisor.state is State.PLANNING and (self.supervisor.reason is Reason.OBSTACLE or is_outdated)

    def step(
        self,
        now: float,
        measurement: Measurement | None,
        link_fault: Fault | None = None,
        observations: Sequence[Seen] = (),
    ) -> Outcome:
        started, started_cpu = perf_counter(), thread_time()

        believed = self._check(now, measurement, observations)
        fault, self._link_fault = link_fault or self.coupling.fault or self.sensors.fault, link_fault
        if self.scan:
            self.scan.advance()
        progress, latest, before = self.progress, self.sensors.latest, self.supervisor.state
        if not (self.supervisor.active and progress and latest):
            return self._rest(now, believed, started, started_cpu)

        # Estimate and locate.
        ending = believed is not None and self.odometer.at_rest and self.supervisor.destination is State.ARRIVED
        innovations = self.sensors.rejected
        if believed:
            self.route.follow(self.estimator.update(believed, self.monitor.anchored))
            mismatch = self.monitor.check(progress, tracking=before is State.TRACKING, conclude=ending)
            fault, innovations = fault or mismatch, [*self.estimator.innovations, *self.monitor.innovations]
        located, located_cpu = perf_counter(), thread_time()

        # Solve.
        aligning = before is State.ALIGNING
        solve = self.follower.steer(now, believed, self.route.state, progress, self.gate.last, aligning)
        steered, steered_cpu = perf_counter(), thread_time()

        # Supervise.
        speeds, age = self.follower.speeds, now - latest.time
        approach = speeds.approach(progress, self.odometer, age, self.estimator.grade)
        aligned = aligning and believed is not None and self.follower.steering.aligned(believed.message.steering)
        at_end = speeds.at_end(approach) or self.monitor.at_face(self.odometer.speed)
        wanted, permit = speeds.request(self.follower.cruise, self.gate.last.speed, approach), Permit(0.0)
        if before is State.TRACKING and self.monitor.motion.held_up and not at_end:
            permit, at_end = self._held_up(progress)
        if aligned or (before is State.TRACKING and not (at_end or permit.fault)):
            permit, at_end = self._permit(progress, wanted, age, at_end)
        never_stops = self._stop_timer.check(now, before is State.STOPPING, latest.message)
        missed = self._missed_goal() if ending else arrival.overrun(self.vehicle, progress)
        self._report(fault, permit.fault, self._blocked_by_new_site(), self.follower.fault, missed, never_stops)
        self._advance(now, progress, believed, aligned, at_end, gives_up=never_stops is not None)

        # Gate.
        mode = self._moving_mode if self.supervisor.state is State.TRACKING and permit.speed else Mode.BRAKE
        speed = progress.leg.direction * min(wanted, permit.speed)
        command = self.gate.admit(mode, speed, self.follower.steering.demand)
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
            cpu=StepCpu(located_cpu - started_cpu, steered_cpu - located_cpu, thread_time() - steered_cpu),
            innovations=innovations,
        )

    def _check(self, now: float, measurement: Measurement | None, observations: Sequence[Seen]) -> Reading | None:
        """Returns the reading if it is believed, once the monitor has taken it."""
        sensors, doubt, active = self.sensors, self.monitor.doubt, self.supervisor.active
        self.heard |= measurement is not None
        self._lookout.hear(now, observations)
        sensors.has_position = self.monitor.anchored is None
        expects_lock = active and self.monitor.may_lock and sensors.has_position and self._lookout.has_sighted(now)
        if expects_lock:
            self.follower.speeds.expect_lock()
        message = self.odometer.complete(now, sensors.screen(now, measurement, expects_lock))
        reading = self._front_end.read(message) if message else None
        believed = sensors.check(now, reading)
        self.odometer.update(believed)
        if reading and sensors.has_position and (doubt.stands or not (believed and active)):
            doubt.watch(reading, active)
        if sensors.fault and sensors.fault.reason is Reason.POSE_JUMP:
            doubt.report()
        if believed:
            self._lookout.add_to(believed)
            self.monitor.observe(believed)
            self.coupling.observe(believed, observations)
        return believed

    def _held_up(self, progress: Progress) -> tuple[Permit, bool]:
        """Returns no permit, and whether the leg ends here. At a door it does not push."""
        self._held_back, ends = self.monitor.held_up(progress)
        return Permit(0.0, None if ends else self._held_back), ends

    def _permit(self, progress: Progress, wanted: float, age: float, at_end: bool) -> tuple[Permit, bool]:
        """Returns the permit, and whether the leg ends here. A stop for lack of room may be as good as the planned."""
        speed = self.monitor.stopping.next_speed(self.odometer.speed, abs(self.gate.last.speed), wanted)
        permit = self.monitor.permit(progress, speed, unseen=self.odometer.speed * age)
        lacks_room = permit.fault and permit.fault.reason in (Reason.OBSTACLE, Reason.POSE_DEGRADED)
        if lacks_room and self.monitor.ends_leg(progress, self.odometer.speed):
            self._held_back = permit.fault
            return Permit(0.0), True
        self._held_back = None
        return permit, at_end

    def _missed_goal(self) -> Fault | None:
        missed = self.monitor.missed_goal(self.path, self.route.state)
        return missed and (self._held_back or missed)

    def _blocked_by_new_site(self) -> Fault | None:
        """Only for a correction's sake. Otherwise it drives on while it can, since the site may change again."""
        if not (self.blocked and self.supervisor.state in (State.ALIGNING, State.TRACKING)):
            return None
        fault = Fault(Reason.OBSTACLE, self.blocked.detail)
        return fault if self.recovery.will_correct(fault, self._site_is_newer) else None

    def _report(self, *faults: Fault | None) -> None:
        """The first is the one that is kept, unless it was to be corrected and a later one cannot be."""
        supervisor = self.supervisor
        for fault in filter(None, faults):
            reason, detail = fault if supervisor.destination is State.FAULT else self._blame(fault)
            if reason in (Reason.ACTUATOR, Reason.FROZEN) and supervisor.state is State.ALIGNING:
                if not self.odometer.standing:
                    reason, detail = self._not_standing()
                elif reason is Reason.ACTUATOR and self.vehicle.limits.steer_at_rest:
                    detail += "; if the wheels cannot turn while the vehicle stands, set steer_at_rest = false"
            if self._will_correct(Fault(reason, detail)):
                supervisor.report_correctable(Fault(reason, detail))
            else:
                supervisor.report(Fault(reason, detail))

    def _will_correct(self, fault: Fault) -> bool:
        return self.recovery.will_correct(fault, self._site_is_newer or self.to_plan_for() is not self.driven)

    def _blame(self, fault: Fault) -> Fault:
        if fault.reason in BADLY_PLACED and (found := self.to_plan_for()) is not self.driven:
            off = abs(found.last.slid - self.driven.last.slid)
            fault = fault._replace(detail=f"{fault.detail}; the axles stand {off:.1f} m from where this path has them")
        return self.coupling.blame(self.monitor.blame(fault))

    def _advance(
        self, now: float, progress: Progress, believed: Reading | None, aligned: bool, at_end: bool, gives_up: bool
    ) -> None:
        supervisor, before = self.supervisor, self.supervisor.state
        if self.recovery.overdue(now, planning=before is State.PLANNING):
            supervisor.give_up(f"no correction came in {LONGEST_WAIT:g} s")
        # Only a fault may end on a reckoned speed: arriving, or driving on, needs the standstill to be seen.
        standing = self.odometer.at_rest and (believed is not None or supervisor.destination is State.FAULT)
        standing = standing or gives_up
        supervisor.advance(aligned=aligned, at_end=at_end, on_last_leg=progress.on_last_leg, standing=standing)
        if before is State.STOPPING and supervisor.state is State.ALIGNING:
            progress.next_leg(self.route.state)
            self.follower.begin_leg(self.gate.last)

    def _rest(self, now: float, believed: Reading | None, started: float, started_cpu: float) -> Outcome:
        if believed and self.supervisor.state is State.ARRIVED and self.monitor.has_left(self.path):
            self.supervisor.withdraw_arrival()
            self.route.finish()
        if believed and (anchored := self.monitor.anchored):  # arming could not begin it anew from the fix
            self.estimator.update(believed, anchored)
        self.sensors.forget()
        command = self.gate.hold(self.sensors.latest.message.steering if self.sensors.latest else ())
        self._note_command(now, command, stalled=True)
        seconds, cpu = StepTimes(gate=perf_counter() - started), StepCpu(gate=thread_time() - started_cpu)
        return Outcome(command, self.supervisor.state, self.supervisor.reason, seconds, cpu=cpu)

    def _note_command(self, now: float, command: Command, stalled: bool) -> None:
        self.odometer.commanded(command)
        self.monitor.motion.commanded(command, stalled)
        self.estimator.commanded(now, command.steering)

    def hindrance(self) -> Fault | None:
        """Why the vehicle is not fit to start, as of the last step."""
        return self.unfitness() or self.coupling.fault

    def unfitness(self) -> Fault | None:
        """Why it is not known to stand where the readings have it."""
        if fault := self._link_fault or self.sensors.fault:
            return fault
        if self.sensors.latest is None:
            return UNHEARD
        if self.sensors.latest.degraded and not self.monitor.sighting:
            return Fault(Reason.POSE_DEGRADED, "the ECU marks its pose as degraded")
        return None if self.odometer.standing else self._not_standing()

    def _not_standing(self) -> Fault:
        reading = f"by its speed reading it is moving at {self.odometer.speed:.3f} m/s"
        return Fault(Reason.NOT_STOPPING, f"the vehicle does not seem to stand: {reading}")

    def standing_state(self) -> list[float]:
        """The state from which the vehicle could start, as a planner takes it. Raises `Refused` if it could not."""
        if self.supervisor.active:
            raise Refused(f"the vehicle is {self.supervisor.state.value} already")
        if hindrance := self.hindrance():
            raise Refused(hindrance.detail)
        assert self.sensors.latest
        return self.for_planning(state_as_read(self.vehicle, self.sensors.latest.message))

    def for_planning(self, state: list[float]) -> list[float]:
        """The pose and joint angles, and the steering too if a plan must begin with the wheels as they are."""
        if self.vehicle.limits.steer_at_rest or not self.sensors.latest:
            return state
        return [*state, *self.estimator.from_wire(self.sensors.latest.message.steering)]

    def arm(self, near: float | None = None, accept_pose: bool = False) -> None:
        """Finds the vehicle on the path and starts. `near` is a station that settles where it is.

        `accept_pose` says that a person has checked a pose which jumped or drifted.
        """
        if not self.path.legs:
            raise Refused("no path is loaded")
        state, anchored = self.standing_state()[: self.vehicle.joint_columns.stop], self.monitor.anchored
        state = anchored.state if anchored else moved_state(state, self.vehicle, self.driven)
        try:
            progress = self.route.find(state, near)
        except NotOnPath as error:
            self.supervisor.arm()
            self.supervisor.report(Fault(Reason.NOT_ON_PATH, str(error)))
            self.supervisor.advance(aligned=False, at_end=False, on_last_leg=True, standing=True)
            return
        doubt = self.monitor.doubt
        if doubt.stands and not accept_pose:
            how = option("accept_pose", True)
            raise Refused(f"{doubt.describe()}; wait until it is back, or check it and arm with {how}")
        self.supervisor.arm()
        self.route.start(progress, state)
        self.recovery.armed()
        if not anchored:
            self.estimator.restart(misled=doubt.stands or doubt.came_back)
        self.follower.begin_leg(self.gate.last)
        self.monitor.restart(accept_pose)
        self._held_back = None
        self._scan_path()

    def load(self, path: NominalPath) -> None:
        """Changes the path. A moving vehicle must already be on the new one, with room to stop."""
        state, vehicle = self.supervisor.state, self.vehicle_for(path)
        parts = self.parts if vehicle is self.driven else parts_for(vehicle, self.parts)
        parts.law.require_drivable(path)
        if parts is not self.parts:
            if self.supervisor.active or not self.odometer.standing:
                raise Refused("that path has the sliding axles elsewhere than this one; stop the vehicle first")
            self.supervisor.withdraw_arrival()
            self._slide_to(parts, path)
        elif state is State.ARRIVED:
            if self.monitor.moves_goal(self.path, path):
                self.supervisor.withdraw_arrival()
            self.route.replace(path)
        elif not self.supervisor.active:
            self.route.change_at_rest(path)
        elif state in (State.STOPPING, State.PLANNING) and not self.route.is_path(path):
            raise Refused(f"the vehicle is {state.value}; load the path once it stands idle or drives on")
        else:
            try:
                self.route.change_under_way(path, self.monitor.stopping.gentle_distance(self.odometer.speed))
            except NotOnPath as error:
                raise Refused(str(error)) from error
        if self.progress is None:
            self.monitor.doubt.new_job()
        self._site_is_newer = False
        self._scan_path()

    def set_site(self, site: PreparedSite | None) -> None:
        """At rest or while driving. It counts from the next step."""
        if site and not site.site.is_open_ground:
            self.vehicle.require_outline()
        self._site, self._site_is_newer = site, True
        self.follower.site = site
        self.monitor.set_site(site)
        self._scan_path()

    def _scan_path(self) -> None:
        progress = self.progress
        self.monitor.aim(self.path, progress.on_last_leg if progress else len(self.path.legs) == 1)
        ahead = (progress.path, progress.station, progress.first_station) if progress else (self.path, 0.0, 0.0)
        self.scan = BlockageScan(self.driven, ahead[0], self._site, *ahead[1:]) if self._site else None

    def set_vehicle(self, parts: Parts) -> None:
        """Takes the vehicle that the parts were made for, and unloads the path. It can be armed after the next step."""
        if self.supervisor.active:
            raise Refused(f"the vehicle is {self.supervisor.state.value}; stop it before changing it")
        if not self.odometer.standing:
            raise Refused(self._not_standing().detail)
        if self.site and not self.site.is_open_ground:
            parts.vehicle.require_outline()
        last = self.gate.last
        self.monitor.aim(NO_PATH, False)
        self.supervisor.withdraw_arrival()
        self._fit_to(parts, NO_PATH, self.monitor.doubt.carried_to(parts.vehicle))
        self.gate.hold(last.steering)

    def correct(self, detour: NominalPath, rejoins: Spot) -> None:
        """Drives on by a detour, which begins where the vehicle stands."""
        if self.supervisor.state is not State.PLANNING:
            raise Refused("no correction is waited for")
        old, new, route = self.driven, as_made_for(self.driven, detour), self.route
        parts = self.parts if new is old else parts_for(new, self.parts)
        try:
            parts.law.require_drivable(detour)
        except InputError as error:
            self.supervisor.give_up(str(error))
            return
        if new is not old and route.progress:
            self._slide_to(parts, moved_path(route.path, old, new))
            self.route.start(route.progress, moved_state(route.state, old, new))
            self.monitor.restart()
        self.route.take_detour(detour, rejoins)
        self.recovery.count += 1
        self.supervisor.correct()
        self._scan_path()
        self.follower.begin_leg(self.gate.last)
