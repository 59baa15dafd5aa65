"""When the emulated vehicle braked, and whether that was for a fault or was part of the drive."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Sequence
from typing import NamedTuple

from controller.safety.reasons import Reason
from firmware_bridge.messages import Mode
from hil_tests.emulator.ecu import Ecu

PLANNED_STOPS = (Reason.CUSP, Reason.END_OF_PATH)
NO_FAULT = (*PLANNED_STOPS, Reason.NOT_ARMED, Reason.ARMED, Reason.CORRECTING)


class Moment(NamedTuple):
    now: float  # on the service's clock
    time: float  # on the vehicle's
    mode: int  # that the ECU obeys
    speed: float
    driven: float  # m, by the tractor


class Decision(NamedTuple):
    """Of one cycle of the service."""

    now: float
    reason: str
    mode: int


class Timeline:
    """Call `note` on each tick of the ECU."""

    def __init__(self, ecu: Ecu, now: Callable[[], float]) -> None:
        self._ecu, self._now, self._position = ecu, now, ecu.rig.plant.position
        self._rows: list[tuple[float, float, int, float, float]] = []  # which the garbage collector stops visiting
        self._driven, self._ecu_held = 0.0, False

    def note(self) -> None:
        rig = self._ecu.rig
        self._driven += abs(rig.plant.position - self._position)
        self._position = rig.plant.position
        self._ecu_held |= self._ecu.end.tripped or (self._driven > 0 and self._ecu.end.session is None)
        self._rows.append((self._now(), rig.time, int(rig.command.mode), rig.speed, self._driven))

    def moments(self) -> list[Moment]:
        return list(map(Moment._make, self._rows))

    def reason(self, of_service: str) -> str:
        """A service that was killed or restarted has no reason to give; the ECU's watchdog is it."""
        silent = self._ecu_held and of_service in NO_FAULT and of_service != Reason.END_OF_PATH
        return Reason.ECU_WATCHDOG.value if silent else of_service


def braking_for_fault(moments: Sequence[Moment], decisions: Sequence[Decision]) -> Moment | None:
    """The first, once the vehicle has moved. Either the service names a fault, or the ECU holds without being told to.

    Brakes that are on for a cusp or for the end count only from that moment.
    """
    times, moved = [decision.now for decision in decisions], False
    for moment in moments:
        moved = moved or moment.speed != 0
        if moved and moment.mode < Mode.DRIVE:
            index = bisect.bisect_right(times, moment.now) - 1
            if index < 0 or decisions[index].reason not in NO_FAULT:
                return moment
            if moment.mode == Mode.HOLD and decisions[index].mode != Mode.HOLD:
                return moment
    return None
