"""A stand-in for the service that keeps all that the ECU sends, and can send what the service never would.

It cannot ask for motion: `command` is the only maker of COMMANDs, and writes HOLD or BRAKE with a speed of zero.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.service.clock import LONGEST_MESSAGE_PERIOD, Clock
from firmware_bridge import messages
from firmware_bridge.diagnosis import Cause, Objections
from firmware_bridge.ecu_end import WATCHDOG
from firmware_bridge.errors import MalformedMessage
from firmware_bridge.messages import OFFER, VERSION, Command, Flag, Greeting, Header, Kind, Layout, Mode, State
from firmware_bridge.protection import SESSION_TIMEOUT, elapsed, key, milliseconds, seal, unseal
from firmware_bridge.seals import explain_seal
from firmware_bridge.transport import Reopening

PERIOD = LONGEST_MESSAGE_PERIOD
HANDSHAKE_PATIENCE = 2.0  # s; an ECU that keeps its last session too long is still reached


class Failed(Exception):
    """The ECU does not do what a check asks for."""


class Unsafe(Failed):
    """No more checks may be run."""


class Sample(NamedTuple):
    time: float
    header: Header
    state: State
    round_trip_ms: int


class Welcome(NamedTuple):
    time: float
    greeting: Greeting


@dataclass
class Heard:
    samples: list[Sample] = field(default_factory=list)
    welcomes: list[Welcome] = field(default_factory=list)
    objections: Objections = field(default_factory=dict)

    def explanation(self) -> str:
        return self.objections[max(self.objections)] if self.objections else "nothing else arrived"


class Probe:
    def __init__(self, transport: Reopening, layout: Layout, address: int, clock: Clock, rng: random.Random) -> None:
        self.layout, self.address, self.now = layout, address, clock.now
        self._transport, self._clock, self._rng = transport, clock, rng
        self.heard = Heard()
        self.lateness = 0.0  # s; the most that this process has overslept
        self.clock_offset = 0.0  # s added to our stamps
        self.seed: int | None = None  # of the session
        self.commanded = float("-inf")  # when the last packet left
        self._counter, self._period, self._peer_stamp, self._peer_time = 0, PERIOD, 0, 0.0
        self._nonce = 0  # of the HELLO that we want answered
        self._latest: State | None = None
        self.asks = False  # for long STATEs in this session, as the service does once they are offered
        self.may_ask = True

    def forget(self) -> Heard:
        """Starts a new record of what is heard, and returns it."""
        self.heard = Heard()
        return self.heard

    def _stamp(self) -> int:
        return milliseconds(self.now() + self.clock_offset)

    def listen(self, seconds: float, until: Callable[[], object] = lambda: False) -> None:
        end, traffic = self.now() + seconds, self._transport.traffic
        while self.now() < end and not until():
            self._clock.wait(end, self._transport.fileno())
            self.lateness = max(self.lateness, self.now() - end)
            for packet in self._transport.receive(self.now()):
                try:
                    self._take(packet)
                except MalformedMessage as error:
                    self.heard.objections[Cause.MALFORMED] = str(error)
            self.heard.objections |= traffic.objections
            traffic.objections.clear()
            if self._transport.lost:
                raise Unsafe(f"the link is lost ({self._transport.lost})")

    def _take(self, packet: bytes) -> None:
        now = self.now()
        if self.seed is not None and (payload := unseal(packet, self.seed)):
            if messages.kind_of(payload) is not Kind.COMMAND:  # or it is our own, echoed
                header, self._latest = messages.decode_state(payload, self.layout)
                self.heard.samples.append(Sample(now, header, self._latest, elapsed(self._stamp(), header.echo)))
                self._peer_stamp, self._peer_time = header.stamp, now
                self.asks |= self.may_ask and bool(self._latest.flags & OFFER)
        elif (payload := unseal(packet, key(self.address))) and messages.kind_of(payload) is not Kind.STATE:
            if (greeting := messages.decode_greeting(payload)).kind == Kind.WELCOME:
                self._welcomed(greeting, now)
        elif explained := explain_seal(packet, self.address, self.seed):
            cause, sentence = explained
            self.heard.objections[cause] = sentence

    def _welcomed(self, greeting: Greeting, now: float) -> None:
        if self.seed is None and self._nonce and greeting.controller_nonce == self._nonce:
            self.seed = key(self.address, self._nonce, greeting.ecu_nonce)
            self._counter, self._peer_stamp, self._peer_time = 0, greeting.stamp, now
            self.asks = False
            self.forget()
        self.heard.welcomes.append(Welcome(now, greeting))

    def send(self, packet: bytes) -> None:
        self.commanded = self.now()
        self._transport.send(packet, self.commanded)

    def new_nonce(self) -> int:
        return self._rng.randrange(1, 1 << 32)

    def hello(self, nonce: int, version: int = VERSION, layout: Layout | None = None) -> None:
        greeting = Greeting(
            Kind.HELLO, version, nonce, 0, self._stamp(), layout or self.layout, round(self._period * 1e6)
        )
        self.send(seal(messages.encode_greeting(greeting), key(self.address)))

    def answers_to(self, nonce: int) -> list[Welcome]:
        return [welcome for welcome in self.heard.welcomes if welcome.greeting.controller_nonce == nonce]

    def connect(self, period: float = PERIOD, first_stamp: float = 1.0) -> Welcome:
        """Starts a new session, so that no check inherits the last one's damage. `heard` begins with its WELCOME."""
        self.listen(self.commanded + WATCHDOG + PERIOD - self.now())
        self.seed, self._nonce, self._period = None, self.new_nonce(), period
        self.clock_offset, give_up = first_stamp - self.now(), self.now() + HANDSHAKE_PATIENCE
        self.forget()
        while not self.answers_to(self._nonce):
            if self.now() > give_up:
                raise Failed("no WELCOME repeats the HELLO's controller_nonce; check the way towards the ECU")
            self.hello(self._nonce)
            self.listen(2 * PERIOD, until=lambda: self.answers_to(self._nonce))
        self.listen(min(period, PERIOD) / 4)  # the first COMMAND's stamp must be later than the HELLO's
        return self.heard.welcomes[0]

    def next_header(self) -> Header:
        self._counter = (self._counter + 1) & 0xFF
        echo = self._peer_stamp + round(1000 * (self.now() - self._peer_time))
        return Header(self._counter, self._stamp(), echo & 0xFFFF)

    def command(self, header: Header, steering: Sequence[float], hold: bool = False) -> bytes:
        """The payload of a BRAKE or a HOLD."""
        if not hold and self._latest and (objection := forbids_steering(self._latest)):
            raise Unsafe(objection)
        return messages.encode_command(header, Command(Mode.HOLD if hold else Mode.BRAKE, 0.0, steering), self.asks)

    def tell(self, steering: Sequence[float], hold: bool = False) -> Header:
        """Sends one good command."""
        header = self.next_header()
        self.send(seal(self.command(header, steering, hold), self.seed or 0))
        return header

    def keep(
        self, steering: Sequence[float], seconds: float, hold: bool = False, until: Callable[[], object] = lambda: False
    ) -> list[Sample]:
        """Sends a command each period. Returns the STATEs of that time."""
        began, first = self.now(), len(self.heard.samples)
        while not until():
            # A short spell is drawn out, so that a few lost messages do not pass for silence.
            if self.now() - began >= (seconds if self.heard.samples[first:] else max(seconds, SESSION_TIMEOUT / 2)):
                break
            self.tell(steering, hold)
            self.listen(self._period)
        if self.answers_to(0):
            raise Failed("the ECU dropped the session while it was sent good commands")
        if len(self.heard.samples) == first and not until():
            raise Failed(f"no good STATE arrived: {self.heard.explanation()}")
        return self.heard.samples[first:]

    def hold(self, seconds: float) -> list[Sample]:
        return self.keep(self._latest.steering if self._latest else [0.0] * self.layout.inputs, seconds, hold=True)

    def leave(self) -> None:
        if self.seed is not None and self._latest:
            self.tell(self._latest.steering, hold=True)
            self.listen(PERIOD)


def forbids_steering(state: State) -> str:
    if state.speed:
        return f"the speed reads {state.speed:.3f} m/s; the vehicle must stand, and it must then read exactly 0"
    if state.flags & Flag.OVERRIDE:
        return "flag 1 is set: the driver has taken over"
    return "flag 2 is set: the ECU reports a fault" if state.flags & Flag.FAULT else ""
