import io
import json
import logging
import os
import re
import struct
import tracemalloc
import zlib
from pathlib import Path

import pytest
from mcap.opcode import Opcode
from mcap.reader import make_reader
from recording_support import feed_into, files_of, heading, repeated, write
from support import MS2T

from controller.paths.prepare import make_path
from controller.recording.log_lines import LogLines
from controller.recording.reader import Recording
from controller.recording.schema import CYCLE_TOPIC
from controller.recording.writer import RecordingWriter


def test_other_readers_find_json_that_its_schema_describes(file, records):
    with file.open("rb") as stream:
        messages = list(make_reader(stream, validate_crcs=True).iter_messages())
    assert len(messages) == len(records)
    for schema, channel, message in messages:
        assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
        assert json.loads(message.data).keys() <= json.loads(schema.data)["properties"].keys()
        assert b"null" not in message.data


def test_a_viewer_can_seek_by_the_index(file, records):
    with file.open("rb") as stream:
        reader = make_reader(stream, validate_crcs=True)
        summary = reader.get_summary()
        assert len(summary.chunk_indexes) == summary.statistics.chunk_count >= len(records) // 5
        assert all(index.message_index_offsets for index in summary.chunk_indexes)
        middle = summary.chunk_indexes[10]
        found = reader.iter_messages(starting_at=middle.message_start_time, ending_at=middle.message_end_time)
        assert [json.loads(message.data)["cycle"] for _, _, message in found] == [50, 51, 52, 53, 54]
        assert [attachment.name for attachment in reader.iter_attachments()] == ["path"]


def test_the_file_is_byte_for_byte_laid_out_as_its_index_and_footer_say(file):
    data = file.read_bytes()
    summary_start, _, crc = struct.unpack("<QQI", data[-28:-8])
    assert zlib.crc32(data[summary_start:-12]) == crc
    with file.open("rb") as stream:
        for index in make_reader(stream).get_summary().chunk_indexes:
            assert struct.unpack_from("<BQ", data, index.chunk_start_offset) == (Opcode.CHUNK, index.chunk_length - 9)
            assert {data[offset] for offset in index.message_index_offsets.values()} == {Opcode.MESSAGE_INDEX}


def test_the_index_of_a_long_recording_is_not_kept_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.recording.indexed_file.INDEX_IN_MEMORY", 1000)
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    writer = RecordingWriter(tmp_path / "r.mcap", 0, heading())
    writer.set_path(b"path")
    writer.add(CYCLE_TOPIC, {"time": 0.0})
    tracemalloc.start()
    for i in range(2000):
        writer.add(CYCLE_TOPIC, {"time": i})
        writer.sync()
    grown, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    writer.close()
    with (tmp_path / "r.mcap").open("rb") as stream:
        assert len(make_reader(stream).get_summary().chunk_indexes) == 2000
    assert grown < 50_000  # the index alone is 170 kB


def test_a_damaged_path_is_refused(file):
    data = bytearray(file.read_bytes())
    data[20_000] ^= 1
    file.write_bytes(data)
    with pytest.raises(ValueError, match="the path is damaged"):
        Recording(file)


def test_a_damaged_header_is_not_taken_for_a_whole_recording(file):
    file.write_bytes(file.read_bytes().replace(b"4.62", b"4.63", 1))
    recording = Recording(file)
    assert (len(list(recording.cycles())) > 0, recording.complete) == (True, False)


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
    many = repeated(records, 3002)
    write(tmp_path / "run.mcap", many, path=make_path(MS2T, [0, 5], [0, 0]), limit=200_000)
    parts = [*sorted(tmp_path.glob("run.[0-9]*.mcap"), key=lambda f: int(f.suffixes[0][1:])), tmp_path / "run.mcap"]
    kept = [cycle["cycle"] for part in parts for cycle in Recording(part).cycles()]
    assert 100_000 < sum(part.stat().st_size for part in parts) <= 200_000
    assert kept == list(range(kept[0], 3002))
    assert (tmp_path / "run.notes.mcap").read_text() == "mine"


@pytest.mark.parametrize(("metres", "raised"), [(20, False), (60, True), (300, True)])
def test_a_small_limit_keeps_the_drive_whatever_the_size_of_the_path(tmp_path, records, metres, raised):
    packed, warnings = make_path(MS2T, [0, metres], [0, 0]).to_bytes(), []
    writer = RecordingWriter(file := tmp_path / "r.mcap", 100_000, heading(), warnings.append)
    writer.set_path(packed)
    for record in repeated(records, 600):
        writer.add(CYCLE_TOPIC, record.as_message())
        if record.cycle % 5 == 4:
            writer.sync()
    writer.add("/drawbar/log", {"time": 0.0, "level": 20, "message": "the last line"})
    writer.close()
    kept = [cycle["cycle"] for part in files_of(file) for cycle in Recording(part).cycles()]
    drive_bytes = sum(part.stat().st_size - len(packed) for part in files_of(file))
    assert kept == list(range(kept[0], 600))
    assert len(kept) == 600 or drive_bytes > max(len(packed), 20_000)
    assert sum(part.stat().st_size for part in files_of(file)) <= (4.2 * len(packed) + 5000 if raised else 100_000)
    assert ["no room for the drive" in line for line in warnings] == [True] * raised


def test_nothing_is_deleted_while_the_limit_has_room_for_it(tmp_path, file, records):
    size = file.stat().st_size
    write(file, records, limit=2.1 * size, path=make_path(MS2T, [0, 5], [0, 0]))
    assert file.with_name("run.1.mcap").stat().st_size == size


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
