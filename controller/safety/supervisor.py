"""The state machine that decides whether the vehicle may move."""

from __future__ import annotations

from enum import Enum

from controller.safety.reasons import Fault, Reason


class State(str, Enum):
    IDLE = "idle"
    ALIGNING = "aligning"
    TRACKING = "tracking"
    STOPPING = "stopping"
    PLANNING = "planning"  # a correction, with --recover
    ARRIVED = "arrived"
    FAULT = "fault"


_ACTIVE = (State.ALIGNING, State.TRACKING, State.STOPPING, State.PLANNING)


class Supervisor:
    def __init__(self) -> None:
        self._enter(State.IDLE, Reason.NOT_ARMED)

    def _enter(self, state: State, reason: Reason, detail: str = "") -> None:
        """`state` takes effect at once and is also where a stop would end, until `_stop` says otherwise."""
        self.state = self.destination = state
        self.reason, self.detail = reason, detail
        self.active = state in _ACTIVE

    def _stop(self, destination: State, reason: Reason, detail: str = "") -> None:
        self._enter(State.STOPPING, reason, detail)
        self.destination = destination

    def arm(self) -> None:
        """The only way from idle, arrived and fault to driving."""
        if not self.active:
            self._enter(State.ALIGNING, Reason.ARMED)

    def request_stop(self, reason: Reason) -> None:
        if self.active and self.destination is not State.FAULT:
            self._stop(State.IDLE, reason)

    def report(self, fault: Fault) -> None:
        """The first fault is the one that is kept."""
        if self.active and self.destination is not State.FAULT:
            self._stop(State.FAULT, *fault)

    def report_correctable(self, fault: Fault) -> None:
        """Stops for a correction, unless the vehicle was to stop for good anyway."""
        if self.active and self.destination not in (State.IDLE, State.FAULT, State.PLANNING):
            self._stop(State.PLANNING, *fault)

    def correct(self) -> None:
        if self.state is State.PLANNING:
            self._enter(State.ALIGNING, Reason.CORRECTING)

    def give_up(self, why: str) -> None:
        """The fault that was to be corrected stands."""
        if self.state is State.PLANNING:
            self._enter(State.FAULT, self.reason, f"{self.detail}; {why}")

    def withdraw_arrival(self) -> None:
        """The vehicle has been moved, or has a new path whose end it has not reached."""
        if self.state is State.ARRIVED:
            self._enter(State.IDLE, Reason.NOT_ARMED)

    def advance(self, *, aligned: bool, at_end: bool, on_last_leg: bool, standing: bool) -> None:
        if aligned and standing and self.state is State.ALIGNING:
            self._enter(State.TRACKING, Reason.ARMED)
        elif at_end and on_last_leg and self.state is State.TRACKING:
            self._stop(State.ARRIVED, Reason.END_OF_PATH)
        elif at_end and self.state is State.TRACKING:
            self._stop(State.ALIGNING, Reason.CUSP)
        elif standing and self.state is State.STOPPING:
            self._enter(self.destination, self.reason, self.detail)
