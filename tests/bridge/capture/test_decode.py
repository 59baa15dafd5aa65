import gzip
import random
import struct
import tracemalloc
from dataclasses import replace

import can
import pytest
from click.testing import CliRunner
from link_support import COUNTER, ECHO, STAMP, TWO_TRAILERS, Linked, altering_states, changed
from support import ROOT, drawbar, outside_file

from controller.cli.main import main
from firmware_bridge.capture.can_capture import Reassembler
from firmware_bridge.capture.decoder import Decoder
from firmware_bridge.capture.files import read_pieces
from firmware_bridge.ecu_end import EcuEnd
from firmware_bridge.framing import frame
from firmware_bridge.messages import Layout
from firmware_bridge.protection import seal
from hil_tests.drives.wires import LINKS
from hil_tests.emulator.injection import ECU, SERVICE


def tapped(link="serial", seconds=1.0, sides=(ECU, SERVICE), **options):
    """What crossed the wire: serial frames, or CAN frames."""
    pair, items = Linked(link, **options), []
    put = pair.wire.put

    def tap(item, side):
        if link != "serial":
            item.timestamp, item.channel = pair.now, 0
        items.extend([item] * (side in sides))
        put(item, side)

    pair.wire.put = tap
    pair.run(seconds)
    return items


def saved(file, items):
    if isinstance(items[0], bytes):
        file.write_bytes(b"".join(items))
    else:
        with can.Logger(file) as log:
            for item in items:
                log(item)
    return file


def decode(file, *flags, status=0):
    return drawbar("decode", file, "--json", *flags, status=status)


def problems(file, *flags, status=0):
    return [message["problem"] for message in decode(file, *flags, status=status)["messages"] if not message["ok"]]


@pytest.mark.parametrize(
    ("link", "name"),
    [
        *(("serial", name) for name in ("line.bin", "putty.log", "capture")),
        *(("can", f"bus.{suffix}") for suffix in ("log", "asc", "blf", "csv", "db", "trc", "1.log.gz")),
        *(("canfd", f"bus.{suffix}") for suffix in ("log", "asc", "blf")),
    ],
)
def test_a_good_exchange_in_each_format(tmp_path, link, name):
    file = saved(tmp_path / name.removesuffix(".gz"), tapped(link, 0.99))
    if name.endswith(".gz"):
        (tmp_path / name).write_bytes(gzip.compress(file.read_bytes()))
    result = decode(tmp_path / name)
    assert (result["bad"], result["good"] > 35) == (0, True)
    last = {message["kind"]: message["fields"] for message in result["messages"]}
    assert (last["HELLO"]["period"], last["WELCOME"]["trailers"], last["COMMAND"]["mode"]) == (0.05, 2, "BRAKE")
    assert (last["STATE"]["y"], last["STATE"]["joints"], last["COMMAND"]["steering"]) == (
        6500000.5678,
        [0.1, -0.2],
        [0.05, -0.1],
    )


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_bytes_written_out_in_hex(tmp_path, encoding):
    (tmp_path / "line.txt").write_text("\r\n".join(item.hex(" ") for item in tapped()), encoding)
    assert decode(tmp_path / "line.txt") == decode(saved(tmp_path / "line.bin", tapped()))


@pytest.mark.parametrize("sides", [[ECU], [SERVICE], [ECU, SERVICE]])
def test_a_capture_that_begins_in_a_session_is_checked_all_the_same(tmp_path, sides):
    items = tapped(sides=sides)[6:]
    items[0] = items[0][5:]
    items[8] = items[8][:-2] + bytes([items[8][-2] ^ 1]) + b"\0"
    result = decode(saved(tmp_path / "line.bin", items))
    assert [i for i, message in enumerate(result["messages"]) if not message["ok"]] == [0, 8]
    assert "CRC is wrong" in result["messages"][8]["problem"]
    states = [message["fields"] for message in result["messages"] if message["kind"] == "STATE"]
    assert all(state["angles"] == [0.1, -0.2, 0.03, 0.01] for state in states)


def test_a_lone_message_is_shown_but_not_called_good(tmp_path):
    (message,) = decode(saved(tmp_path / "line.bin", tapped(sides=[ECU])[-1:]), "--vehicle=ms2t", status=1)["messages"]
    assert (message["fields"]["steering"], "cannot be checked" in message["problem"]) == ([0.03, 0.01], True)


@pytest.mark.parametrize("sides", [[ECU], [ECU, SERVICE]])
@pytest.mark.parametrize(
    ("named", "change"),
    [
        ("too short", lambda fields, _: fields[:-1]),
        ("finite numbers", lambda fields, _: [*fields[:-1], float("nan")]),
        ("counter repeats", lambda fields, _: changed(fields, COUNTER, 1)),
        ("not later", lambda fields, _: changed(fields, STAMP, 60000)),
        ("echo", lambda fields, _: changed(fields, ECHO, 0)),
    ],
)
def test_each_bad_state_has_its_reason(tmp_path, named, change, sides):
    found = problems(saved(tmp_path / "line.bin", tapped(sides=sides, ecu=altering_states(change)(TWO_TRAILERS, 7))))
    assert len(found) > 14
    assert all(named in problem for problem in found)


def test_a_wrong_address_or_vehicle(tmp_path):
    file = saved(tmp_path / "line.bin", tapped(ecu=EcuEnd(TWO_TRAILERS, 7, 3)))
    assert set(problems(file, "--link=/dev/ttyS0")) == {"a WELCOME is for address 3, and this link has address=0"}
    assert "the vehicle file 1 trailer " in problems(saved(file, tapped()), "--vehicle=semitrailer", status=1)[0]


def test_swapped_identifiers_and_a_lost_frame(tmp_path):
    swapped = tapped("can", ecu_link=replace(LINKS["can"], command_id=0x121, state_id=0x120))
    assert "identifiers are swapped" in problems(saved(tmp_path / "bus.log", swapped), status=1)[0]
    frames = tapped("can", 0.99)
    frames.remove([each for each in frames if each.data[0] == 0x22][9])
    assert "came in place of 2" in problems(saved(tmp_path / "bus.log", frames))[0]


def test_other_identifiers_are_found_among_j1939_traffic(tmp_path):
    ours, foreign = tapped("can", 0.99), list(can.LogReader(outside_file("can/j1939_css_a.log")))
    expected = decode(saved(tmp_path / "alone.log", ours))["good"]
    for each in ours:
        each.arbitration_id, each.is_extended_id = each.arbitration_id + 0x18EF0000, True
    mixed = [each for pair in zip(ours, foreign, strict=False) for each in pair]
    result = decode(saved(tmp_path / "bus.log", mixed))
    assert (result["bad"], result["good"] >= expected - 1, result["foreign_frames"] >= len(ours)) == (0, True, True)


@pytest.mark.parametrize("suffix", ["log", "csv", "asc"])
def test_a_damaged_line_is_placed_and_the_rest_is_read(tmp_path, suffix):
    file = saved(tmp_path / f"bus.{suffix}", tapped("canfd", 0.99))
    whole, lines = decode(file), file.read_text().splitlines()
    lines.insert(20, " 1.0 1 \x1b[2J Rx d 8 zz" if suffix != "asc" else " 1.0 1 121 Rx d 8 zz")
    file.write_text("\n".join([*lines, "", " "]))
    result = decode(file)
    assert (result["good"], [each["place"] for each in result["messages"] if not each["ok"]]) == (
        whole["good"],
        ["line 21"],
    )
    assert "\x1b" not in drawbar("decode", file).stdout


@pytest.mark.parametrize("suffix", ["bin", "log", "asc", "blf", "csv", "trc", "db", "log.gz"])
def test_no_damage_gives_a_traceback(tmp_path, suffix):
    file, rng = tmp_path / f"capture.{suffix}", random.Random(0)
    whole = saved(file, tapped("serial" if suffix == "bin" else "can", 0.2)).read_bytes()
    for _ in range(25):
        damaged = bytearray(whole[: rng.choice([None, rng.randrange(len(whole))])])
        for _ in range(rng.randrange(8) if damaged else 0):
            damaged[rng.randrange(len(damaged))] = rng.randrange(256)
        file.write_bytes(damaged)
        result = CliRunner().invoke(main, ["decode", str(file), "--json"], catch_exceptions=False)
        assert (
            result.stdout.endswith("}\n")
            if result.exit_code < 2
            else (result.stdout, file.name in result.stderr) == ("", True)
        )


def test_a_blf_file_that_would_be_read_for_ever_is_refused(tmp_path):
    with can.BLFWriter(tmp_path / "bus.blf", compression_level=0) as log:
        log(can.Message())
    data = bytearray((tmp_path / "bus.blf").read_bytes())
    struct.pack_into("<I", data, data.rindex(b"LOBJ") + 8, 0)
    (tmp_path / "bus.blf").write_bytes(data)
    assert "claims 0 bytes" in decode(tmp_path / "bus.blf", status=2).stderr


def test_files_that_are_no_capture(tmp_path):
    (tmp_path / "notes.log").write_text("can0  120   [8]  10 15 97 08\n")
    assert "candump -L" in decode(tmp_path / "notes.log", status=2).stderr
    (tmp_path / "empty.bin").touch()
    assert "it is empty" in decode(tmp_path / "empty.bin", status=2).stderr
    assert "No such file" in decode(tmp_path / "absent.db", status=2).stderr
    assert "directory" in decode(tmp_path, status=2).stderr


def test_a_long_capture_is_not_held_in_memory(tmp_path):
    (tmp_path / "line.bin").write_bytes(frame(seal(b"\x91\x0a", 1)) * 3000 + b"\xff" * 20_000_000)
    tracemalloc.start()
    count = sum(1 for _ in Decoder().entries(read_pieces(tmp_path / "line.bin", Reassembler(None))))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (count, peak < 2_000_000) == (3001, True)


@pytest.mark.parametrize(("link", "name"), [("serial", "line.bin"), ("can", "bus.log")])
def test_observations_and_a_drop_to_no_trailer(tmp_path, link, name):
    class Dropping(EcuEnd):
        def transmit(self, state, now):
            self.ranged(now - 0.05, 1, float("inf"))
            self.sighted(now - 2, -3, 0.25)
            if now > 60.5:
                self.set_layout(Layout(0, 0))
                state = state._replace(joints=[], steering=[0.03])
            return super().transmit(state, now)

    items = tapped(link, ecu=Dropping(TWO_TRAILERS, 7))
    result = drawbar("decode", saved(tmp_path / name, items), "--json")
    last = [each for each in result["messages"] if each["kind"] == "STATE"][-1]
    assert (last["fields"]["joints"], "2000 ms, and 1000 is the most" in last["note"]) == ([], True)
    assert last["fields"]["observations"] == [
        {"range": 1, "age_ms": 50, "distance": "clear"},
        {"sighting": "tail", "age_ms": 2000, "x": -3, "y": 0.25},
    ]
    assert [
        each["problem"] for each in result["messages"] if each["problem"] and "log ends" not in each["problem"]
    ] == []
    assert "changed its layout to no trailer" in drawbar("decode", tmp_path / name).stdout
    if link == "serial":  # with no handshake to give the layout
        tail = drawbar("decode", saved(tmp_path / name, items[-8:]), "--json")
        assert (tail["bad"], {str(each["fields"].get("angles")) for each in tail["messages"]}) == (
            0,
            {"None", "[0.03]"},
        )


@pytest.mark.parametrize("name", ["line.bin", "bus.log"])
def test_the_kept_captures(name):
    plain, seeing = (decode(ROOT / "tests/samples" / folder / name) for folder in ("wire1", "wire1_observations"))
    for result in (plain, seeing):
        command, state = (message["fields"] for message in result["messages"][-2:])
        assert (result["good"], result["bad"], command["steering"]) == (13, 0, [0.05, -0.1])
        assert (state["y"], state["joints"], "observations" in state) == (6500000.5678, [0.1, -0.2], result is seeing)
    sighting = {"x": -3, "y": 0.25, "heading": 0.02, "position_noise": 0.03, "heading_noise": 0.02}
    assert state["observations"] == [
        {"range": 0, "age_ms": 50, "distance": 2.5},
        {"range": 1, "age_ms": 50, "distance": "clear"},
        {"sighting": "tail", "age_ms": 150} | sighting,
    ]
