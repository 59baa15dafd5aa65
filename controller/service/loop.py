"""The deadline-monitored loop around the control cycle. The clock and the link are passed in."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from time import perf_counter, thread_time

from controller.cycle.control_cycle import Cycle
from controller.recording.recorder_pipe import Sink
from controller.recording.step_record import step_cpu, step_record
from controller.service.clock import Clock, Slots
from controller.service.ecu_link import EcuLink
from controller.service.request_handler import RequestHandler
from controller.service.solve_thread import SolveThread
from controller.vehicle.clamp import clamp

log = logging.getLogger(__name__)


@dataclass
class Loop:
    cycle: Cycle
    link: EcuLink
    clock: Clock
    slots: Slots
    handler: RequestHandler
    sink: Sink
    solver: SolveThread | None = None
    count: int = 0
    _recording_took: float = 0.0
    _recording_cpu: float = 0.0
    _cpu_when_sent: float = 0.0

    def run_slot(self) -> None:
        link, clock, slots = self.link, self.clock, self.slots
        # A late start is the service's own doing as far as its work between two cycles ran into this slot.
        overworked = clamp(clock.now() - slots.start, 0.0, thread_time() - self._cpu_when_sent) if self.count else 0.0
        overslept = self._sleep_until_slot()
        now = self._await_measurement()
        overslept = max(overslept, now - slots.latest_release)

        (measurement, link_fault), seen = link.take(), link.take_observations()
        self.handler.before_cycle()
        solver_cpu = self._solver_cpu()
        outcome = self.cycle.step(now, measurement, link_fault, seen)
        decided, decided_cpu = perf_counter(), thread_time()
        link.send(outcome.command, clock.now())
        sent, recording, self._cpu_when_sent = clock.now(), perf_counter(), thread_time()

        margin = slots.start + slots.period - sent
        skipped = slots.advance(sent, link.arrived if measurement else None)
        record = step_record(
            self.count, now, measurement, self.handler.take_requests(), self.cycle, outcome, slots.period, seen
        )
        stages = record.stages._replace(
            wake=overslept,
            receive=link.receive_seconds if measurement else 0.0,
            decode=link.decode_seconds if measurement else 0.0,
            send=recording - decided,
            record=self._recording_took,
        )
        cpu = step_cpu(outcome, self._solver_cpu() - solver_cpu)._replace(
            wake=overworked,
            receive=link.receive_cpu if measurement else 0.0,
            decode=link.decode_cpu if measurement else 0.0,
            send=self._cpu_when_sent - decided_cpu,
            record=self._recording_cpu,
        )
        record = record._replace(
            link_fault=link_fault,
            stages=stages,
            cpu=cpu,
            sent=sent,
            margin=margin,
            skipped=skipped,
            latency=sent - link.arrived,
            round_trip=link.round_trip,
            wire_busy=link.transport.traffic.busy,
            sample_age=link.end.longest_sample_age,
            emulated=link.end.emulated and measurement is not None,
        )
        self.sink.cycle(record)
        self.count, self._recording_took = self.count + 1, perf_counter() - recording
        self._recording_cpu = thread_time() - self._cpu_when_sent

        if skipped:
            log.warning("deadline missed by %.1f ms", -1e3 * margin)
        link.log_changes()
        self.handler.after_cycle(now, outcome, skipped > 0, seen)

    def _solver_cpu(self) -> float:
        return self.solver.cpu_time() if self.solver else 0.0

    def _sleep_until_slot(self) -> float:
        """Keeps the link served meanwhile. Returns how late it woke."""
        link, clock, slots = self.link, self.clock, self.slots
        while (now := clock.now()) < slots.start:
            # At a slow control rate the command is repeated, so that a few lost ones trip no watchdog.
            repeat = link.sent + slots.message_period
            if repeat > slots.expected_arrival - slots.message_period / 4:
                repeat = slots.start
            if now >= repeat:
                link.send(self.cycle.gate.last, now)
            else:
                clock.wait(min(repeat, slots.start), link.transport.fileno())
                link.poll(clock.now())
        return now - slots.start

    def _await_measurement(self) -> float:
        """Returns the time once a measurement is at hand, unless a newer one is about to come, or none will."""
        link, clock, slots = self.link, self.clock, self.slots
        while True:
            link.poll(clock.now())
            now = clock.now()
            current = link.arrived >= slots.start or link.arrived + slots.message_period > slots.latest_release
            if (link.pending and current) or now >= slots.latest_release:
                return now
            clock.wait(slots.latest_release, link.transport.fileno())
