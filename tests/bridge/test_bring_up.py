"""Each mistake of a first day is named in the status and the log within three seconds."""

import logging
import random
import zlib
from dataclasses import replace

import can
import pytest
from link_support import COUNTER, ECHO, STAMP, TAG, TWO_TRAILERS, Linked, altering_states, changed

from firmware_bridge.ecu_end import EcuEnd
from firmware_bridge.protection import key, seal
from firmware_bridge.seals import address_of, seed_of
from hil_tests.drives.wires import LINKS
from hil_tests.emulator.injection import ECU, SERVICE, Injection


def resealing(reseal, states_only=False):
    class Resealing(EcuEnd):
        def transmit(self, state, now):
            packet = super().transmit(state, now)
            return reseal(packet) if packet and not (states_only and packet[1] != 10) else packet

    return Resealing


class Deaf(EcuEnd):
    def receive(self, packet, now):
        pass


class TakesNoCommand(EcuEnd):
    def receive(self, packet, now):
        if packet[1] == 8:
            super().receive(packet, now)


MISTAKES = {
    "too short: it has 12 fields, and 2 trailers (steered: 2) need 13": altering_states(lambda f, _: f[:-1]),
    "too long": altering_states(lambda f, _: [*f, 0]),
    "the tag is 2": altering_states(lambda f, _: changed(f, TAG, 2)),
    "stamp is 70000": altering_states(lambda f, _: changed(f, STAMP, 70000)),
    "a STATE's echo is": altering_states(lambda f, _: changed(f, ECHO, 0)),
    "ms in the future": altering_states(lambda f, _: changed(f, ECHO, (f[ECHO] + 500) % 65536)),
    "counter repeats": altering_states(lambda f, _: changed(f, COUNTER, 1)),
    "not later than": altering_states(lambda f, _: changed(f, STAMP, 50000)),
    "is for address 513, and this link has address=0": lambda layout, nonce: EcuEnd(layout, nonce, 513),
    "big-endian": resealing(lambda packet: packet[:-4] + packet[-4:][::-1]),
    "the key must come first": resealing(lambda packet: seal(packet[:-4], 0)),
    "without the session's nonces": resealing(lambda packet: seal(packet[:-4], key(0)), states_only=True),
    "wrongly keyed": resealing(lambda packet: seal(packet[:-4], 5), states_only=True),
    "no CRC": resealing(lambda packet: packet[:-4]),
    "sends no STATE": resealing(lambda packet: None, states_only=True),
    "does not take this service's HELLO": Deaf,
    "accepts no COMMAND": TakesNoCommand,
}


def assert_named(pair, named, caplog):
    caplog.set_level(logging.INFO)
    pair.run(2.9, 0.005)
    assert named in caplog.text
    lines = len(caplog.records)
    for _ in range(20):
        assert named in pair.link.describe()
        assert named in pair.link.health()["diagnosis"]
        pair.run(0.15, 0.005)
    assert (len(caplog.records), caplog.records[-1].levelname) == (lines, "ERROR")


@pytest.mark.parametrize("link", ["serial", "can"])
@pytest.mark.parametrize("named", MISTAKES)
def test_a_mistake_in_the_ecu(named, link, caplog):
    pair = Linked(link, MISTAKES[named](TWO_TRAILERS, 7))
    assert_named(pair, named, caplog)
    pair.ecu = EcuEnd(TWO_TRAILERS, 99)
    pair.run(3, 0.005)
    assert (pair.link.describe(), pair.link.health()["diagnosis"]) == ("connected", "")


@pytest.mark.parametrize("link", ["can", "canfd"])
@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"command_id": 0x121, "state_id": 0x120}, "the ECU sends on command_id 0x120"),
        ({"state_id": 0x300}, "an ECU sends on identifier 0x300"),
        ({"extended": True}, "set extended=1"),
        ({"command_id": 0x300}, "does not take this service's HELLO|hears command_id"),
    ],
)
def test_a_mistake_in_the_identifiers(link, settings, named, caplog):
    named = named.split("|")[-1 if link == "can" else 0]  # on classic CAN its WELCOME lacks our flow control
    assert_named(Linked(link, ecu_link=replace(LINKS[link], **settings)), named, caplog)


@pytest.mark.parametrize(("link", "named"), [("can", "use canfd://"), ("canfd", "use can://")])
def test_the_other_kind_of_can(link, named, caplog):
    assert_named(Linked(link, Deaf(TWO_TRAILERS, 7), replace(LINKS[link], fd=link == "can")), named, caplog)


def at_another_baud_rate(data, ratio):
    """What a UART makes of bytes that were sent `ratio` times as fast as it listens."""
    bits = [bit for byte in data for bit in (0, *(byte >> i & 1 for i in range(8)), 1)] + [1] * 200
    heard, at = bytearray(), 0.0
    while at < len(bits) - 200:
        if bits[int(at)]:
            at = int(at) + 1
            continue
        heard.append(sum(bits[int(at + (1.5 + i) * ratio)] << i for i in range(8)))
        at += 9.5 * ratio
    return bytes(heard)


@pytest.mark.parametrize("ratio", [1 / 12, 1 / 2, 0.9, 2, 8])
def test_a_wrong_baud_rate(ratio, caplog):
    pair = Linked()
    put = pair.wire.put
    pair.wire.put = lambda data, side: put(at_another_baud_rate(data, ratio if side == ECU else 1 / ratio), side)
    assert_named(pair, "check the baud rate (115200 here)", caplog)


def test_a_wrong_can_bit_rate(caplog):
    pair = Linked("can")
    put = pair.wire.put
    pair.wire.put = lambda frame, side: put(can.Message(is_error_frame=True), side)
    assert_named(pair, "check the bit rate (250000 here)", caplog)


def test_a_line_that_is_looped_back(caplog):
    pair = Linked(ecu=resealing(lambda packet: None)(TWO_TRAILERS, 7))
    pair.faults.active = [Injection("echo", 0, 1, towards=SERVICE)]
    assert_named(pair, "looped back", caplog)


@pytest.mark.parametrize("link", LINKS)
def test_noise_an_echo_a_restart_and_silence_are_not_blamed_on_anything(link, caplog):
    pair = Linked(link)
    pair.faults.active = [Injection("noise", 0, 0.1), Injection("echo", 0, 1)]
    pair.run(3, 0.005)
    pair.ecu = EcuEnd(TWO_TRAILERS, 99)
    pair.run(3, 0.005)
    assert pair.link.describe() == "connected"
    pair.faults.active = [Injection("cut", 0, 1)]
    pair.run(3, 0.005)
    assert (pair.link.describe(), caplog.text) == ("waiting for the ECU", "")


def test_a_crc_gives_its_key_back():
    rng = random.Random(0)
    for size in range(1, 60):
        payload, seed, address = rng.randbytes(size), rng.getrandbits(32), rng.getrandbits(16)
        assert zlib.crc32(payload, seed_of(seal(payload, seed))) == zlib.crc32(payload, seed)
        assert (address_of(seal(payload, key(address))), address_of(seal(payload, key(address, 1)))) == (address, None)
