"""The deadline-monitored loop around the control cycle. The clock and the link are passed in."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from time import perf_counter

from controller.cycle.control_cycle import Cycle
from controller.recording.recorder_pipe import Sink
from controller.recording.schema import CycleRecord, StageTimes
from controller.service.clock import Clock, Slots
from controller.service.ecu_link import EcuLink
from controller.service.request_handler import RequestHandler

log = logging.getLogger(__name__)


@dataclass
class Loop:
    cycle: Cycle
    link: EcuLink
    clock: Clock
    slots: Slots
    handler: RequestHandler
    sink: Sink
    count: int = 0
    _recording_took: float = 0.0

    def run_slot(self) -> None:
        link, clock, slots = self.link, self.clock, self.slots
        overslept = self._sleep_until_slot()
        now = self._await_measurement()
        overslept = max(overslept, now - slots.latest_release)

        measurement, link_fault = link.take()
        self.handler.before_cycle()
        outcome = self.cycle.step(now, measurement, link_fault)
        decided = perf_counter()
        link.send(outcome.command, clock.now())
        sent, recording = clock.now(), perf_counter()

        margin = slots.start + slots.period - sent
        skipped = slots.advance(sent, link.arrived if measurement else None)
        stages = StageTimes(
            wake=overslept,
            receive=link.receive_seconds if measurement else 0.0,
            decode=link.decode_seconds if measurement else 0.0,
            project=outcome.seconds.project,
            prepare=outcome.seconds.prepare,
            solve=outcome.seconds.solve,
            gate=outcome.seconds.gate,
            send=recording - decided,
            record=self._recording_took,
        )
        record = CycleRecord(
            cycle=self.count,
            time=now,
            measurement=measurement,
            link_fault=link_fault,
            requests=self.handler.take_requests(),
            command=outcome.command,
            state=outcome.state,
            reason=outcome.reason,
            station=outcome.station,
            error=outcome.error,
            solve=outcome.solve,
            iterations=outcome.iterations,
            stages=stages,
            sent=sent,
            margin=margin,
            skipped=skipped,
            latency=sent - link.arrived,
            round_trip=link.round_trip,
            wire_busy=link.transport.traffic.busy,
            remaining=progress.path_remaining if (progress := self.cycle.progress) else None,
            detail=self.cycle.supervisor.detail,
        )
        self.sink.cycle(record)
        self.count, self._recording_took = self.count + 1, perf_counter() - recording

        if skipped:
            log.warning("deadline missed by %.1f ms", -1e3 * margin)
        link.log_changes()
        self.handler.after_cycle(now, outcome, skipped > 0)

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
