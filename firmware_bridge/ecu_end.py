"""The ECU's end of the protocol, with its watchdog: the Python twin of `ecu/drawbar_ecu.c`."""

from __future__ import annotations

import math

from firmware_bridge import messages
from firmware_bridge.errors import MalformedMessage
from firmware_bridge.messages import FOLLOWS_TRAIN, OFFER, VERSION, Command, Flag, Greeting, Kind, Layout, Mode, State
from firmware_bridge.observations import (
    MAX_SMALL,
    RANGE_SENSORS,
    TAIL,
    TRACTOR,
    UNITS,
    Observation,
    RangeEntry,
    SightingEntry,
)
from firmware_bridge.protection import SESSION_TIMEOUT, Health, Session, key, milliseconds, seal, unseal

WATCHDOG = 0.275
IDLE_PERIOD = 0.1
MIN_PERIOD_US = 1000


class EcuEnd:
    def __init__(self, layout: Layout, nonce: int, address: int = 0) -> None:
        """`nonce` should differ from one start to the next."""
        self._layout, self._nonce, self._address = layout, nonce, address
        self.health = Health()
        self.version = VERSION
        self.due = float("-inf")  # when `transmit` next has something to send
        self._hold = self._command = Command(Mode.HOLD, 0.0, [0.0] * layout.inputs)
        self.session: Session | None = None
        self._controller_nonce, self._period = 0, IDLE_PERIOD
        self._owes_welcome = self.tripped = False
        self._observes = self._asked = False
        self._waiting: dict[int, tuple[float, Observation]] = {}  # the newest of each source, with its time

    def set_layout(self, layout: Layout) -> None:
        """After a trailer is dropped or coupled. It ends the session, and the service starts another by itself."""
        if layout != self._layout:
            self.tripped |= self._command.mode >= Mode.DRIVE
            self._layout, self.due = layout, -math.inf
            self._hold = self._command = Command(Mode.HOLD, 0.0, [0.0] * layout.inputs)
            self._end_session()

    def _end_session(self) -> None:
        self.session, self._controller_nonce, self._period = None, 0, IDLE_PERIOD

    def ranged(self, time: float, sensor: int, distance: float) -> None:
        """For the next STATE. `time` is on the clock of `now`, and `sensor` counts the vehicle file's from 0."""
        if not 0 <= sensor < RANGE_SENSORS:
            raise ValueError(f"there is no range sensor {sensor}")
        self._keep(time, RangeEntry(sensor, 0, distance))

    def sighted(
        self,
        time: float,
        x: float,
        y: float,
        heading: float | None = None,
        of: str = "tail",
        position_noise: float | None = None,
        heading_noise: float | None = None,
    ) -> None:
        """For the next STATE. It takes the fields of a `Sighting`, and passes over one that is not finite."""
        values = x, y, heading, position_noise, heading_noise
        if all(abs(value or 0.0) * UNITS < MAX_SMALL for value in values):
            self._keep(time, SightingEntry({"tail": TAIL, "tractor": TRACTOR}[of], 0, *values))

    def _keep(self, time: float, observation: Observation) -> None:
        if math.isfinite(time):
            self._observes, self._waiting[observation.source] = True, (time, observation)

    def command(self, now: float) -> Command:
        """What the vehicle must do now."""
        if self.session and now - self.session.heard >= WATCHDOG:
            self.tripped |= self._command.mode >= Mode.DRIVE
            self._command = self._hold
            if now - self.session.heard > SESSION_TIMEOUT:
                self._end_session()
        return self._command

    def receive(self, packet: bytes, now: float) -> None:
        self.command(now)
        try:
            if self.session and (payload := unseal(packet, self.session.seed)):
                header, command = messages.decode_command(payload, self._layout)
                if self.session.admit(header, now) is not None:
                    # After a trip, motion resumes only once the controller has itself asked for a stop.
                    self.tripped &= command.mode >= Mode.DRIVE
                    self._command = self._hold if self.tripped else command
                    self._asked = messages.is_long(payload)
            elif payload := unseal(packet, key(self._address)):
                self._greeted(messages.decode_greeting(payload), now)
            else:
                self.health.corrupt += 1
        except MalformedMessage:
            self.health.malformed += 1

    def _greeted(self, hello: Greeting, now: float) -> None:
        if hello.kind != Kind.HELLO or not hello.controller_nonce:
            return
        if hello.controller_nonce != self._controller_nonce:
            if self.session and now - self.session.heard < WATCHDOG:
                return  # a second controller cannot displace a live one
            if hello.version != self.version or hello.layout != self._layout or hello.period_us < MIN_PERIOD_US:
                return  # the idle WELCOME tells the controller what differs
            self._nonce = (self._nonce + 1) & 0xFFFFFFFF
            self._controller_nonce, self._period = hello.controller_nonce, hello.period_us / 1e6
            seed = key(self._address, hello.controller_nonce, self._nonce)
            self.session, self._asked = Session(seed, hello.stamp, now, self.health), False
        self._owes_welcome, self.due = True, now

    def transmit(self, state: State, now: float) -> bytes | None:
        """The packet to send, if one is due. `state` is as sampled at `now`."""
        self.command(now)
        if now < self.due:
            return None
        self.due = self.due + self._period if now - self.due < self._period else now + self._period
        if self.session and not self._owes_welcome:
            return seal(
                messages.encode_state(self.session.next_header(now), self._whole(state, now)), self.session.seed
            )
        self._owes_welcome = False
        self._waiting.clear()
        welcome = Greeting(
            kind=Kind.WELCOME,
            version=self.version,
            controller_nonce=self._controller_nonce,
            ecu_nonce=self._nonce,
            stamp=milliseconds(now),
            layout=self._layout,
            period_us=round(self._period * 1e6),
        )
        return seal(messages.encode_greeting(welcome), key(self._address))

    def _whole(self, state: State, now: float) -> State:
        """Only a service that has asked gets a long STATE, since an older one would refuse it."""
        flags = int(state.flags) | (Flag.WATCHDOG.value if self.tripped else 0)
        if not self._asked:
            offers = self._observes or flags & FOLLOWS_TRAIN
            return state._replace(flags=flags & ~FOLLOWS_TRAIN | (OFFER if offers else 0))
        waiting, self._waiting = sorted(self._waiting.items()), {}
        aged = [each._replace(age_ms=int(1000 * now) - int(1000 * time)) for _, (time, each) in waiting]
        return state._replace(flags=flags, observations=aged)
