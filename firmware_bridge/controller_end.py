"""The controller's end of the protocol. It does no I/O: packets and times go in, packets come out."""

from __future__ import annotations

import random
from typing import NamedTuple

from firmware_bridge import messages
from firmware_bridge.diagnosis import Cause, Objections
from firmware_bridge.errors import MalformedMessage
from firmware_bridge.layouts import Layouts
from firmware_bridge.messages import (
    EMULATOR_NONCES,
    FOLLOWS_TRAIN,
    OFFER,
    VERSION,
    Command,
    Greeting,
    Kind,
    Layout,
    State,
)
from firmware_bridge.protection import SESSION_TIMEOUT, Freshness, Health, Session, key, milliseconds, seal, unseal
from firmware_bridge.sample_age import SampleAge
from firmware_bridge.seals import CRC_BYTES, explain_seal

PROVEN_AFTER = 1.4 * SESSION_TIMEOUT  # an ECU that keeps a session this long has accepted commands
_LOOPED_BACK = "only this service's own messages arrive: the line is looped back, or the far end echoes"
_UNANSWERED = "the ECU's WELCOME arrives, but it does not take this service's HELLO: check the way towards the ECU"


class Arrival(NamedTuple):
    state: State  # with only those observations that are new and not too old
    round_trip: float
    usable: bool = True  # or it is of another train, and has the ECU's channels


class ControllerEnd:
    def __init__(
        self, layout: Layout, period: float, address: int = 0, rng: random.Random | None = None, fixed: bool = False
    ) -> None:
        """`fixed` says that an ECU with the channels of a longer train is meant."""
        self.layouts, self.period, self._address = Layouts(layout, fixed), period, address
        self._rng = rng or random.SystemRandom()
        self.health = Health()
        self.restarts = 0  # of the ECU, during a session
        self.why_restarted = self._mismatch = ""
        self.emulated = False  # the ECU of the latest session says so; any other may or may not be real
        self.sample_age = 0.0  # s for which the ECU had held the sample of the last STATE when it sent it
        self._ages, self._greeted_at = SampleAge(0, 0.0), 0.0  # each session sets its own
        self._short_sessions = 0  # in a row, that the ECU dropped at its time-out
        self._objections: Objections = {}
        self._corrupt = b""  # the last such packet; explaining it is put off until someone asks
        self._start_over()

    def _start_over(self) -> None:
        self._session: Session | None = None
        self.asks = False  # for long STATEs, as the ECU has offered
        self.freshness = Freshness(self.health)
        self._nonce = self._rng.randrange(1, 1 << 32)

    @property
    def connected(self) -> bool:
        return self._session is not None

    @property
    def mismatch(self) -> str:
        """Why the ECU that answered cannot be used."""
        return self._mismatch or self.layouts.disagreement

    @property
    def commands_refused(self) -> bool:
        """STATEs are accepted, but the ECU times each session out as if no COMMAND came."""
        return self._short_sessions >= 2

    @property
    def longest_sample_age(self) -> float:
        """For a bound on the latency. It errs by as much as a STATE takes longer on the wire than a WELCOME."""
        return self.sample_age + self._ages.uncounted

    def packet_for(self, command: Command, now: float) -> bytes:
        """The command, or a HELLO while there is no session."""
        if self._session and now - self._session.heard > SESSION_TIMEOUT:
            self._start_over()
        if self._session:
            header, command = self._session.next_header(now), self.layouts.widened(command)
            return seal(messages.encode_command(header, command, self.asks), self._session.seed)
        layout, period_us = self.layouts.spoken, round(self.period * 1e6)
        hello = Greeting(Kind.HELLO, VERSION, self._nonce, 0, milliseconds(now), layout, period_us)
        return seal(messages.encode_greeting(hello), key(self._address))

    def receive(self, packet: bytes, now: float) -> Arrival | None:
        try:
            if self._session and (payload := unseal(packet, self._session.seed)):
                return self._admit(payload, self._session, now)
            if payload := unseal(packet, key(self._address)):
                self._greeted(payload, now)
            else:
                self.health.corrupt += 1
                self._corrupt = packet
        except MalformedMessage as error:
            self.health.malformed += 1
            if messages.kind_of(packet[:-CRC_BYTES]) is Kind.COMMAND:
                self._objections[Cause.OWN_MESSAGES] = _LOOPED_BACK
            else:
                self._objections[Cause.MALFORMED] = f"messages arrive but are refused: {error}"
        return None

    def take_objections(self) -> Objections:
        """Why nothing that has arrived since the last call was of use."""
        objections, self._objections = self._objections, {}
        corrupt, self._corrupt = self._corrupt, b""
        if explained := explain_seal(corrupt, self._address, self._session.seed if self._session else None):
            cause, sentence = explained
            objections[cause] = f"messages arrive but are refused: {sentence}"
        return objections

    def _admit(self, payload: bytes, session: Session, now: float) -> Arrival | None:
        header, state = messages.decode_state(payload, self.layouts.spoken)
        round_trip = session.admit(header, now)
        if round_trip is None:
            self._objections[Cause.HEADER] = f"messages arrive but are refused: a STATE's {session.refusal}"
            return None
        self.sample_age = self._ages.of(header.stamp, header.echo, now)
        if now - self._greeted_at > PROVEN_AFTER:
            self._short_sessions = 0
        self._objections.clear()
        self._corrupt = b""
        self.asks |= bool(state.flags & OFFER)
        if state.observations:
            state = state._replace(observations=self.freshness.admit(header.stamp, state.observations))
        narrowed = self.layouts.narrowed(state)
        state = narrowed or state
        return Arrival(state._replace(flags=state.flags & ~(OFFER | FOLLOWS_TRAIN)), round_trip, narrowed is not None)

    def _greeted(self, payload: bytes, now: float) -> None:
        if messages.kind_of(payload) is Kind.STATE:
            raise MalformedMessage("a STATE's CRC is keyed without the session's nonces")
        greeting = messages.decode_greeting(payload)
        if greeting.kind != Kind.WELCOME:
            self._objections[Cause.OWN_MESSAGES] = _LOOPED_BACK
        elif self._session:
            if greeting.controller_nonce == 0:
                self.restarts += 1
                same = greeting.layout == self.layouts.spoken
                self.why_restarted = f"the ECU has {'dropped the session' if same else 'changed its layout'}"
                self._short_sessions += same and SESSION_TIMEOUT / 2 < now - self._greeted_at < PROVEN_AFTER
                self._start_over()
                self._takes(greeting)
        elif not self._takes(greeting):
            return
        elif greeting.controller_nonce == self._nonce:
            self.emulated = greeting.ecu_nonce in EMULATOR_NONCES
            seed = key(self._address, self._nonce, greeting.ecu_nonce)
            self._session = Session(seed, greeting.stamp, now, self.health)
            self._ages, self._greeted_at = SampleAge(greeting.stamp, now), now
            self._objections[Cause.NO_STATE] = "the ECU answers each HELLO but sends no STATE"
        else:
            self._objections[Cause.UNANSWERED] = _UNANSWERED

    def _takes(self, welcome: Greeting) -> bool:
        if welcome.version != VERSION:
            self._mismatch = f"the ECU speaks protocol {welcome.version}, this service {VERSION}"
        elif not self.layouts.speak(welcome.layout):
            self._mismatch = f"the ECU has {welcome.layout}, the vehicle file {self.layouts.own}"
        else:
            self._mismatch = ""
        return not self._mismatch
