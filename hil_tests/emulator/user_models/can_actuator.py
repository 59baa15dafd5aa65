"""A real actuator on a CAN bus. It has no thread, so a bench that hangs or dies sends nothing more."""

from __future__ import annotations

import contextlib
import logging
import math
import time
from collections.abc import Callable
from pathlib import Path

import can

from controller.errors import InputError
from controller.vehicle.clamp import clamp
from controller.vehicle.description import Actuator
from firmware_bridge.can_adapters import SEND_WAIT, open_bus
from hil_tests.emulator.actuator import RealActuator
from hil_tests.emulator.user_models.can_file import CanDescription, read_can_description

log = logging.getLogger(__name__)
FIRST_PATIENCE = 3.0  # s
MOST_FRAMES = 2000  # read at once, so that a flooded bus cannot hold the bench up
OFF_FRAMES = 3  # in case one is lost


class CanActuator(RealActuator):
    def __init__(
        self,
        bus: can.BusABC,
        description: CanDescription,
        limit: float,
        label: str,
        send_wait: float | None = SEND_WAIT,
        now: Callable[[], float] = time.monotonic,
    ) -> None:
        self._bus, self._description, self._limit, self._label = bus, description, limit, label
        self._send_wait, self._now = send_wait, now
        self.angle, self.trouble, self.due = 0.0, "", now()
        self.heard, self._objection = -math.inf, ""
        self._taken = now()  # when the adapter last took a frame
        self._count, self._commanding = 0, False

    def stand_by(self) -> None:
        self._receive()
        if self._is_due() and self._description.command.off:  # some answer only when they are spoken to
            self._send(self.angle, 0.0, on=False)
        self._taken = self._now()

    def advance(self, command: float, seconds: float, speed: float) -> float:
        if self.trouble:
            return self.angle
        self._receive()
        now, timeout = self._now(), self._description.timeout
        if now - self.heard > timeout:
            self._give_up(f"{self.silence()} for {timeout:g} s")
        elif self._is_due():
            self._commanding = True
            if (
                not self._send(clamp(command, -self._limit, self._limit), speed, on=True)
                and now - self._taken > timeout
            ):
                self._give_up(f"the adapter took no frame for {timeout:g} s")
        return self.angle

    def silence(self) -> str:
        name = self._description.status.message.name
        return f"no good {name} frame came ({self._objection})" if self._objection else f"no {name} frame came"

    def _receive(self) -> None:
        status = self._description.status
        for _ in range(MOST_FRAMES):
            try:
                frame = self._bus.recv(0)
            except (can.CanError, OSError, ValueError, IndexError) as error:  # python-can's parser raises the last two
                self._objection = str(error)
                return
            if frame is None:
                return
            if status.carries(frame):
                if isinstance(angle := status.read(frame), str):
                    self._objection = angle
                else:
                    self.angle, self.heard, self._objection = angle, self._now(), ""

    def _is_due(self) -> bool:
        now, period = self._now(), self._description.period
        if now < self.due:
            return False
        self.due = self.due + period if now - self.due < period else now + period
        return True

    def _send(self, angle: float, speed: float, on: bool) -> bool:
        try:
            self._bus.send(self._description.command.frame(angle, speed, self._count, on), self._send_wait)
        except (can.CanError, OSError):
            return False
        self._count, self._taken = self._count + 1, self._now()
        return True

    def _give_up(self, why: str) -> None:
        """For good: an actuator that comes back must not jump to a command."""
        self.trouble = f"{self._label}: {why}, so the bench stopped commanding it"
        log.error("%s", self.trouble)
        self._switch_off()

    def _switch_off(self) -> None:
        self._commanding, self.due = False, math.inf
        for _ in range(OFF_FRAMES * bool(self._description.command.off)):
            self._send(self.angle, 0.0, on=False)

    def close(self) -> None:
        if self._commanding:
            self._switch_off()
            log.warning("%s: the bench has stopped commanding it", self._label)


def _shut_down(bus: can.BusABC) -> None:
    with contextlib.suppress(can.CanError, OSError):  # the adapter may be gone
        bus.shutdown()


def open_can_actuator(file: Path, actuator: Actuator, label: str, resources: contextlib.ExitStack) -> CanActuator:
    """Waits for its angle, so that the first command is to stay where it is."""
    description = read_can_description(file, actuator)
    bus, adapter = open_bus(description.link, as_ecu=False)
    resources.enter_context(adapter.resources)
    resources.callback(_shut_down, bus)
    real = CanActuator(bus, description, actuator.limit, label, adapter.send_wait)
    resources.callback(real.close)
    give_up = time.monotonic() + FIRST_PATIENCE
    while real.heard < 0:
        if time.monotonic() > give_up:
            raise InputError(f"{label}: {real.silence()} in {FIRST_PATIENCE:g} s; check its power, wiring and bit rate")
        time.sleep(0.002)
        real.stand_by()
    return real
