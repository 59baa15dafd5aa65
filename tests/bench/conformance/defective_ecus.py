"""ECUs with one defect each: the check that must fail, what it must say, and the ECU."""

import msgpack
from link_support import COUNTER, ECHO, FLAGS, STAMP, TAG, altering_states, changed

from firmware_bridge.ecu_end import EcuEnd
from firmware_bridge.messages import Mode, decode_greeting, encode_greeting
from firmware_bridge.protection import elapsed, key, milliseconds, seal, unseal

HEADING, SPEED, KAPPA, GAMMA = 7, 8, 11, 12  # in a STATE of ms2t


def state_field(index, value):
    return altering_states(lambda fields, ecu: changed(fields, index, value(fields[index], ecu)))


def overlooking(mend):
    """`mend(fields, packet, ecu, now)` repairs a command before it is checked, or returns None."""

    class Overlooking(EcuEnd):
        def receive(self, packet, now):
            fields = msgpack.unpackb(packet[:-4])
            if self.session and fields[TAG] % 8 == 3 and (mended := mend(fields, packet, self, now)):
                packet = seal(msgpack.packb(mended), self.session.seed)
            super().receive(packet, now)

    return Overlooking


def overlooking_when_sealed(mend):
    return overlooking(lambda fields, packet, ecu, now: unseal(packet, ecu.session.seed) and mend(fields, ecu, now))


def forgetting(attribute, value):
    def mend(fields, ecu, now):
        setattr(ecu.session, attribute, value(fields, getattr(ecu.session, attribute)))

    return overlooking_when_sealed(mend)


def any_echo(sign):
    def mend(fields, ecu, now):
        return sign * elapsed(milliseconds(now), fields[ECHO]) > 0 and changed(fields, ECHO, milliseconds(now))

    return overlooking_when_sealed(mend)


def greeting(change):
    """`change(hello, ecu)` comes before the HELLO is looked at, and may return another."""

    class Greeted(EcuEnd):
        def receive(self, packet, now):
            if payload := unseal(packet, key(0)):
                hello = decode_greeting(payload)
                packet = seal(encode_greeting(change(hello, self) or hello), key(0))
            super().receive(packet, now)

    return Greeted


def actuating(change):
    class Actuating(EcuEnd):
        told = done = None

        def command(self, now):
            if (told := super().command(now)) is not self.told:
                self.told, self.done = told, change(told)
            return self.done

    return Actuating


def steering(change):
    return actuating(lambda command: command._replace(steering=change(*command.steering)))


def observing(observe):
    class Observing(EcuEnd):
        def transmit(self, state, now):
            observe(self, now)
            return super().transmit(state, now)

    return Observing


def offer_only(ecu, now):
    ecu.sighted(now, -3, 0)
    ecu._asked = False


class SilentWhenIdle(EcuEnd):
    def transmit(self, state, now):
        packet = super().transmit(state, now)
        return packet if self.session else None


class NoWatchdog(EcuEnd):
    """Its sessions time out, but it goes on with the last command."""

    def command(self, now):
        before = self._command
        super().command(now)
        self._command = before
        return before


class LateWatchdog(EcuEnd):
    def command(self, now):
        return self._command if self.session and now - self.session.heard < 0.6 else super().command(now)


class KeepsItsSession(EcuEnd):
    def command(self, now):
        return super().command(min(now, self.session.heard + 0.5) if self.session else now)


class OnlyAnswers(EcuEnd):
    def transmit(self, state, now):
        packet = super().transmit(state, now)
        unasked = packet and self.session and self.session._peer_counter is None and unseal(packet, self.session.seed)
        return None if unasked else packet


class OldEcho(EcuEnd):
    """Echoes the HELLO's stamp for ever."""

    def transmit(self, state, now):
        if self.session and "next_header" not in vars(self.session):
            header, offset = self.session.next_header, self.session._peer_stamp - milliseconds(now)
            self.session.next_header = lambda now: header(now)._replace(echo=(milliseconds(now) + offset) % 65536)
        return super().transmit(state, now)


DEFECTS = [
    ("idle welcome", "0 WELCOMEs", SilentWhenIdle),
    ("idle welcome", "address 9", lambda layout, nonce: EcuEnd(layout, nonce, 9)),
    ("handshake", "no WELCOME", greeting(lambda hello, _: hello._replace(controller_nonce=5))),
    ("handshake", "steered: 1", lambda layout, nonce: EcuEnd(layout._replace(steered=1), nonce)),
    ("state format", "too short", altering_states(lambda fields, _: fields[:-1])),
    ("state format", "outside ±π", state_field(HEADING, lambda *_: 50000)),
    ("observations", "brings no STATE of tag 12", observing(offer_only)),
    ("observations", "no COMMAND of this session asked", observing(lambda ecu, now: setattr(ecu, "_asked", True))),
    ("observations", "is repeated", observing(lambda ecu, now: ecu.sighted(now // 1, -3, 0))),
    ("observations", "1000 is the most", observing(lambda ecu, now: ecu.sighted(now - 65.536, -3, 0))),
    ("observations", "from sensor 0", observing(lambda ecu, now: ecu.ranged(now, 0, 2))),
    ("standstill", "exactly 0", state_field(SPEED, lambda *_: 3)),
    ("standstill", "driver", state_field(FLAGS, lambda *_: 1)),
    (
        "nonces",
        "same ecu_nonce",
        greeting(lambda hello, ecu: setattr(ecu, "_nonce", 6 + (hello.controller_nonce == ecu._controller_nonce))),
    ),
    ("nonces", "another ecu_nonce", greeting(lambda _, ecu: setattr(ecu, "_nonce", ecu._nonce + 1))),
    ("mismatched hello", "version", greeting(lambda hello, _: hello._replace(version=1))),
    ("mismatched hello", "layout", greeting(lambda hello, ecu: hello._replace(layout=ecu._layout))),
    ("good commands", "dropped the session", overlooking(lambda fields, *_: fields[:-1])),
    ("rate", "asked for 20", greeting(lambda hello, _: hello._replace(period_us=50_000))),
    ("rate", "asked for 50", greeting(lambda hello, _: hello._replace(period_us=100_000))),
    ("counters", "from 1 to 1", state_field(COUNTER, lambda *_: 1)),
    ("counters", "to 4", state_field(COUNTER, lambda counter, _: 2 * counter % 256)),
    ("counters", "from 127 to 0", state_field(COUNTER, lambda counter, _: counter % 128)),
    ("counters", "first counter", state_field(COUNTER, lambda counter, _: (counter + 77) % 256)),
    ("stamps", "stamp went", state_field(STAMP, lambda stamp, _: stamp - stamp % 40)),
    ("echo", "ms old", state_field(ECHO, lambda *_: 0)),
    ("echo", "stands still", state_field(ECHO, lambda _, ecu: ecu.session._peer_stamp)),
    ("echo", "HELLO's stamp", state_field(ECHO, lambda echo, ecu: 0 if ecu.session._peer_counter is None else echo)),
    ("echo", "does not follow", OldEcho),
    ("echo", "without a COMMAND", OnlyAnswers),
    ("stamp wrap", "wrapped", overlooking(lambda fields, _, ecu, now: fields[STAMP] < ecu.session._peer_stamp and [0])),
    (
        "second service",
        "displaced",
        greeting(lambda _, ecu: ecu.session and setattr(ecu.session, "heard", ecu.session.heard - 0.3)),
    ),
    ("session time-out", "still had", KeepsItsSession),
    ("kappa_0 sign", "reversed", steering(lambda kappa, gamma: [-kappa, gamma])),
    ("kappa_0 sign", "gamma_2 moved", steering(lambda kappa, gamma: [gamma, kappa])),
    ("gamma_2 sign", "reversed", state_field(GAMMA, lambda gamma, _: -gamma)),
    ("gamma_2 sign", "does not move", steering(lambda kappa, gamma: [kappa, 0.0])),
    ("kappa_0 response", "units", state_field(KAPPA, lambda kappa, _: round(4.62 * kappa))),
    ("gamma_2 response", "units", steering(lambda kappa, gamma: [kappa, gamma / 2])),
    ("hold", "went from", actuating(lambda command: command._replace(mode=Mode.BRAKE))),
    ("watchdog", "would not pass", NoWatchdog),
    ("watchdog", "would not pass", LateWatchdog),
    (
        "rejects a bad CRC",
        "moved",
        overlooking(
            lambda fields, packet, ecu, _: seal(packet[:-4], ecu.session.seed)[-4:-2] == packet[-4:-2] and fields
        ),
    ),
    (
        "rejects another session's key",
        "moved",
        overlooking(lambda fields, packet, *_: unseal(packet, key(0)) and fields),
    ),
    ("rejects a wrong tag or length", "moved", overlooking_when_sealed(lambda fields, *_: fields[:8])),
    ("rejects a wrong tag or length", "moved", overlooking_when_sealed(lambda fields, *_: changed(fields, TAG, 11))),
    (
        "rejects a repeated counter",
        "moved",
        forgetting("_peer_counter", lambda fields, last: last and fields[COUNTER] ^ 1),
    ),
    ("rejects an old stamp", "moved", forgetting("_peer_stamp", lambda fields, last: min(last, fields[STAMP] - 1))),
    (
        "rejects a stamp from the future",
        "moved",
        forgetting("_peer_stamp", lambda fields, last: max(last, fields[STAMP] - 1)),
    ),
    ("rejects an old echo", "moved", any_echo(+1)),
    ("rejects an echo from the future", "moved", any_echo(-1)),
]
