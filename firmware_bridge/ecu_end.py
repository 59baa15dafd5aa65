"""The ECU's end of the protocol, with its watchdog: the Python twin of `ecu/drawbar_ecu.c`."""

from __future__ import annotations

from firmware_bridge import messages
from firmware_bridge.errors import MalformedMessage
from firmware_bridge.messages import VERSION, Command, Flag, Greeting, Kind, Layout, Mode, State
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

    def command(self, now: float) -> Command:
        """What the vehicle must do now."""
        if self.session and now - self.session.heard >= WATCHDOG:
            self.tripped |= self._command.mode >= Mode.DRIVE
            self._command = self._hold
            if now - self.session.heard > SESSION_TIMEOUT:
                self.session, self._controller_nonce, self._period = None, 0, IDLE_PERIOD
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
            self.session = Session(seed, hello.stamp, now, self.health)
        self._owes_welcome, self.due = True, now

    def transmit(self, state: State, now: float) -> bytes | None:
        """The packet to send, if one is due. `state` is as sampled at `now`."""
        self.command(now)
        if now < self.due:
            return None
        self.due = self.due + self._period if now - self.due < self._period else now + self._period
        if self.session and not self._owes_welcome:
            flagged = state._replace(flags=state.flags | (Flag.WATCHDOG if self.tripped else 0))
            return seal(messages.encode_state(self.session.next_header(now), flagged), self.session.seed)
        self._owes_welcome = False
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
