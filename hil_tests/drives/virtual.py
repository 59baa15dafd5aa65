"""The service's loop, the link and the emulator in one process, on a virtual clock."""

from __future__ import annotations

import contextlib
import random
from collections.abc import Callable
from pathlib import Path
from typing import Any

import can
import numpy as np

from controller.cycle.control_cycle import Cycle
from controller.cycle.steering_control import Solve
from controller.laws.base import Plan, SolverInput
from controller.laws.parts import make_parts
from controller.paths.nominal import NO_PATH
from controller.service.clock import Slots
from controller.service.corrections import BlockingCorrector
from controller.service.ecu_link import EcuLink
from controller.service.loop import Loop
from controller.service.request_handler import RequestHandler
from firmware_bridge.controller_end import ControllerEnd
from firmware_bridge.messages import Layout
from firmware_bridge.transport import Reopening, Traffic
from firmware_bridge.url import Link
from hil_tests.drives.memory_sink import MemorySink
from hil_tests.drives.solver_faults import flip, sabotage
from hil_tests.drives.timeline import Decision
from hil_tests.drives.wires import Wire
from hil_tests.emulator.ecu import Ecu
from hil_tests.emulator.injection import ECU, SERVICE, Faults, Injection
from hil_tests.emulator.trial import Trial

START = 1000.0  # any time; the two ends' clocks are unrelated


class _Replaced(Exception):
    """The service was killed while it waited."""


class VirtualBench:
    """It is also the service's clock: waiting is what moves the world on.

    An `attended` service gets no path, and waits for orders.
    """

    def __init__(
        self,
        trial: Trial,
        link: Link,
        faults: Faults,
        background: list[can.Message] | None = None,
        attended: bool = False,
    ) -> None:
        trial.refuse_hardware()
        self._trial, self._time = trial, START
        self._path = NO_PATH if attended else trial.path
        self._wire = Wire(link, self.now, faults, background)
        self.ecu = Ecu(trial, self._wire.transport(ECU, Traffic()), faults, START)
        self.ecu.on_service_fault, self.ecu.rig.faults = self._disturb, faults
        self.sink, self._switches = MemorySink(), np.zeros(2)
        self._stalled_until, self._paused = 0.0, False
        self.loop: Loop | None = None
        self._start(arm=not attended)

    def _start(self, arm: bool) -> None:
        trial, slots = self._trial, Slots(1 / self._trial.rate, self._time)
        parts = make_parts(trial.controller, trial.vehicle, slots.period)
        sabotage(parts.law, self._switches, lambda seconds: setattr(self, "_stalled_until", self._time + seconds))
        cycle = Cycle(parts, self._path, trial.driver, self._solve, site=trial.site, recover=trial.recover)
        end = ControllerEnd(Layout.of(trial.vehicle.steered), slots.message_period, rng=random.Random(self._time))
        link = EcuLink(
            Reopening(lambda traffic: self._wire.transport(SERVICE, traffic)), end, trial.vehicle, self._wire.link
        )
        self.corrector = BlockingCorrector()
        handler = RequestHandler(
            cycle, link, self.sink, driver=trial.driver, arm=arm, near=0.0, corrector=self.corrector
        )
        self.loop = self._latest = Loop(cycle, link, self, slots, handler, self.sink)

    def _solve(self, solve: Solve, solver_input: SolverInput) -> Plan | None:
        plan = solve(solver_input) if self._time >= self._stalled_until else None
        if self._time < self._stalled_until and plan:
            deadline = self._latest.slots.solve_deadline(self._time)
            self._pass_time(min(deadline, self._stalled_until), lambda: False)
        return plan if self._time >= self._stalled_until else None

    def _disturb(self, injection: Injection, begins: bool) -> None:
        flip(self._switches, injection, begins)
        if injection.kind == "pause":
            self._paused = begins
        elif begins and injection.kind == "sigkill":
            self.loop = None
        elif begins and injection.kind == "restart":
            self._start(arm=False)
        elif begins and injection.kind == "sigterm":
            self._latest.handler.terminate()
        elif begins and injection.kind.startswith("ctl_"):
            self._latest.handler.handle({"do": injection.kind.removeprefix("ctl_")}, memoryview(b""))

    def now(self) -> float:
        return self._time

    def _pass_time(self, until: float, interrupted: Callable[[], bool]) -> None:
        while self._time < until:
            due = min(until, self.ecu.next_event)
            for side in (ECU, SERVICE):
                if self._time < (arrival := self._wire.next_arrival(side)) < due:
                    due = arrival
            self._time = due
            self.ecu.advance(due)
            if interrupted():
                return

    def wait(self, until: float, descriptor: int | None) -> None:
        loop = self.loop
        if self._latest.link.transport.lost:
            self._pass_time(until, lambda: False)
        elif self._wire.next_arrival(SERVICE) > self._time:
            self._pass_time(until, lambda: self._wire.next_arrival(SERVICE) <= self._time)
        if self._paused:
            self._pass_time(self._time + self._trial.time_limit, lambda: not self._paused)
        if self.loop is not loop:
            raise _Replaced

    def run(self, done: Callable[[], bool]) -> None:
        while not done():
            if self.loop and not self.loop.handler.finished:
                with contextlib.suppress(_Replaced):
                    self.loop.run_slot()
            else:
                self._pass_time(self._time + 0.1, lambda: False)

    @property
    def cycle(self) -> Cycle:
        return self._latest.cycle

    def decisions(self) -> list[Decision]:
        return [Decision(record.time, record.reason, record.command.mode) for record in self.sink.records]

    def save_recording(self, file: Path) -> None:
        self.sink.save(file, self._trial, self._path)

    def status(self) -> dict[str, Any]:
        """Of the service, as it last was."""
        return self._latest.handler.status()
