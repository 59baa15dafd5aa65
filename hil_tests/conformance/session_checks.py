"""Checks of how sessions begin and end. Each returns what it saw, or raises `Failed`."""

from __future__ import annotations

import statistics
from itertools import pairwise

from firmware_bridge.diagnosis import Cause
from firmware_bridge.ecu_end import IDLE_PERIOD, WATCHDOG
from firmware_bridge.messages import VERSION, Layout
from firmware_bridge.protection import SESSION_TIMEOUT
from hil_tests.conformance.probe import PERIOD, Failed, Probe, Unsafe

FIRST_PATIENCE = 10.0  # s for an ECU that is still starting
IDLE_WELCOMES = 6
EARLY, LATE = 0.075, 0.175  # s by which a time-out may seem off: a lost command, or the link and this machine
BEFORE_WRAP = 65.536 - 0.3  # s


def idle_welcome(probe: Probe) -> str:
    """Only listens, so that a service that is using this ECU is not disturbed."""
    heard = probe.forget()
    probe.listen(FIRST_PATIENCE, until=lambda: len(probe.answers_to(0)) >= IDLE_WELCOMES)
    welcomes = probe.answers_to(0)
    if not welcomes and Cause.OTHER_SESSION in heard.objections:
        raise Unsafe("the ECU is in a session: stop the service first. If none runs, the ECU never drops a session")
    if len(welcomes) < IDLE_WELCOMES:
        why = heard.explanation() if heard.objections and not welcomes else "check the ECU's power, wiring and bit rate"
        raise Failed(f"{len(welcomes)} WELCOMEs with controller_nonce 0 came in {FIRST_PATIENCE:g} s: {why}")
    interval = statistics.median(later.time - earlier.time for earlier, later in pairwise(welcomes))
    seen = f"a WELCOME every {1e3 * interval:.0f} ms"
    if not IDLE_PERIOD / 2 < interval < 1.5 * IDLE_PERIOD:
        raise Failed(f"{seen}, not every {1e3 * IDLE_PERIOD:.0f} ms")
    return seen


def handshake(probe: Probe) -> str:
    for _, idle in probe.answers_to(0)[-1:]:
        if idle.version != VERSION:
            raise Failed(f"the ECU speaks protocol {idle.version}, not {VERSION}")
        if idle.layout != probe.layout:
            raise Failed(f"the ECU has {idle.layout}, the vehicle file {probe.layout}")
    probe.connect()
    return f"protocol {VERSION}, {probe.layout}"


def nonces(probe: Probe) -> str:
    first = probe.connect().greeting
    probe.listen(PERIOD)
    probe.forget()
    probe.hello(first.controller_nonce)
    probe.listen(WATCHDOG, until=lambda: probe.answers_to(first.controller_nonce))
    if not (repeated := probe.answers_to(first.controller_nonce)):
        raise Failed("a repeated HELLO got no WELCOME, so one lost WELCOME would hold the handshake up")
    if repeated[-1].greeting.ecu_nonce != first.ecu_nonce:
        raise Failed("a repeated HELLO got another ecu_nonce")
    if probe.connect().greeting.ecu_nonce == first.ecu_nonce:
        raise Failed("two sessions got the same ecu_nonce")
    return "ecu_nonce is the same for a repeated HELLO, and new for a new session"


def mismatched_hello(probe: Probe) -> str:
    probe.listen(WATCHDOG + PERIOD)
    other_layout = probe.layout._replace(steered=probe.layout.steered ^ 1) if probe.layout.trailers else Layout(1, 0)
    for what, version, layout in (("version", VERSION + 1, probe.layout), ("layout", VERSION, other_layout)):
        nonce = probe.new_nonce()
        for _ in range(4):
            probe.hello(nonce, version, layout)
            probe.listen(PERIOD)
        if probe.answers_to(nonce):
            raise Failed(f"a HELLO of another {what} began a session")
    return "a HELLO of another version or layout begins no session"


def second_service(probe: Probe) -> str:
    probe.connect()
    nonce = probe.new_nonce()
    for _ in range(5):
        probe.hold(1.5 * PERIOD)
        probe.hello(nonce)
        probe.listen(PERIOD)
        if probe.answers_to(nonce):
            raise Failed("a HELLO with another nonce displaced a live session")
    return "a HELLO with another nonce leaves a live session alone"


def takeover_time(probe: Probe) -> float:
    """How long a session must be silent before the ECU gives it up for another, which its watchdog's timer decides."""
    probe.connect()
    probe.hold(4 * PERIOD)
    silent_since, nonce = probe.commanded, probe.new_nonce()
    while not probe.answers_to(nonce) and probe.now() < silent_since + SESSION_TIMEOUT:
        probe.hello(nonce)
        probe.listen(PERIOD / 2)
    answers = probe.answers_to(nonce)
    silence = (answers[0].time if answers else probe.now()) - silent_since
    if not WATCHDOG - EARLY <= silence <= WATCHDOG + LATE:
        when = f"after {1e3 * silence:.0f} ms" if answers else f"not in {1e3 * silence:.0f} ms"
        raise Failed(f"a silent session must give way to a new one after {1e3 * WATCHDOG:.0f} ms; it did {when}")
    return silence


def session_timeout(probe: Probe) -> str:
    probe.connect()
    probe.hold(4 * PERIOD)
    silent_since = probe.commanded
    probe.listen(2 * SESSION_TIMEOUT, until=lambda: probe.answers_to(0))
    if not (idle := probe.answers_to(0)):
        raise Failed(f"the ECU still had its session after {2 * SESSION_TIMEOUT:g} s of silence")
    silence = idle[0].time - silent_since
    seen = f"idle again after {silence:.2f} s of silence"
    if not SESSION_TIMEOUT - EARLY <= silence <= SESSION_TIMEOUT + IDLE_PERIOD + LATE:
        raise Failed(f"{seen}, not {SESSION_TIMEOUT:g} s")
    return seen


def stamp_wrap(probe: Probe) -> str:
    probe.connect(first_stamp=BEFORE_WRAP)
    try:
        probe.hold(2 * SESSION_TIMEOUT)
    except Unsafe:
        raise
    except Failed as failure:
        raise Failed(f"after the service's stamp wrapped to 0, {failure}") from failure
    return "commands are accepted after the service's stamp wraps to 0"
