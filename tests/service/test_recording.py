import io
import json
import logging
import os
import re
from dataclasses import replace
from pathlib import Path

import pytest
from mcap.reader import make_reader
from support import MS2T, SAMPLES, SLUGGISH, drawbar, path_of, trial

from controller.paths.prepare import make_path
from controller.recording.feed import Feed
from controller.recording.log_lines import LogLines
from controller.recording.reader import Recording
from controller.recording.schema import CYCLE_TOPIC, STAGES, header
from controller.recording.writer import RecordingWriter
from controller.service.config import ServiceConfig
from controller.toml_file import tomllib
from controller.vehicle_file import parse_vehicle
from hil_tests.bench.faults import Faults, Injection
from hil_tests.bench.virtual import VirtualBench
from hil_tests.bench.wires import LINKS
from hil_tests.emulator.imperfections import Imperfections


def heading(vehicle=MS2T):
    return header(vehicle, ServiceConfig("", "", "serial://port"), {"cpu": "test"})


def drive(setup, seconds, *injections, prepare=lambda bench: None):
    bench = VirtualBench(setup, LINKS["serial"], Faults(injections))
    prepare(bench)
    bench.run(lambda: bench.ecu.rig.time > seconds)
    # Fixed stage times, so that no test depends on this machine's speed.
    return [record._replace(stages=[1e-4] * len(STAGES)) for record in bench.sink.records]


def write(file, records, vehicle=MS2T, path=None, limit=0, loads=None):
    writer = RecordingWriter(file, limit, heading(vehicle))
    writer.set_path((path or path_of("straight-reverse")).to_bytes())
    for record in records:
        if {"do": "load"} in record.requests:
            writer.set_path(loads.to_bytes())
        writer.add(CYCLE_TOPIC, record.as_message())
        if record.cycle % 5 == 4:
            writer.sync()
    writer.close()
    return file


@pytest.fixture(scope="module")
def records():
    faults = [Injection("solver_stall", 4, 0.15), Injection("ecu_restart", 6, 1), Injection("ctl_arm", 9, 1)]
    return drive(trial(start=[0.5], flaws=Imperfections(0.02, 0.003)), 15, *faults)


@pytest.fixture
def file(tmp_path, records):
    return write(tmp_path / "run.mcap", records)


def test_other_readers_find_json_that_its_schema_describes(file, records):
    with file.open("rb") as stream:
        messages = list(make_reader(stream, validate_crcs=True).iter_messages())
    assert len(messages) == len(records)
    for schema, channel, message in messages:
        assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
        assert json.loads(message.data).keys() <= json.loads(schema.data)["properties"].keys()
        assert b"null" not in message.data


def test_replay_gives_the_same_commands_through_faults(file, records):
    assert {"late", "solved"} <= {record.solve for record in records}
    assert drawbar("replay", file, "--json")["cycles"] == len(records)


def test_replay_follows_a_path_loaded_on_the_way(tmp_path):
    bend = make_path(MS2T, [0, -10, -18, -26, -34], [0, 0, 0.1, 1, 3], direction=-1)

    def load_later(bench):
        bench.run(lambda: bench.ecu.rig.time > 6)
        assert bench.loop.desk.handle({"do": "load"}, memoryview(bend.to_bytes()))["ok"]

    assert drawbar("replay", write(tmp_path / "r.mcap", drive(trial(), 25, prepare=load_later), loads=bend), "--json")[
        "identical"
    ]


def test_replay_names_the_first_command_that_differs(tmp_path, records):
    changed = [r._replace(command=r.command._replace(speed=0.123)) if r.cycle in (50, 60) else r for r in records]
    assert drawbar("replay", write(tmp_path / "r.mcap", changed), "--json", status=1)["difference"]["cycle"] == 50


def test_the_sample_recording_replays():
    assert drawbar("replay", SAMPLES / "recording.mcap", "--json")["identical"]


def test_a_file_cut_anywhere_opens_up_to_there_or_is_refused(file, records):
    whole, counts = file.read_bytes(), []
    for size in range(len(whole) - 1, 0, -(len(whole) // 40)):
        for tail in (b"", bytes(4096)):  # a power cut can leave zeros
            file.write_bytes(whole[:size] + tail)
            try:
                counts.append(sum(1 for _ in Recording(file).cycles()))
            except ValueError as error:
                assert "run.mcap" in str(error)
    assert counts == sorted(counts, reverse=True)
    assert (counts[0], len(set(counts)) > 5) == (len(records), True)


def test_an_existing_recording_is_kept(file, records):
    before = file.read_bytes()
    write(file, records[:10])
    assert file.with_name("run.1.mcap").read_bytes() == before


def test_rotation_stays_under_the_cap_and_each_part_stands_alone(tmp_path, records):
    (tmp_path / "run.notes.mcap").write_text("mine")
    many = [records[i % len(records)]._replace(cycle=i) for i in range(3002)]
    write(tmp_path / "run.mcap", many, path=make_path(MS2T, [0, 5], [0, 0]), limit=200_000)
    parts = [*sorted(tmp_path.glob("run.[0-9]*.mcap"), key=lambda f: int(f.suffixes[0][1:])), tmp_path / "run.mcap"]
    kept = [cycle["cycle"] for part in parts for cycle in Recording(part).cycles()]
    assert 100_000 < sum(part.stat().st_size for part in parts) <= 200_000
    assert kept == list(range(kept[0], 3002))
    assert (tmp_path / "run.notes.mcap").read_text() == "mine"


def feed_into(file, records, count):
    with Feed(file, None) as feed:
        feed.start(heading(), path_of("straight-reverse").to_bytes())
        for i in range(count):
            feed.cycle(records[i % len(records)])
    return feed


def test_a_full_disk_drops_records_counts_them_and_says_so(records, capfd, caplog):
    feed_into(Path("/dev/full"), records, 100)
    assert "No space left on device" in capfd.readouterr().err
    assert "100 cycles are missing" in caplog.text


def test_a_disk_that_never_answers_does_not_hold_up_the_cycle(tmp_path, records, caplog, monkeypatch):
    monkeypatch.setattr("controller.recording.feed.CLOSING_TIME", 1.0)
    os.mkfifo(tmp_path / "stuck")
    feed_into(tmp_path / "stuck", records, 20_000)
    assert int(re.search(r"(\d+) cycles are missing", caplog.text)[1]) > 5000


def test_a_flood_of_warnings_is_limited_and_hides_no_error(monkeypatch):
    monkeypatch.setenv("JOURNAL_STREAM", "1:2")
    lines = LogLines(stream := io.StringIO())
    for _ in range(100):
        lines.write(0, logging.WARNING, "late")
    lines.write(1, logging.ERROR, "fault\n<6>forged")
    lines.write(11, logging.WARNING, "late")
    expected = ["<4>late"] * 20 + ["<3>fault <6>forged", "<4>80 more lines like these were left out", "<4>late"]
    assert stream.getvalue().splitlines() == expected


def test_the_budget_sets_the_exit_status(tmp_path, file, records):
    assert drawbar("report", file, "--json")["timing"]["step_ms"]["p50"] == pytest.approx(0.4)
    slow = list(records)
    slow[70] = slow[70]._replace(stages=[1e-4] * 5 + [0.12] + [1e-4] * 3, margin=-0.04, skipped=1)
    del slow[100:103]
    (budget := tmp_path / "budget.toml").write_text('statistic = "max"\nsolve = 2')
    report = drawbar("report", write(tmp_path / "slow.mcap", slow), "--budget", budget, "--json", status=1)
    timing = report["timing"]
    assert (timing["deadline_misses"], report["dropped_records"], len(report["failures"])) == (1, 3, 3)
    assert (timing["stages_ms"]["solve"]["margin"], len(timing["worst_cycles"])) == (-118, 10)
    assert (timing["worst_cycles"][0]["cycle"], timing["worst_cycles"][0]["cause"][:14]) == (70, "solve took 120")
    assert re.search(
        r"solve .* 120.000 +0.100 +1200", drawbar("report", tmp_path / "slow.mcap", "--compare", file, status=1).stdout
    )


def test_the_page_stands_alone_and_users_text_stays_text(tmp_path, records):
    name = "<script>alert(1)</script> [bold] {{7*7}} $\\frac$"
    file = write(tmp_path / "r.mcap", records, parse_vehicle(MS2T.source | {"name": name}, "test"))
    assert name in drawbar("report", file, "--out", tmp_path / "r.html").stdout
    page = (tmp_path / "r.html").read_text()
    assert "<script" not in page and "&lt;script&gt;alert(1)&lt;/script&gt; [bold] {{7*7}}" in page
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 3
    assert "not a proven worst case" in page


def test_a_recording_with_no_ecu_still_reports(tmp_path, records):
    alone = write(tmp_path / "r.mcap", records[:1])
    assert drawbar("report", alone, "--out", tmp_path / "r.html", "--json")["tracking"]["max_lateral_error"] is None
    assert "record a drive" in drawbar("identify", alone, status=2).stderr


@pytest.mark.parametrize("command", ["report", "replay", "identify"])
def test_what_is_not_a_recording(command):
    assert "not a drawbar recording" in drawbar(command, SAMPLES / "path.csv", status=2).stderr


def identified(tmp_path, setup, seconds, prepare=lambda bench: None):
    return write(tmp_path / "r.mcap", drive(setup, seconds, prepare=prepare), setup.vehicle, setup.path)


@pytest.mark.parametrize("slowness", [0.7, 1.0, 1.3])
def test_identify_recovers_delay_lag_and_offset(tmp_path, slowness):
    flaws = Imperfections(0.02, 0.003, steering_bias=0.02, slowness=slowness)
    file = identified(tmp_path, trial(vehicle=SLUGGISH, start=[0.5, 0, 0.2], flaws=flaws), 60)
    lines = tomllib.loads(drawbar("identify", file).stdout)
    for table, offset in ((lines["tractor"], 0.02 / 4.62), (lines["trailer"][0], 0.02)):
        assert (table["delay"], table["lag"]) == pytest.approx((0.24 * slowness, 0.27 * slowness), rel=0.15)
        assert abs(table["offset"]) == pytest.approx(offset, rel=0.25)


def test_identify_finds_a_rate_limit_only_where_one_shows(tmp_path):
    setup = replace(trial(vehicle=SLUGGISH), start=[0, 0, 0.4])
    file = identified(tmp_path, setup, 20, lambda bench: setattr(bench.ecu.rig.servos[0], "rate", 0.08))
    tractor, trailer = drawbar("identify", file, "--json")["actuators"]
    assert (tractor["rate"], trailer["rate"]) == (pytest.approx(0.08, rel=0.1), None)
