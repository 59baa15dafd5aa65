"""The rules for orders, which the service and a `Controller` share: an arm drives only what was last asked for."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

from controller.cycle.control_cycle import Cycle
from controller.cycle.coupling import NextTrain
from controller.cycle.detail import detail
from controller.cycle.outcome import Refused
from controller.errors import InputError
from controller.laws.parts import Parts
from controller.paths.nominal import NominalPath
from controller.recording.recorder_pipe import Sink
from controller.safety.reasons import Fault, Reason
from controller.safety.supervisor import State
from controller.service.pending_arm import PendingArm
from controller.service.plans import moved_goal
from controller.service.recorded_requests import RecordedRequests
from controller.site.edges import PreparedSite
from controller.vehicle.measurement import state_as_read


@dataclass
class _Job:
    """A path that was asked for, and is not loaded."""

    number: int
    title: str
    failure: str = ""
    cancelled: bool = False


class Orders:
    """Methods that raise `Refused` or `InputError` leave the cycle as it was."""

    def __init__(self, cycle: Cycle, sink: Sink | None, way_back: str, may_wait: bool = False) -> None:
        """`way_back` tells the user how to keep the loaded path after a job has failed.

        `may_wait` says that there is time between two steps to complete a tractor's path from the train's joint angles.
        """
        self._cycle, self._way_back, self._may_wait = cycle, way_back, may_wait
        self._stopped_by_person = False
        self.requests = RecordedRequests(cycle, sink)
        self._pending_arm: PendingArm | None = None
        self._lapsed = ""  # why the pending arm came to nothing
        self.has_run = False  # whether it was armed, or a pending arm has lapsed
        self._job: _Job | None = None
        self.train_is_changing = False
        self.refused_coupling = ""  # why, if the hitch was under a trailer, which may well be on it now
        self._jobs = time.time_ns()  # so that no job outlives a restart
        self._stale_site, self._moved_goal = "", moved_goal(cycle.path, cycle.site)

    def arm(self, near: float | None = None, accept_pose: bool = False) -> None:
        if near is not None and not math.isfinite(near):
            raise Refused("near must be finite")
        if not self._cycle.supervisor.active and (objection := self.objection()):
            raise Refused(objection)
        options = ({} if near is None else {"near": near}) | ({"accept_pose": True} if accept_pose else {})
        loaded = self._cycle.path
        if self._may_wait and not self._cycle.progress and (path := self._from_train(loaded)) is not loaded:
            self.requests.carry_out({"do": "load"}, path)
        self.requests.carry_out({"do": "arm"} | options)
        self._pending_arm, self._lapsed, self.has_run, self._stopped_by_person = None, "", True, False

    def why_held(self) -> str:
        """Why only a person may arm it. A planner's next retry would otherwise undo a stop or a fault."""
        supervisor = self._cycle.supervisor
        if supervisor.destination is State.FAULT:
            return f"there was a fault ({supervisor.reason.value}: {supervisor.detail})"
        return "there was a stop" if self._stopped_by_person else ""

    def train_state(self) -> list[float]:
        """The pose and the joint angles; empty before the first measurement."""
        cycle, latest = self._cycle, self._cycle.sensors.latest
        if cycle.supervisor.active:
            return cycle.route.state
        return state_as_read(cycle.vehicle, latest.message) if latest else []

    def _from_train(self, path: NominalPath) -> NominalPath:
        try:
            return path.from_state(self.train_state())
        except InputError as error:
            raise Refused(f"with the joint angles that the train has: {error}") from error

    def arm_when_heard(self, near: float | None = None, accept_pose: bool = False) -> None:
        self._pending_arm = None if self._cycle.supervisor.active else PendingArm(near, accept_pose)
        self._lapsed = ""

    def arm_if_due(self, now: float, hindrance: str = "") -> str:
        """Call after each step. Returns why a pending arm has just lapsed, if one has."""
        if pending := self._pending_arm:
            try:
                if hindrance:
                    raise Refused(hindrance)
                if pending.is_due(now, self._cycle):
                    self.arm(pending.near, pending.accept_pose)
            except Refused as refusal:
                self._pending_arm, self._lapsed, self.has_run = None, f"not armed: {refusal}", True
                return self._lapsed
        return ""

    def stop(self, reason: Reason = Reason.OPERATOR_STOP, by_person: bool = True) -> None:
        self._stopped_by_person |= by_person
        self.requests.carry_out({"do": "stop", "reason": reason.value})
        self._pending_arm, self._lapsed = None, ""
        self._cancel_job("a stop came while it was being prepared")

    def begin_job(self, title: str) -> int:
        """From now until `load` succeeds, the loaded path is not the one that is wanted."""
        self._jobs += 1
        self._job = _Job(self._jobs, title)
        return self._jobs

    def fail_job(self, number: int, why: str) -> None:
        if self._job and self._job.number == number and not self._job.cancelled:
            self._job.failure = why

    def _cancel_job(self, why: str) -> None:
        if self._job:
            self._job.failure, self._job.cancelled = self._job.failure or why, True

    def keep_path(self, job: int | None = None) -> None:
        """With `job`, only if that is still the last one."""
        if job is None or (self._job and self._job.number == job):
            self._job, self.refused_coupling = None, ""

    def require_job(self, number: int) -> None:
        if not self._job or self._job.number != number:
            raise Refused("another order came while it was being prepared")
        if self._job.cancelled:
            raise Refused(self._job.failure)

    def load(self, path: NominalPath, job: int | None = None, packed: memoryview | None = None) -> bool:
        """Without `job`, the path is a job of its own. Returns False if it only restates the rest of the loaded one."""
        job = self.begin_job(f"'{path.name}'") if job is None else job
        try:
            self.require_job(job)
            if moved := moved_goal(path, self._cycle.site):
                raise Refused(moved)
            if self._restates(path):
                self._job = None
                return False
            if self._may_wait and self._cycle.progress:  # otherwise when it is armed
                path = self._from_train(path)
            self.requests.carry_out({"do": "load"}, path, packed)
        except (Refused, InputError) as refusal:
            self.fail_job(job, str(refusal))
            raise
        self._job, self._moved_goal = None, ""
        return True

    def _restates(self, path: NominalPath) -> bool:
        """A replan may come just after the arrival. One with a cusp is then the whole manoeuvre again."""
        cycle = self._cycle
        path.require_fit(cycle.vehicle_for(path))
        goes_on = cycle.supervisor.active or (cycle.supervisor.state is State.ARRIVED and not path.cusps)
        return goes_on and cycle.route.is_rest(path)

    def set_site(self, site: PreparedSite) -> None:
        self.requests.carry_out({"do": "site"}, site)
        self._moved_goal = moved_goal(self._cycle.path, site.site)
        self._halt_for(Fault(Reason.MISSED_GOAL, self._moved_goal))

    def doubt_site(self, why: str) -> None:
        """Call between each two steps, with nothing while the site is up to date."""
        self._stale_site = why
        self._halt_for(Fault(Reason.STALE, why))

    def _halt_for(self, fault: Fault) -> None:
        supervisor = self._cycle.supervisor
        if fault.detail and supervisor.active and supervisor.destination not in (State.IDLE, State.FAULT):
            self.requests.carry_out({"do": "fault", "reason": fault.reason.value, "detail": fault.detail})

    def set_vehicle(self, parts: Parts) -> None:
        self.requests.carry_out({"do": "vehicle"}, parts)
        self._pending_arm, self._lapsed, self._moved_goal = None, "", ""
        self._cancel_job(f"it was made for another vehicle than '{parts.vehicle.name}', which has come since")

    def change_train(self, action: str, name: str, train: NextTrain) -> None:
        self.requests.carry_out({"do": action, "name": name}, train)
        self._pending_arm, self._lapsed, self._moved_goal, self.refused_coupling = None, "", "", ""
        self._cancel_job(f"it was made for the train as it was before '{action} {name}'")

    def objection(self) -> str:
        """Why it must not be armed, however fit the vehicle is; empty if it may."""
        if self.train_is_changing:
            return "the train is being changed"
        if self.refused_coupling:
            return (
                f"a coupling was refused under a trailer ({self.refused_coupling}); "
                f"give it again, or {self._way_back} if nothing is coupled"
            )
        job, path = self._job, self._cycle.path
        if not (job and path.legs):
            return self._stale_site or self._moved_goal
        fate = f"has failed ({job.failure})" if job.failure else "is still being prepared, or was interrupted"
        return (
            f"the last job, {job.title}, {fate}; to drive, give another job, "
            f"or {self._way_back} to go back to '{path.name}'"
        )

    def detail(self) -> str:
        if self._lapsed:
            return self._lapsed
        if self._cycle.supervisor.state is State.IDLE and (objection := self.objection()):
            return f"not fit to be armed: {objection}"
        return detail(self._cycle)
