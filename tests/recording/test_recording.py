import contextlib
import io
import json
import logging
import os
import re
import struct
import threading
import zlib
from pathlib import Path

import pytest
from mcap.opcode import Opcode
from mcap.reader import make_reader
from recording_support import feed_into, files_of, write
from support import MS2T, drawbar

from controller.errors import InputError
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


def test_a_run_too_long_for_one_index_goes_on_in_another_file_and_is_still_read_whole(tmp_path, records, monkeypatch):
    monkeypatch.setattr("controller.recording.writer.MAX_INDEX_ENTRIES", 12)
    parts = files_of(write(tmp_path / "r.mcap", records))
    for part in parts:
        with part.open("rb") as stream:
            assert len(make_reader(stream).get_summary().chunk_indexes) <= 12
    assert len(parts) == 3
    assert [cycle["cycle"] for cycle in Recording(parts[-1]).cycles()] == list(range(len(records)))


def test_no_changed_byte_goes_unnoticed(tmp_path, records):
    whole = write(file := tmp_path / "r.mcap", records[:12], path=make_path(MS2T, [0, 1], [0, 0])).read_bytes()
    for place in [*range(0, len(whole), 37), *range(len(whole) - 40, len(whole))]:
        file.write_bytes(whole[:place] + bytes([whole[place] ^ 0x10]) + whole[place + 1 :])
        with contextlib.suppress(InputError):
            list((recording := Recording(file)).cycles())
            assert not recording.complete and "r.mcap" in recording.damage[0], place


def test_a_lack_of_memory_is_not_called_damage(file, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr("zstandard.decompress", exhausted)
    for command in (["report"], ["replay"], ["export", "--out", file.with_suffix(".csv")]):
        assert "not enough memory" in drawbar(*command, file, status=2).stderr


def test_a_recording_is_read_from_a_pipe(file, records):
    os.mkfifo(pipe := file.with_name("pipe"))
    threading.Thread(target=pipe.write_bytes, args=[file.read_bytes()], daemon=True).start()
    assert drawbar("report", pipe, "--json")["timing"]["cycles"] == len(records)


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
