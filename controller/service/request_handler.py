"""What the service is told by people, flags and signals, and what it tells them."""

from __future__ import annotations

import contextlib
import json
import logging
import math
import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from acados_build.errors import BuildError
from controller.cycle.control_cycle import Cycle
from controller.cycle.coupling import Order
from controller.cycle.outcome import Outcome, Refused
from controller.files.version import __version__
from controller.laws.parts import Parts, parts_for
from controller.paths.nominal import NominalPath
from controller.paths.option_names import naming_arguments
from controller.recording.recorder_pipe import Sink
from controller.safety.reasons import Reason
from controller.safety.supervisor import State
from controller.service.announcer import Announcer
from controller.service.control_server import Later
from controller.service.control_socket import Reply
from controller.service.corrections import Corrections, Corrector
from controller.service.ecu_link import EcuLink
from controller.service.first_path import FirstPath
from controller.service.last_seen import LastSeen
from controller.service.orders import Orders
from controller.service.outside_clock import OutsideClock
from controller.service.packed_site import received, source_json
from controller.service.shift_state import ShiftState
from controller.service.site_sources import Prepared, SiteChange, SiteSources, Sources
from controller.service.slow_work import SlowWork
from controller.service.status import Revision, cycle_status, driven_path
from controller.service.train_changes import TrainChanges
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Seen
from controller.vehicle.state import POSITION
from controller.vehicle.vehicle_file import parse_vehicle

log = logging.getLogger(__name__)
FAREWELL = 0.3  # s for which it tells the ECU to hold, and its clients how it ended, before it leaves
MOST_STRETCHES = 150  # of the path that are searched for a reply: about a kilometre for a full-size vehicle


class RequestHandler:
    def __init__(
        self,
        cycle: Cycle,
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
        sources: Sources | None = None,
        state: ShiftState | None = None,
    ) -> None:
        self._cycle, self._link, self._sink = cycle, link, sink
        self._driver, self._once, self._bundle, self._outside_clock = driver, once, bundle, outside_clock
        self._slow_work = slow_work or SlowWork()
        self._orders = Orders(cycle, sink, way_back="use 'drawbar ctl keep'")
        self._first_path = FirstPath(cycle, self._orders, self._slow_work)
        if arm:
            self._orders.arm_when_heard(near)
        sources = sources or Sources(received(cycle.site) if cycle.site else None)
        self._sites = SiteSources(sources, cycle, self._orders, self._slow_work, state)
        self._trains = TrainChanges(cycle, link, self._orders, self._sites)
        self._corrector, self._corrections = corrector, Corrections(cycle, corrector) if corrector else None
        self._announcer, self._revision = Announcer(cycle, corrector), Revision(cycle)
        self._last_seen = LastSeen(cycle)
        self._search_path(patience=None)
        self.terminating = False
        self._farewell_cycles = math.ceil(FAREWELL / cycle.period - 1e-6)
        self._resting = self._cycles = self._misses = 0
        self._recent_steps: deque[float] = deque(maxlen=100)
        self._outcome: Outcome | None = None
        self._now = 0.0  # of the last cycle
        self._stop_sent = -math.inf  # by its sender's clock

    @property
    def finished(self) -> bool:
        return self._resting >= self._farewell_cycles

    @property
    def succeeded(self) -> bool:
        supervisor = self._cycle.supervisor
        at_rest = supervisor.state is State.IDLE and supervisor.reason is not Reason.TERMINATED
        return supervisor.state is State.ARRIVED or (self.terminating and at_rest)

    def terminate(self) -> None:
        """Safe to call from a signal handler."""
        self.terminating = True

    def before_cycle(self) -> None:
        supervisor = self._cycle.supervisor
        if self.terminating and supervisor.active and supervisor.destination not in (State.IDLE, State.FAULT):
            self._orders.stop(Reason.TERMINATED)

    def take_requests(self) -> list[dict[str, Any]]:
        return self._orders.requests.take()

    def after_cycle(self, now: float, outcome: Outcome, missed: bool, seen: Sequence[Seen] = ()) -> None:
        self._last_seen.note(seen, outcome)
        self._now, self._outcome, self._cycles, self._misses = now, outcome, self._cycles + 1, self._misses + missed
        self._recent_steps.append(sum(outcome.seconds))
        self._trains.after_cycle(now)
        self._sites.advance(now)
        may_arm = not (self._first_path.advance() or self.terminating)
        if may_arm and (lapsed := self._orders.arm_if_due(now, self._link.end.mismatch or "")):
            log.error("%s", lapsed)
        self._announcer.log_changes()
        if self._corrections and not self.terminating and (answer := self._corrections.poll()):
            self._orders.requests.carry_out(answer.request, answer.detour)
        leaving = self.terminating or (self._once and self._orders.has_run)
        self._resting = self._resting + 1 if leaving and not self._cycle.supervisor.active else 0

    def handle(self, request: dict[str, Any], payload: memoryview) -> Reply | Later:
        """Answers a request from the control socket."""
        with naming_arguments() if request.get("api") else contextlib.nullcontext():
            return _or_refusal(lambda: self._answer(request, payload))

    def _answer(self, request: dict[str, Any], payload: memoryview) -> Reply | Later:
        cycle, orders, slowly = self._cycle, self._orders, self._slow_work.then
        if request.get("version", __version__) != __version__:
            raise Refused(f"the service is drawbar {__version__}, but the request is from {request['version']}")
        match request.get("do"):
            case "status":
                pass
            case "arm":
                self._arm(request)
            case "stop":
                orders.stop(by_person=request.get("unattended") is not True)
                self._stop_sent = max(self._stop_sent, request.get("sent", -math.inf))
            case "begin":
                return self._setup() | {"job": orders.begin_job(str(request["title"]))}
            case "fail":
                orders.fail_job(request["job"], str(request["why"]))
            case "keep":
                orders.keep_path(request.get("job"))
            case "load":
                return self._load(payload, request.get("job"), request.get("from"))
            case "set_site" | "set_grid":
                return self._once_in_force(self._sites.change(payload, is_grid=request["do"] == "set_grid"))
            case "drop" | "couple":
                order = Order(request["do"], bytes(payload).decode(), request.get("accept_pose") is True)
                change = self._trains.begin(order)
                return self._once_in_force(change) if change else {"ok": True, "loading": True}
            case "grid_is_live":
                self._sites.grid_is_live(self._now - float(request["age"]), float(request["max_age"]))
                self._sites.advance(self._now)
            case "set_vehicle":
                return self._set_vehicle(parse_vehicle(json.loads(bytes(payload)), "the vehicle"))
            case "vehicle":
                return self._setup()
            case "site":
                return {"ok": True, "payload": source_json(cycle.site) if cycle.site else b""}
            case "path":
                return slowly(driven_path(cycle).to_bytes, lambda packed: {"ok": True, "payload": packed})
            case "stand":
                return {"ok": True, "state": cycle.standing_state(), "slid": cycle.to_plan_for().last.slid}
            case "clock" if self._outside_clock:
                return self._outside_clock.advance(float(request["time"]))
            case "clock":
                raise Refused("the service runs on the wall clock; start it with --sim-time")
            case action:
                raise Refused(f"unknown request {action!r}")
        return self._done()

    def _done(self) -> Reply:
        return {"ok": True, **self.status()}

    def _search_path(self, patience: float | None) -> bool:
        """Runs the cycle's search for a blockage ahead, for so many seconds. Returns whether it is far enough."""
        scan, began = self._cycle.scan, time.monotonic()
        while scan and not scan.done and scan.stretches < MOST_STRETCHES:
            scan.search()
            if patience is not None and time.monotonic() - began > patience:
                return False
        return True

    def _done_once_searched(self) -> Reply | None:
        return self._done() if self._search_path(self._slow_work.patience) else None

    def _arm(self, request: dict[str, Any]) -> None:
        if self.terminating:
            raise Refused("the service is shutting down")
        if request.get("sent", math.inf) < self._stop_sent:  # stops overtake the queue
            raise Refused("a stop was sent after this arm")
        if request.get("unattended") is True and (held := self._orders.why_held()):
            raise Refused(f"it waits for arm, as {held}")
        near = request.get("near")
        self._orders.arm(None if near is None else float(near), request.get("accept_pose") is True)
        if not self._cycle.supervisor.active:
            raise Refused(self._cycle.supervisor.detail)
        self._search_path(self._slow_work.patience)

    def _load(self, packed: memoryview, job: int | None, planned_from: list[float] | None) -> Later:
        if job is not None:
            self._orders.require_job(job)
        if planned_from is not None:
            moved = math.dist(planned_from[POSITION], self._cycle.standing_state()[POSITION])
            if moved > self._cycle.vehicle.limits.pose_jump:
                raise Refused(f"the vehicle has moved {moved:.2f} m since the plan was begun")
        if not self._orders.load(NominalPath.from_bytes(packed), job, packed):
            return lambda: self._done() | {"restated": True}
        log.info("path: %s", self._cycle.path.name)
        return self._done_once_searched

    def _once_in_force(self, change: SiteChange) -> Later:
        def once_in_force() -> Later | None:
            self._sites.advance(self._now)
            if change.refusal:
                raise Refused(change.refusal)
            return None if change.refusal is None else self._done_once_searched

        return once_in_force

    def _set_vehicle(self, vehicle: Vehicle) -> Later:
        def prepare(sources: Sources) -> Prepared:
            parts = parts_for(vehicle, self._cycle.parts)
            return sources, lambda: commit(parts)

        def commit(parts: Parts) -> None:
            self._link.require_room(vehicle)
            self._orders.set_vehicle(parts)
            self._link.change_train(vehicle)
            log.info("vehicle: %s; no path is loaded", vehicle.name)

        return self._once_in_force(self._sites.enqueue(SiteChange(prepare, train=vehicle)))

    def _setup(self) -> Reply:
        """What a client needs to prepare or plan a path."""
        bundle = str(self._bundle.absolute()) if self._bundle else None
        return {"ok": True, "vehicle": self._cycle.vehicle.source, "bundle": bundle}

    def status(self) -> dict[str, Any]:
        return {
            **cycle_status(self._cycle, self._outcome, self._now),
            **self._last_seen.status(self._now),
            "detail": self._orders.detail(),
            "held": self._orders.why_held(),
            "site_sources": [site.name for site in self._sites.sources.sites],
            "trailers": len(self._cycle.vehicle.trailers),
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


def _or_refusal(answer: Later) -> Reply | Later:
    """Takes the answer as far as it goes now. No request may end the service."""
    try:
        while callable(reply := answer()):
            answer = reply
    except (Refused, BuildError, ValueError, KeyError, TypeError, ArithmeticError) as refusal:
        return {"ok": False, "error": str(refusal)}
    return (lambda: _or_refusal(answer)) if reply is None else reply
