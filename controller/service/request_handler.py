"""What the service is told by people, flags and signals, and what it tells them."""

from __future__ import annotations

import logging
import math
from collections import deque
from pathlib import Path
from typing import Any

from controller.cycle.control_cycle import Cycle, Outcome, Refused
from controller.cycle.detail import detail
from controller.cycle.pending_arm import PendingArm
from controller.cycle.requests import apply
from controller.files.version import __version__
from controller.paths.nominal import NominalPath
from controller.recording.recorder_pipe import Sink
from controller.safety.reasons import Reason
from controller.safety.supervisor import State
from controller.service.control_socket import Later
from controller.service.corrections import Corrections, Corrector
from controller.service.ecu_link import EcuLink
from controller.service.outside_clock import OutsideClock
from controller.service.status import cycle_status
from controller.vehicle.state import POSITION

log = logging.getLogger(__name__)
FAREWELL_CYCLES = 3  # that tell the ECU to hold before the service leaves


class RequestHandler:
    def __init__(
        self,
        cycle: Cycle,
        link: EcuLink,
        sink: Sink,
        arm: bool = False,
        once: bool = False,
        near: float | None = None,
        corrector: Corrector | None = None,
        bundle: Path | None = None,
        outside_clock: OutsideClock | None = None,
    ) -> None:
        self._cycle, self._link, self._sink = cycle, link, sink
        self._pending_arm = PendingArm(near) if arm else None
        self._lapsed = ""  # why --arm came to nothing
        self._once, self._bundle, self._outside_clock = once, bundle, outside_clock
        self._corrections = Corrections(cycle, corrector) if corrector else None
        self._has_run = self._terminating = False
        self._resting = self._cycles = self._misses = 0
        self._requests: list[dict[str, Any]] = []
        self._recent_steps: deque[float] = deque(maxlen=100)
        self._outcome: Outcome | None = None
        self._announced = (State.IDLE, Reason.NOT_ARMED)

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

    def _carry_out(self, request: dict[str, Any], path: NominalPath | None = None) -> None:
        apply(self._cycle, request, path)
        self._requests.append(request)
        self._has_run |= request["do"] == "arm"
        if request["do"] in ("arm", "stop"):
            self._pending_arm, self._lapsed = None, ""

    def _arm(self, near: float | None) -> None:
        self._carry_out({"do": "arm"} | ({} if near is None else {"near": near}))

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
            self._carry_out({"do": "stop", "reason": Reason.TERMINATED.value})

    def take_requests(self) -> list[dict[str, Any]]:
        requests, self._requests = self._requests, []
        return requests

    def after_cycle(self, now: float, outcome: Outcome, missed: bool) -> None:
        self._outcome, self._cycles, self._misses = outcome, self._cycles + 1, self._misses + missed
        self._recent_steps.append(sum(outcome.seconds))
        supervisor = self._cycle.supervisor
        if self._pending_arm and not self._terminating:
            self._arm_if_due(now, self._pending_arm)
        self._announce()
        if self._corrections and not self._terminating and (verdict := self._corrections.poll()):
            self._carry_out(verdict.request, verdict.detour)
            if verdict.detour:
                self._sink.path(verdict.detour.to_bytes())
        leaving = self._terminating or (self._once and self._has_run)
        self._resting = self._resting + 1 if leaving and not supervisor.active else 0

    def _announce(self) -> None:
        supervisor = self._cycle.supervisor
        if (supervisor.state, supervisor.reason) != self._announced:
            self._announced = (supervisor.state, supervisor.reason)
            level = logging.ERROR if supervisor.destination is State.FAULT else logging.INFO
            log.log(level, "%s (%s) %s", supervisor.state.value, supervisor.reason.value, detail(self._cycle))

    def _setup(self) -> dict[str, Any]:
        """What `ctl` needs to prepare or plan a path."""
        site = self._cycle.site
        return {
            "vehicle": self._cycle.vehicle.source,
            "site": site.source if site else None,
            "bundle": str(self._bundle.absolute()) if self._bundle else None,
            "version": __version__,
        }

    def _load(self, packed: memoryview, planned_from: list[float] | None) -> None:
        if planned_from is not None:
            moved = math.dist(planned_from[POSITION], self._cycle.standing_state()[POSITION])
            if moved > self._cycle.vehicle.limits.pose_jump:
                raise Refused(f"the vehicle has moved {moved:.2f} m since the plan was begun")
        self._carry_out({"do": "load"}, NominalPath.from_bytes(packed))
        self._sink.path(packed)
        log.info("path: %s", self._cycle.path.name)

    def handle(self, request: dict[str, Any], payload: memoryview) -> dict[str, Any] | Later:
        """Answers a request from the control socket."""
        try:
            action = request.get("do")
            if action == "vehicle":
                return {"ok": True, **self._setup()}
            if action == "stand":
                return {"ok": True, "state": self._cycle.standing_state()}
            if action == "clock":
                if self._outside_clock is None:
                    raise Refused("the service runs on the wall clock; start it with --sim-time")
                return self._outside_clock.advance(float(request["time"]))
            if action == "arm":
                near = None if request.get("near") is None else float(request["near"])
                if self._terminating or (near is not None and not math.isfinite(near)):
                    raise Refused("the service is shutting down" if self._terminating else "near must be finite")
                self._arm(near)
                if not self._cycle.supervisor.active:
                    raise Refused(self._cycle.supervisor.detail)
            elif action == "stop":
                self._carry_out({"do": "stop", "reason": Reason.OPERATOR_STOP.value})
            elif action == "load":
                self._load(payload, request.get("from"))
            elif action != "status":
                raise Refused(f"unknown request {action!r}")
        except (Refused, ValueError, KeyError, TypeError) as refusal:
            return {"ok": False, "error": str(refusal)}
        return {"ok": True, **self.status()}

    def status(self) -> dict[str, Any]:
        return {
            **cycle_status(self._cycle, self._outcome),
            **({"detail": self._lapsed} if self._lapsed else {}),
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
