"""The service's side of the link: the newest measurement in, commands out."""

from __future__ import annotations

import logging
from time import perf_counter, thread_time
from typing import Any

from controller.errors import InputError
from controller.safety.reasons import Fault, Reason
from controller.service.link_observations import LinkObservations
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Measurement, Seen
from firmware_bridge.controller_end import Arrival, ControllerEnd
from firmware_bridge.diagnosis import LASTS, Diagnosis
from firmware_bridge.messages import Command, Flag, Layout
from firmware_bridge.protection import SESSION_TIMEOUT
from firmware_bridge.transport import Reopening
from firmware_bridge.url import MAX_PEAK, Link, overload

log = logging.getLogger(__name__)
DIAGNOSIS_INTERVAL = 0.1  # s; longer than a message period, so a working link is never diagnosed
_COMMANDS_REFUSED = (
    "the ECU drops each session after a second: it accepts no COMMAND, or its samples are over 150 ms old"
)
_TRACTOR_POSE = int(Flag.TRACTOR_POSE)
_ALARMS = int(Flag.OVERRIDE | Flag.FAULT | Flag.WATCHDOG)


class EcuLink:
    def __init__(
        self, transport: Reopening, end: ControllerEnd, vehicle: Vehicle | None = None, carrier: Link | None = None
    ) -> None:
        """`vehicle` names the range sensors, and `carrier` says how much the wire can take."""
        self.transport, self.end, self._carrier = transport, end, carrier
        self.pending: Measurement | None = None
        self.unmatched: Measurement | None = None  # the newest, with the ECU's channels, while it is of another train
        self._seen, self._overload = LinkObservations(vehicle), ""
        self.arrived = self.sent = self._diagnosed = float("-inf")
        self.round_trip = self.receive_seconds = self.decode_seconds = 0.0  # of the pending measurement
        self.receive_cpu = self.decode_cpu = 0.0
        self._restarts, self._described, self._told_of_stale = 0, "", False
        self._diagnosis = Diagnosis()

    def require_room(self, vehicle: Vehicle) -> None:
        """Raises `InputError` if the wire is too slow for that vehicle's messages."""
        layout, ranges = Layout.of(vehicle.steered), len(vehicle.range_sensors) or None
        if self._carrier and (sentence := overload(self._carrier, layout, self.end.period, ranges)):
            raise InputError(f"{vehicle.name}: {sentence}")

    def change_train(self, vehicle: Vehicle) -> None:
        """Between two cycles, as the cycle takes that vehicle. `take` gives a fault until the ECU agrees."""
        self.end.layouts.change(Layout.of(vehicle.steered))
        self._seen.change_vehicle(vehicle)
        self.pending = None

    def poll(self, now: float) -> bool:
        """Whether a measurement has just come."""
        started, started_cpu = perf_counter(), thread_time()
        packets = self.transport.receive(now)
        received, received_cpu, before = perf_counter(), thread_time(), self.pending
        for packet in packets:
            if arrival := self.end.receive(packet, now):
                self._arrived(arrival, now)
        if self.pending is before:
            self._diagnose(now)
            return False
        if now - self.arrived < LASTS:  # one alone proves little: a session's first STATE is checked less
            self._diagnosis.clear()
        self.transport.traffic.objections.clear()
        self.arrived, self.receive_seconds, self.decode_seconds = now, received - started, perf_counter() - received
        self.receive_cpu, self.decode_cpu = received_cpu - started_cpu, thread_time() - received_cpu
        return True

    def _arrived(self, arrival: Arrival, now: float) -> None:
        measurement, end = self._measurement(arrival, now), self.end
        self.round_trip, self.unmatched = arrival.round_trip, None if arrival.usable else measurement
        if arrival.usable:
            self.pending = measurement
            self._seen.add(arrival.state.observations or (), measurement.time, now)
        else:
            self._diagnosis.clear()
            self._diagnosed = now
        carrier = self._carrier if end.asks else None
        self._overload = (
            overload(carrier, end.layouts.spoken, end.period, self._seen.ranges, MAX_PEAK) if carrier else ""
        )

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
        if self.end.layouts.disagreement:
            return None, Fault(Reason.LINK_LOST, self.end.layouts.disagreement)
        if restarted:
            return measurement, Fault(Reason.ECU_RESTARTED, self.end.why_restarted)
        return measurement, Fault(Reason.LINK_LOST, self._overload) if self._overload else None

    def take_observations(self) -> list[Seen]:
        return self._seen.take()

    def send(self, command: Command, now: float) -> None:
        self.sent = now
        self.transport.send(self.end.packet_for(command, now), now)

    def _trouble(self) -> str:
        if self.transport.lost:
            return f"lost ({self.transport.lost})"
        if sentence := self.end.mismatch or self._overload or self._diagnosis.sentence:
            return sentence
        return _COMMANDS_REFUSED if self.end.commands_refused and self.sent - self.arrived < SESSION_TIMEOUT else ""

    def describe(self) -> str:
        return self._trouble() or ("connected" if self.end.connected else "waiting for the ECU")

    def log_changes(self) -> None:
        if (described := self.describe()) != self._described:
            self._described = described
            log.log(logging.ERROR if self._trouble() else logging.INFO, "link: %s", described)
        if self.end.freshness.refusal and not self._told_of_stale:
            self._told_of_stale = True
            log.warning("link: not used: %s", self.end.freshness.refusal)

    def health(self) -> dict[str, Any]:
        traffic = self.transport.traffic
        return vars(self.end.health) | {
            "damaged": traffic.damaged,
            "dropped": traffic.dropped,
            "busy": traffic.busy,
            "sample_age_ms": 1e3 * self.end.sample_age,
            "undeclared_range_sensors": sorted(self._seen.undeclared),
            "diagnosis": self._trouble(),
        }
