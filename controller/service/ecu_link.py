"""The service's side of the link: the newest measurement in, commands out."""

from __future__ import annotations

import logging
from time import perf_counter, thread_time
from typing import Any

from controller.safety.reasons import Fault, Reason
from controller.vehicle.measurement import Measurement
from firmware_bridge.controller_end import Arrival, ControllerEnd
from firmware_bridge.diagnosis import LASTS, Diagnosis
from firmware_bridge.messages import Command, Flag
from firmware_bridge.protection import SESSION_TIMEOUT
from firmware_bridge.transport import Reopening

log = logging.getLogger(__name__)
DIAGNOSIS_INTERVAL = 0.1  # s; longer than a message period, so a working link is never diagnosed
_COMMANDS_REFUSED = (
    "the ECU drops each session after a second: it accepts no COMMAND, or its samples are over 150 ms old"
)
_TRACTOR_POSE = int(Flag.TRACTOR_POSE)
_ALARMS = int(Flag.OVERRIDE | Flag.FAULT | Flag.WATCHDOG)


class EcuLink:
    def __init__(self, transport: Reopening, end: ControllerEnd) -> None:
        self.transport, self.end = transport, end
        self.pending: Measurement | None = None
        self.arrived = self.sent = self._diagnosed = float("-inf")
        self.round_trip = self.receive_seconds = self.decode_seconds = 0.0  # of the pending measurement
        self.receive_cpu = self.decode_cpu = 0.0
        self._restarts, self._described = 0, ""
        self._diagnosis = Diagnosis()

    def poll(self, now: float) -> bool:
        """Whether a measurement has just come."""
        started, started_cpu = perf_counter(), thread_time()
        packets = self.transport.receive(now)
        received, received_cpu, before = perf_counter(), thread_time(), self.pending
        for packet in packets:
            if arrival := self.end.receive(packet, now):
                self.pending, self.round_trip = self._measurement(arrival, now), arrival.round_trip
        if self.pending is before:
            self._diagnose(now)
            return False
        if now - self.arrived < LASTS:  # one alone proves little: a session's first STATE is checked less
            self._diagnosis.clear()
        self.transport.traffic.objections.clear()
        self.arrived, self.receive_seconds, self.decode_seconds = now, received - started, perf_counter() - received
        self.receive_cpu, self.decode_cpu = received_cpu - started_cpu, thread_time() - received_cpu
        return True

    def _measurement(self, arrival: Arrival, now: float) -> Measurement:
        state = arrival.state
        unseen_alarms = self.pending.flags & _ALARMS if self.pending else 0
        return Measurement(
            # Going back a whole round trip puts the sample on the same timeline as the commands
            # sent, without assuming how the delay is shared between the two directions.
            time=now - arrival.round_trip - self.end.sample_age,
            pose=state.pose,
            joints=state.joints,
            steering=state.steering,
            speed=state.speed,
            of_tractor=bool(state.flags & _TRACTOR_POSE),
            flags=(state.flags & ~_TRACTOR_POSE) | unseen_alarms,
        )

    def _diagnose(self, now: float) -> None:
        if now - max(self.arrived, self._diagnosed) >= DIAGNOSIS_INTERVAL:
            self._diagnosed = now
            self._diagnosis.update(self.transport.traffic.objections | self.end.take_objections(), now)
            self.transport.traffic.objections.clear()

    def take(self) -> tuple[Measurement | None, Fault | None]:
        measurement, self.pending = self.pending, None
        restarted, self._restarts = self.end.restarts != self._restarts, self.end.restarts
        if self.transport.lost:
            return measurement, Fault(Reason.LINK_LOST, self.transport.lost)
        return measurement, Fault(Reason.ECU_RESTARTED, "the ECU has dropped the session") if restarted else None

    def send(self, command: Command, now: float) -> None:
        self.sent = now
        self.transport.send(self.end.packet_for(command, now), now)

    def _trouble(self) -> str:
        if self.transport.lost:
            return f"lost ({self.transport.lost})"
        if self.end.mismatch or self._diagnosis.sentence:
            return self.end.mismatch or self._diagnosis.sentence
        return _COMMANDS_REFUSED if self.end.commands_refused and self.sent - self.arrived < SESSION_TIMEOUT else ""

    def describe(self) -> str:
        return self._trouble() or ("connected" if self.end.connected else "waiting for the ECU")

    def log_changes(self) -> None:
        if (described := self.describe()) != self._described:
            self._described = described
            log.log(logging.ERROR if self._trouble() else logging.INFO, "link: %s", described)

    def health(self) -> dict[str, Any]:
        traffic = self.transport.traffic
        return vars(self.end.health) | {
            "damaged": traffic.damaged,
            "dropped": traffic.dropped,
            "busy": traffic.busy,
            "sample_age_ms": 1e3 * self.end.sample_age,
            "diagnosis": self._trouble(),
        }
