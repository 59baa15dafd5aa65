"""The controller's end of the protocol. It does no I/O: packets and times go in, packets come out."""

from __future__ import annotations

import random
from typing import NamedTuple

from firmware_bridge import messages
from firmware_bridge.errors import MalformedMessage
from firmware_bridge.messages import VERSION, Command, Greeting, Kind, Layout, State
from firmware_bridge.protection import SESSION_TIMEOUT, Health, Session, key, milliseconds, seal, unseal


class Arrival(NamedTuple):
    state: State
    round_trip: float


class ControllerEnd:
    def __init__(self, layout: Layout, period: float, address: int = 0, rng: random.Random | None = None) -> None:
        self._layout, self._period_us, self._address = layout, round(period * 1e6), address
        self._rng = rng or random.SystemRandom()
        self.health = Health()
        self.restarts = 0  # of the ECU, during a session
        self.mismatch = ""  # why the ECU that answered cannot be used
        self._start_over()

    def _start_over(self) -> None:
        self._session: Session | None = None
        self._nonce = self._rng.randrange(1, 1 << 32)

    @property
    def connected(self) -> bool:
        return self._session is not None

    def packet_for(self, command: Command, now: float) -> bytes:
        """The command, or a HELLO while there is no session."""
        if self._session and now - self._session.heard > SESSION_TIMEOUT:
            self._start_over()
        if self._session:
            return seal(messages.encode_command(self._session.next_header(now), command), self._session.seed)
        hello = Greeting(Kind.HELLO, VERSION, self._nonce, 0, milliseconds(now), self._layout, self._period_us)
        return seal(messages.encode_greeting(hello), key(self._address))

    def receive(self, packet: bytes, now: float) -> Arrival | None:
        try:
            if self._session and (payload := unseal(packet, self._session.seed)):
                header, state = messages.decode_state(payload, self._layout)
                round_trip = self._session.admit(header, now)
                return None if round_trip is None else Arrival(state, round_trip)
            if payload := unseal(packet, key(self._address)):
                self._greeted(messages.decode_greeting(payload), now)
            else:
                self.health.corrupt += 1
        except MalformedMessage:
            self.health.malformed += 1
        return None

    def _greeted(self, greeting: Greeting, now: float) -> None:
        if greeting.kind != Kind.WELCOME:
            return
        if self._session:
            if greeting.controller_nonce == 0:
                self.restarts += 1
                self._start_over()
        elif greeting.version != VERSION:
            self.mismatch = f"the ECU speaks protocol {greeting.version}, this service {VERSION}"
        elif greeting.layout != self._layout:
            self.mismatch = f"the ECU has {greeting.layout}, the vehicle file {self._layout}"
        elif greeting.controller_nonce == self._nonce:
            self.mismatch = ""
            seed = key(self._address, self._nonce, greeting.ecu_nonce)
            self._session = Session(seed, greeting.stamp, now, self.health)
