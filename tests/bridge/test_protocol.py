import math
import random
import tracemalloc

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st
from protocol_support import (
    BRAKE,
    DRIVE,
    ECU_NONCE,
    LAYOUT,
    STATE,
    Pair,
    golden_controller,
    golden_frames,
    number_encodings,
)

from firmware_bridge import messages
from firmware_bridge.controller_end import ControllerEnd
from firmware_bridge.ecu_end import EcuEnd
from firmware_bridge.errors import LinkSetupError, MalformedMessage
from firmware_bridge.framing import Deframer, frame
from firmware_bridge.messages import Command, Flag, Header, Layout, Mode, State
from firmware_bridge.protection import seal
from firmware_bridge.transport import Traffic
from firmware_bridge.url import CanLink, SerialLink, largest_packets, parse_link, require_capacity


def test_the_golden_frames():
    golden, controller, ecu = golden_frames(), golden_controller(), EcuEnd(LAYOUT, ECU_NONCE)
    packets = {name: Deframer(Traffic()).feed(data)[0] for name, data in golden.items()}
    assert frame(controller.packet_for(DRIVE, 1.0005)) == golden["HELLO"]
    ecu.receive(packets["HELLO"], 40.0005)
    assert frame(ecu.transmit(STATE, 40.0005)) == golden["WELCOME"]
    controller.receive(packets["WELCOME"], 1.0105)
    assert frame(controller.packet_for(DRIVE, 1.0505)) == golden["COMMAND"]
    ecu.receive(packets["COMMAND"], 40.0505)
    assert ecu.command(40.0505) == DRIVE
    assert frame(ecu.transmit(STATE, 40.0605)) == golden["STATE"]
    assert controller.receive(packets["STATE"], 1.0705) == (STATE, 0.01, True)


@pytest.mark.parametrize("trailers", [1, 2, 3, 12])
def test_the_widest_values_fit_the_stated_sizes(trailers):
    layout, header = Layout.of([True] * trailers), Header(255, 65535, 65535)
    state = State(127, [-2e7, 2e7, -3.14], -5.0, [-1.5] * trailers, [-1.2] * layout.inputs)
    encoded = (
        messages.encode_state(header, state),
        messages.encode_command(header, Command(Mode.MANUAL, -5, state.steering)),
    )
    assert tuple(len(seal(payload, 0)) for payload in encoded) == largest_packets(layout)
    assert (max(largest_packets(layout)) <= 62) == (trailers <= 3)
    assert messages.decode_state(encoded[0], layout) == (header, state)


def test_every_encoding_of_a_number_is_accepted():
    for value, encoded in number_encodings():
        fields = [bytes([byte]) for byte in (10, 1, 1, 1, 0)] + [encoded] + [b"\0"] * 7
        for start in (b"\x9d", b"\xdc\x00\x0d", b"\xdd\x00\x00\x00\x0d"):
            assert messages.decode_state(start + b"".join(fields), LAYOUT)[1].pose[0] == value / 10_000


@pytest.mark.parametrize(
    "bad", [math.nan, math.inf, True, None, "1", b"1", [1], {1: 2}, 2**31, msgpack.ExtType(1, b"")]
)
def test_anything_else_is_malformed(bad):
    with pytest.raises(MalformedMessage):
        messages.decode_command(msgpack.packb([11, 1, 1, 1, 2, 0, 0, bad]), LAYOUT)


@given(st.binary(max_size=40))
def test_any_payload_with_a_right_crc_is_survived(payload):
    pair = Pair()
    assert pair.controller.receive(seal(payload, pair.ecu.session.seed), pair.now) is None
    assert pair.exchange().state == STATE


def test_a_million_corrupted_frames():
    pair, rng, deframer = Pair(), random.Random(0), Deframer(Traffic())
    for _ in range(1000):
        pair.ecu.receive(pair.command_packet(), pair.ecu_now)
        whole = frame(pair.state_packet())
        for _ in range(1000):
            # Up to four bytes inside the frame are changed, dropped or added.
            start, cut, added = rng.randrange(2, len(whole) - 6), rng.randrange(5), rng.randbytes(rng.randrange(5))
            damaged = whole[:start] + added + whole[start + cut :]
            if whole in damaged:
                damaged = whole[:start]
            assert not any(pair.controller.receive(packet, pair.now) for packet in deframer.feed(damaged))
        assert [pair.controller.receive(packet, pair.now) for packet in deframer.feed(whole)][-1].state == STATE
    assert pair.controller.health.accepted == 1000


def test_an_endless_stream_with_no_delimiter_takes_no_memory():
    deframer, chunk = Deframer(Traffic()), b"x" * 4096
    tracemalloc.start()
    assert not any(deframer.feed(chunk) for _ in range(5000))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 50_000
    assert deframer.feed(frame(b"\0ok")) == [b"\0ok"]


@pytest.mark.parametrize("offset", [0.0, 31.7, 4e6, -1.0])
def test_unrelated_clocks_and_wrapping_counters(offset):
    pair = Pair(offset)
    for _ in range(3000):
        pair.offset += 1e-5  # 200 ppm
        assert pair.exchange().round_trip <= 0.002
        assert pair.ecu.command(pair.ecu_now) == DRIVE


def test_repeated_reordered_late_and_lost_messages_are_told_apart():
    pair, packets = Pair(), []
    pair.exchange()
    for _ in range(4):
        pair.ecu.receive(pair.command_packet(), pair.ecu_now)
        packets.append(pair.state_packet())
    taken = [pair.controller.receive(packets[i], pair.now) for i in (0, 2, 2, 1, 3)]
    assert [arrival is not None for arrival in taken] == [False, True, False, False, True]
    assert taken[1].round_trip == pytest.approx(0.051, abs=0.002)
    health = pair.controller.health
    assert (health.late, health.out_of_order, health.lost) == (1, 2, 2)


def test_own_frames_and_another_vehicles_are_not_taken_for_the_ecu():
    controller, other = ControllerEnd(LAYOUT, 0.05, address=1), EcuEnd(LAYOUT, 1, address=2)
    hello = controller.packet_for(DRIVE, 0)
    other.receive(hello, 0)
    for packet in (hello, other.transmit(STATE, 0)):
        controller.receive(packet, 0)
    assert (controller.connected, other.session) == (False, None)


@pytest.mark.parametrize(
    ("layout", "version", "message"), [(Layout(2, 0), 1, "steered: none"), (LAYOUT, 2, "protocol 2")]
)
def test_the_handshake_names_a_mismatch(layout, version, message):
    controller, ecu = golden_controller(), EcuEnd(layout, 1)
    ecu.version = version
    ecu.receive(controller.packet_for(DRIVE, 0), 0)
    controller.receive(ecu.transmit(STATE, 0), 0)
    assert (controller.connected, ecu.session) == (False, None)
    assert message in controller.mismatch


def test_the_watchdog_latches_until_the_controller_brakes():
    pair = Pair()
    pair.exchange()
    assert [pair.ecu.command(pair.ecu_now + wait).mode for wait in (0.27, 0.28)] == [Mode.DRIVE, Mode.HOLD]
    pair.now += 0.3
    assert pair.exchange().state.flags == Flag.WATCHDOG
    assert pair.ecu.command(pair.ecu_now).mode == Mode.HOLD
    assert pair.exchange(BRAKE).state.flags == 0
    pair.exchange()
    assert pair.ecu.command(pair.ecu_now) == DRIVE


def test_a_second_controller_cannot_displace_a_live_one_but_follows_a_dead_one():
    pair, second = Pair(), ControllerEnd(LAYOUT, 0.05)
    pair.ecu.receive(second.packet_for(DRIVE, 0), pair.ecu_now)
    assert pair.exchange().state == STATE
    stale, pair.controller = pair.command_packet(), second
    pair.now += 0.3
    pair.exchange()
    pair.ecu.receive(stale, pair.ecu_now)
    assert (second.connected, pair.ecu.command(pair.ecu_now).mode) == (True, Mode.HOLD)


@pytest.mark.parametrize(
    ("url", "link"),
    [
        ("/dev/ttyUSB0", SerialLink("/dev/ttyUSB0")),
        ("serial:///dev/my%20port?baud=9600&address=7", SerialLink("/dev/my port", 9600, 7)),
        ("can://socketcan/can0?state_id=0x18FF0001", CanLink("socketcan", "can0", state_id=0x18FF0001, extended=True)),
        (
            "canfd://slcan//dev/tty1?bus.rtscts=true",
            CanLink("slcan", "/dev/tty1", True, 500_000, options={"rtscts": True}),
        ),
    ],
)
def test_link_urls(url, link):
    assert parse_link(url) == link


@pytest.mark.parametrize("url", ["tcp://a/b", "can://can0", "x?baud=fast", "x?speed=1", "can://a/b?state_id=0x120", ""])
def test_bad_link_urls(url):
    with pytest.raises(LinkSetupError):
        parse_link(url)


def test_a_link_too_slow_for_the_rate_is_refused():
    require_capacity(SerialLink("port"), LAYOUT, 0.01)
    with pytest.raises(LinkSetupError, match="94% of this link"):
        require_capacity(SerialLink("port"), LAYOUT, 0.005)
