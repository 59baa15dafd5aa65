"""What the service is told by people, flags and signals, and what it tells them."""

from __future__ import annotations

import contextlib
import json
import logging
import math
from collections import deque
from pathlib import Path
from typing import Any

from acados_build.errors import BuildError
from controller.cycle.control_cycle import Cycle, Outcome, Refused
from controller.cycle.pending_arm import PendingArm
from controller.files.version import __version__
from controller.laws.base import Law
from controller.paths.nominal import NominalPath
from controller.paths.option_names import naming_arguments
from controller.recording.recorder_pipe import Sink
from controller.safety.reasons import Reason
from controller.safety.supervisor import State
from controller.service.announcer import Announcer
from controller.service.blocked_path import BlockedPath
from controller.service.control_socket import Later, Reply
from controller.service.corrections import Corrections, Corrector
from controller.service.ecu_link import EcuLink
from controller.service.next_vehicle import law_for
from controller.service.outside_clock import OutsideClock
from controller.service.packed_site import source_json, unpack_site
from controller.service.recorded_requests import RecordedRequests
from controller.service.slow_work import SlowWork
from controller.service.status import Revision, cycle_status, driven_path
from controller.site.edges import PreparedSite, prepare_site
from controller.vehicle.state import POSITION
from controller.vehicle.vehicle_file import parse_vehicle

log = logging.getLogger(__name__)
FAREWELL_CYCLES = 3  # that tell the ECU to hold before the service leaves


class RequestHandler:
    def __init__(
        self,
        cycle: Cycle,
        law: Law,
        link: EcuLink,
        sink: Sink,
        *,
        driver: bool = False,
        arm: bool = False,
        once: bool = False,
        near: float | None = None,
        corrector: Corrector | None = None,
        bundle: Path | None = None,
        outside_clock: OutsideClock | None = None,
        slow_work: SlowWork | None = None,
    ) -> None:
        self._cycle, self._law, self._link, self._sink = cycle, law, link, sink
        self._pending_arm = PendingArm(near) if arm else None
        self._lapsed = ""  # why --arm came to nothing
        self._driver, self._once, self._bundle, self._outside_clock = driver, once, bundle, outside_clock
        self._slow_work = slow_work or SlowWork(threaded=False)
        self._corrector, self._corrections = corrector, Corrections(cycle, corrector) if corrector else None
        self._blocked = BlockedPath(cycle, prepare_site(cycle.site) if cycle.site else None)
        self._blocked.search()()
        self._requests, self._announcer = RecordedRequests(cycle, sink), Announcer(cycle, self._blocked, corrector)
        self._revision = Revision(cycle)
        self._has_run = self._terminating = False
        self._resting = self._cycles = self._misses = 0
        self._recent_steps: deque[float] = deque(maxlen=100)
        self._outcome: Outcome | None = None
        self._now = 0.0  # of the last cycle

    @property
    def finished(self) -> bool:
        return self._resting >= FAREWELL_CYCLES

    @property
    def succeeded(self) -> bool:
        supervisor = self._cycle.supervisor
        at_rest = supervisor.state is State.IDLE and supervisor.reason is not Reason.TERMINATED
        return supervisor.state is State.ARRIVED or (self._terminating and at_rest)

    @property
    def terminating(self) -> bool:
        return self._terminating

    def terminate(self) -> None:
        """Safe to call from a signal handler."""
        self._terminating = True

    def _arm(self, near: float | None) -> None:
        self._requests.carry_out({"do": "arm"} | ({} if near is None else {"near": near}))
        self._pending_arm, self._lapsed, self._has_run = None, "", True

    def _stop(self, reason: Reason) -> None:
        self._requests.carry_out({"do": "stop", "reason": reason.value})
        self._pending_arm, self._lapsed = None, ""

    def _arm_if_due(self, now: float, pending: PendingArm) -> None:
        try:
            if self._link.end.mismatch:
                raise Refused(self._link.end.mismatch)
            if pending.is_due(now, self._cycle):
                self._arm(pending.near)
        except Refused as refusal:
            log.error("not arming: %s", refusal)
            self._pending_arm, self._lapsed, self._has_run = None, f"not armed: {refusal}", True

    def before_cycle(self) -> None:
        supervisor = self._cycle.supervisor
        if self._terminating and supervisor.active and supervisor.destination not in (State.IDLE, State.FAULT):
            self._stop(Reason.TERMINATED)

    def take_requests(self) -> list[dict[str, Any]]:
        return self._requests.take()

    def after_cycle(self, now: float, outcome: Outcome, missed: bool) -> None:
        self._now, self._outcome, self._cycles, self._misses = now, outcome, self._cycles + 1, self._misses + missed
        self._recent_steps.append(sum(outcome.seconds))
        if self._pending_arm and not self._terminating:
            self._arm_if_due(now, self._pending_arm)
        self._announcer.log_changes()
        if self._corrections and not self._terminating and (answer := self._corrections.poll()):
            self._requests.carry_out(answer.request, answer.detour)
        leaving = self._terminating or (self._once and self._has_run)
        self._resting = self._resting + 1 if leaving and not self._cycle.supervisor.active else 0

    def handle(self, request: dict[str, Any], payload: memoryview) -> Reply | Later:
        """Answers a request from the control socket."""
        with naming_arguments() if request.get("api") else contextlib.nullcontext():
            return _or_refusal(lambda: self._answer(request, payload))

    def _answer(self, request: dict[str, Any], payload: memoryview) -> Reply | Later:
        cycle, slowly = self._cycle, self._slow_work.then
        if request.get("version", __version__) != __version__:
            raise Refused(f"the service is drawbar {__version__}, but the request is from {request['version']}")
        match request.get("do"):
            case "status":
                return self._done()
            case "arm":
                return self._arm_as_asked(request.get("near"))
            case "stop":
                self._stop(Reason.OPERATOR_STOP)
                return self._done()
            case "load":
                return self._load(payload, request.get("from"))
            case "set_site":
                return slowly(lambda: prepare_site(unpack_site(payload)), self._set_site)
            case "set_vehicle":
                vehicle = parse_vehicle(json.loads(bytes(payload)), "the vehicle")
                return slowly(lambda: law_for(vehicle, self._law), self._set_vehicle)
            case "vehicle":
                return self._setup()
            case "site":
                return {"ok": True, "payload": source_json(cycle.site) if cycle.site else b""}
            case "path":
                return slowly(driven_path(cycle).to_bytes, lambda packed: {"ok": True, "payload": packed})
            case "stand":
                return {"ok": True, "state": cycle.standing_state()}
            case "clock" if self._outside_clock:
                return self._outside_clock.advance(float(request["time"]))
            case "clock":
                raise Refused("the service runs on the wall clock; start it with --sim-time")
            case action:
                raise Refused(f"unknown request {action!r}")

    def _done(self) -> Reply:
        return {"ok": True, **self.status()}

    def _done_with_any_blockage(self) -> Reply | Later:
        if self._cycle.site is None:
            return self._done()
        return self._slow_work.then(self._blocked.search(), lambda _: self._done())

    def _arm_as_asked(self, near: float | None) -> Reply:
        if self._terminating:
            raise Refused("the service is shutting down")
        if near is not None and not math.isfinite(float(near)):
            raise Refused("near must be finite")
        self._arm(None if near is None else float(near))
        if not self._cycle.supervisor.active:
            raise Refused(self._cycle.supervisor.detail)
        return self._done()

    def _load(self, packed: memoryview, planned_from: list[float] | None) -> Reply | Later:
        if planned_from is not None:
            moved = math.dist(planned_from[POSITION], self._cycle.standing_state()[POSITION])
            if moved > self._cycle.vehicle.limits.pose_jump:
                raise Refused(f"the vehicle has moved {moved:.2f} m since the plan was begun")
        self._requests.carry_out({"do": "load"}, NominalPath.from_bytes(packed), packed)
        log.info("path: %s", self._cycle.path.name)
        return self._done_with_any_blockage()

    def _set_site(self, prepared: PreparedSite) -> Reply | Later:
        self._requests.carry_out({"do": "site"}, prepared)
        self._blocked.site = prepared
        log.info("site: %s", prepared.site.name)
        return self._done_with_any_blockage()

    def _set_vehicle(self, law: Law) -> Reply:
        self._requests.carry_out({"do": "vehicle"}, law)
        self._law, self._pending_arm = law, None
        log.info("vehicle: %s; no path is loaded", law.vehicle.name)
        return self._done()

    def _setup(self) -> Reply:
        """What a client needs to prepare or plan a path."""
        return {
            "ok": True,
            "vehicle": self._cycle.vehicle.source,
            "path": self._cycle.path.name if self._cycle.path.legs else None,
            "bundle": str(self._bundle.absolute()) if self._bundle else None,
            "version": __version__,
        }

    def status(self) -> dict[str, Any]:
        return {
            **cycle_status(self._cycle, self._outcome, self._now),
            **({"detail": self._lapsed} if self._lapsed else {}),
            "blocked": self._blocked.sentence(),
            "driver": self._driver,
            "revision": self._revision.number(),
            "corrector": (self._corrector.trouble or "running") if self._corrector else None,
            "link": {
                "state": self._link.describe(),
                "round_trip_ms": 1e3 * self._link.round_trip,
                **self._link.health(),
            },
            "timing": {
                "sim_time": self._outside_clock is not None,
                "cycles": self._cycles,
                "deadline_misses": self._misses,
                "recent_max_step_ms": 1e3 * max(self._recent_steps, default=0.0),
                "dropped_records": self._sink.dropped,
                "recorder_failure": self._sink.failure,
            },
        }


def _or_refusal(answer: Later) -> Any:
    """No request may end the service."""
    try:
        reply = answer()
    except (Refused, BuildError, ValueError, KeyError, TypeError, ArithmeticError) as refusal:
        return {"ok": False, "error": str(refusal)}
    return (lambda: _or_refusal(reply)) if callable(reply) else reply
