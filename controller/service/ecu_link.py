"""The service's side of the link: the newest measurement in, commands out."""

from __future__ import annotations

import logging
from time import perf_counter
from typing import Any

from controller.safety.reasons import Fault, Reason
from controller.vehicle.measurement import Measurement
from firmware_bridge.controller_end import ControllerEnd
from firmware_bridge.messages import Command, Flag
from firmware_bridge.transport import Reopening

log = logging.getLogger(__name__)
_TRACTOR_POSE = int(Flag.TRACTOR_POSE)
_ALARMS = int(Flag.OVERRIDE | Flag.FAULT | Flag.WATCHDOG)


class EcuLink:
    def __init__(self, transport: Reopening, end: ControllerEnd) -> None:
        self.transport, self.end = transport, end
        self.pending: Measurement | None = None
        self.arrived = self.sent = float("-inf")
        self.round_trip = self.receive_seconds = self.decode_seconds = 0.0  # of the pending measurement
        self._restarts, self._described = 0, ""

    def poll(self, now: float) -> bool:
        """Whether a measurement has just come."""
        started = perf_counter()
        packets = self.transport.receive(now)
        received, before = perf_counter(), self.pending
        for packet in packets:
            if arrival := self.end.receive(packet, now):
                (flags, pose, speed, joints, steering), self.round_trip = arrival
                alarms = (flags & ~_TRACTOR_POSE) | (self.pending.flags & _ALARMS if self.pending else 0)
                # Going back a whole round trip puts the sample on the same timeline as the commands
                # sent, without assuming how the delay is shared between the two directions.
                sampled = now - self.round_trip
                self.pending = Measurement(sampled, pose, joints, steering, speed, bool(flags & _TRACTOR_POSE), alarms)
        if self.pending is before:
            return False
        self.arrived, self.receive_seconds, self.decode_seconds = now, received - started, perf_counter() - received
        return True

    def take(self) -> tuple[Measurement | None, Fault | None]:
        measurement, self.pending = self.pending, None
        restarted, self._restarts = self.end.restarts != self._restarts, self.end.restarts
        if self.transport.lost:
            return measurement, Fault(Reason.LINK_LOST, self.transport.lost)
        return measurement, Fault(Reason.ECU_RESTARTED, "the ECU has dropped the session") if restarted else None

    def send(self, command: Command, now: float) -> None:
        self.sent = now
        self.transport.send(self.end.packet_for(command, now), now)

    def describe(self) -> str:
        if self.transport.lost:
            return f"lost ({self.transport.lost})"
        return "connected" if self.end.connected else self.end.mismatch or "waiting for the ECU"

    def log_changes(self) -> None:
        if (described := self.describe()) != self._described:
            self._described = described
            log.log(logging.ERROR if self.transport.lost or self.end.mismatch else logging.INFO, "link: %s", described)

    def health(self) -> dict[str, Any]:
        return vars(self.end.health) | vars(self.transport.traffic)
