import io
import json
import logging
import os
import re
from pathlib import Path

from mcap.reader import make_reader
from recording_support import feed_into, write
from support import MS2T

from controller.paths.prepare import make_path
from controller.recording.log_lines import LogLines
from controller.recording.reader import Recording


def test_other_readers_find_json_that_its_schema_describes(file, records):
    with file.open("rb") as stream:
        messages = list(make_reader(stream, validate_crcs=True).iter_messages())
    assert len(messages) == len(records)
    for schema, channel, message in messages:
        assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
        assert json.loads(message.data).keys() <= json.loads(schema.data)["properties"].keys()
        assert b"null" not in message.data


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


def test_a_full_disk_drops_records_counts_them_and_says_so(records, capfd, caplog):
    feed_into(Path("/dev/full"), records, 100)
    assert "No space left on device" in capfd.readouterr().err
    assert "100 cycles are missing" in caplog.text


def test_a_disk_that_never_answers_does_not_hold_up_the_cycle(tmp_path, records, caplog, monkeypatch):
    monkeypatch.setattr("controller.recording.recorder_pipe.CLOSING_TIME", 1.0)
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
