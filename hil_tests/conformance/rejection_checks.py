"""Sends commands that the ECU must refuse. Each asks for a small turn under BRAKE, so obeying one shows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import msgpack

from firmware_bridge.messages import Header
from firmware_bridge.protection import MAX_AGE_MS, key, seal
from firmware_bridge.seals import CRC_BYTES
from hil_tests.conformance.probe import PERIOD, Failed, Probe
from hil_tests.conformance.steering_checks import Wheels

BAD_FOR_EACH_GOOD = 3  # the good one keeps the watchdog fed
LEAST_ROUNDS = 4
OBEYED = 0.3  # of the turn that is asked for
PAST_LIMIT_MS = MAX_AGE_MS + 15
FAR_AHEAD_MS = 1000
NEXT_VERSION = 1 << 3  # added to a tag


@dataclass(frozen=True)
class Forger:
    """Each method makes a packet with one fault. None touches the mode or the speed, or moves them in the payload."""

    probe: Probe
    steering: list[float]
    last_good: Header
    count: int  # of forgeries so far, to take turns among a fault's forms

    def _payload(self, header: Header | None = None) -> bytes:
        return self.probe.command(header or self.probe.next_header(), self.steering)

    def _sealed(self, payload: bytes) -> bytes:
        return seal(payload, self.probe.seed or 0)

    def _shifted(self, stamp: int = 0, echo: int = 0) -> bytes:
        header = self.probe.next_header()
        shifted = header._replace(stamp=(header.stamp + stamp) & 0xFFFF, echo=(header.echo + echo) & 0xFFFF)
        return self._sealed(self._payload(shifted))

    def bad_crc(self) -> bytes:
        packet = bytearray(self._sealed(self._payload()))
        packet[-1 - self.count % CRC_BYTES] ^= 1
        return bytes(packet)

    def other_session(self) -> bytes:
        return seal(self._payload(), key(self.probe.address, self.count % 2, self.count % 2))

    def malformed(self) -> bytes:
        tag, *rest = msgpack.unpackb(self._payload())
        return self._sealed(msgpack.packb([tag + NEXT_VERSION, *rest] if self.count % 2 else [tag, *rest, 0]))

    def repeated_counter(self) -> bytes:
        return self._sealed(self._payload(self.probe.next_header()._replace(counter=self.last_good.counter)))

    def old_stamp(self) -> bytes:
        stamp = (self.last_good.stamp - self.count % BAD_FOR_EACH_GOOD) & 0xFFFF
        return self._sealed(self._payload(self.probe.next_header()._replace(stamp=stamp)))

    def future_stamp(self) -> bytes:
        return self._shifted(stamp=FAR_AHEAD_MS)

    def late(self) -> bytes:
        return self._shifted(echo=-PAST_LIMIT_MS)

    def future_echo(self) -> bytes:
        return self._shifted(echo=FAR_AHEAD_MS)


FORGERIES: dict[str, Callable[[Forger], bytes]] = {
    "a bad CRC": Forger.bad_crc,
    "another session's key": Forger.other_session,
    "a wrong tag or length": Forger.malformed,
    "a repeated counter": Forger.repeated_counter,
    "an old stamp": Forger.old_stamp,
    "a stamp from the future": Forger.future_stamp,
    "an old echo": Forger.late,
    "an echo from the future": Forger.future_echo,
}
# These are wrong only beside the good command before them. If the link loses that, the ECU is right to obey.
EXCUSED_BY_A_LOSS = ("a repeated counter", "an old stamp")
ATTEMPTS = 3


def rejects(wheels: Wheels, fault: str) -> str:
    index = wheels.witness()
    name, moves = wheels.actuators[index].name, []
    for _ in range(ATTEMPTS):
        moves.append(_movement(wheels, index, FORGERIES[fault]))
        if moves[-1] <= OBEYED * wheels.step(index):
            again = (
                f" at attempt {len(moves)}; before that it moved, as when a good command is lost" if moves[1:] else ""
            )
            return f"{name} stayed still through commands with {fault}{again}"
        if fault not in EXCUSED_BY_A_LOSS:
            break
    raise Failed(f"{name} moved by {moves[-1]:+.4f} on commands with {fault}")


def _movement(wheels: Wheels, index: int, forge: Callable[[Forger], bytes]) -> float:
    probe, step = wheels.probe, wheels.step(index)
    wheels.start_at(wheels.centre)
    before, end, count = wheels.reading(probe.heard.samples)[index], probe.now() + wheels.travel_time(index, step), 0
    heard = probe.forget()
    while probe.now() < end or count < LEAST_ROUNDS * BAD_FOR_EACH_GOOD:
        last_good = probe.tell(wheels.centre)
        for _ in range(BAD_FOR_EACH_GOOD):
            probe.listen(PERIOD)
            probe.send(forge(Forger(probe, wheels.turned(index, step), last_good, count)))
            count += 1
        probe.listen(PERIOD)
    probe.keep(wheels.centre, 3 * PERIOD)  # an ECU that has fallen silent has shown nothing
    return max(wheels.reading([sample])[index] - before for sample in heard.samples)
