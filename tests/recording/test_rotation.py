"""What a recorder keeps, and what it may delete."""

import shutil

import pytest
from recording_support import feed_into, files_of, heading, repeated, write
from support import MS2T, SAMPLES, drawbar

from controller.paths.prepare import make_path
from controller.recording.reader import Recording
from controller.recording.schema import CYCLE_TOPIC
from controller.recording.writer import RecordingWriter

SHORT = make_path(MS2T, [0, 1], [0, 0])


def test_an_existing_recording_is_kept(file, records):
    before = file.read_bytes()
    write(file, records[:10])
    assert file.with_name("run.1.mcap").read_bytes() == before


def test_rotation_stays_under_the_cap_and_each_part_stands_alone(tmp_path, records):
    (tmp_path / "run.notes.mcap").write_text("mine")
    many = repeated(records, 1502)
    write(tmp_path / "run.mcap", many, path=make_path(MS2T, [0, 5], [0, 0]), limit=120_000)
    parts = [*sorted(tmp_path.glob("run.[0-9]*.mcap"), key=lambda f: int(f.suffixes[0][1:])), tmp_path / "run.mcap"]
    kept = [cycle["cycle"] for part in parts for cycle in Recording(part).cycles()]
    assert 60_000 < sum(part.stat().st_size for part in parts) <= 120_000
    assert kept[0] > 0 and kept == list(range(kept[0], 1502))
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
    assert sum(part.stat().st_size for part in files_of(file)) <= (4 * (len(packed) + 6000) if raised else 100_000)
    assert sum("no room for the drive" in line for line in warnings) == raised


def test_nothing_is_deleted_while_the_limit_has_room_for_it(tmp_path, records):
    size = write(file := tmp_path / "run.mcap", records, limit=1e9).stat().st_size
    write(file, records, limit=2.1 * size, path=SHORT)
    assert file.with_name("run.1.mcap").stat().st_size == size


def test_only_files_of_its_own_rotation_are_deleted_and_each_is_logged(tmp_path, records):
    file = write(tmp_path / "drive.mcap", records[:10], path=SHORT)  # with no limit; it becomes drive.1.mcap
    write(file, records[:10], path=SHORT, limit=1e9)
    file.rename(tmp_path / "drive.20261230.mcap")
    write(file, records[:10], path=SHORT, limit=1e9)  # an earlier run of the rotation; it becomes drive.2.mcap
    shutil.copy(file, tmp_path / "drive.3.mcap")
    shutil.copy(SAMPLES / "recording.mcap", tmp_path / "drive.4.mcap")
    (tmp_path / "drive.5.mcap").write_text("notes")
    (tmp_path / "drive.7.mcap").symlink_to("drive.20261230.mcap")
    saved = {other: other.read_bytes() for other in tmp_path.iterdir() if other != file}
    (tmp_path / "drive.6.mcap").mkdir()

    told = []
    writer = RecordingWriter(file, 60_000, heading(), told.append)
    writer.set_path(SHORT.to_bytes())
    for record in repeated(records, 600):
        writer.add(CYCLE_TOPIC, record.as_message())
        if record.cycle % 5 == 4:
            writer.flush()
    writer.close()

    assert {other: other.read_bytes() for other in saved} == saved
    own = [other for other in files_of(file) if other not in saved and other.is_file()]
    assert sum(other.stat().st_size for other in own) <= 60_000
    deleted = [int(line.split("deleted drive.")[1].split(".")[0]) for line in told if "deleted" in line]
    assert deleted == [2, *range(8, int(own[0].suffixes[0][1:]))] and len(deleted) > 2
    whole = Recording(file, whole_run=True)
    assert (whole.files, len(list(whole.cycles())) > 0) == (own, True)
    assert told[-1] in [line["message"] for line in whole.log]


def test_a_saved_copy_of_one_file_does_not_upset_the_reading_of_its_run(tmp_path, records):
    first, *_, newest = files_of(write(tmp_path / "r.mcap", records, rotate_at=(50, 100)))
    (tmp_path / "r.20261230.mcap").write_bytes(first.read_bytes()[:-9000])
    whole = Recording(newest, whole_run=True)
    assert ([cycle["cycle"] for cycle in whole.cycles()], whole.complete) == (list(range(len(records))), True)


def test_files_that_do_not_know_their_numbers_stay_in_order_and_are_never_deleted(tmp_path, records):
    """As those of 0.3 do not."""
    older, newest = files_of(write(tmp_path / "elsewhere.mcap", records, rotate_at=(50,), limit=1e9))
    older.rename(tmp_path / "r.41.mcap")
    write(newest.rename(tmp_path / "r.mcap"), records, path=SHORT, limit=50_000)
    assert len(list(Recording(tmp_path / "r.42.mcap", whole_run=True).cycles())) == len(records)


def test_a_file_that_is_no_recording_is_not_recorded_onto(short_folder):
    (notes := short_folder / "notes.mcap").write_text("mine")
    flags = ["--vehicle=ms2t", "--no-path", "--link=can://virtual/none", "--socket", short_folder / "s"]
    assert "is not a recording" in drawbar("run", *flags, "--record", notes, status=2).stderr
    assert (notes.read_text(), list(short_folder.glob("*.mcap"))) == ("mine", [notes])


@pytest.mark.parametrize("left", [b"\x89MC", bytes(4096)])
def test_what_a_power_cut_left_does_not_keep_the_recorder_from_starting(tmp_path, records, left):
    (file := tmp_path / "r.mcap").write_bytes(left)
    feed_into(file, records, 3)
    assert ((tmp_path / "r.1.mcap").read_bytes(), len(list(Recording(file).cycles()))) == (left, 3)
