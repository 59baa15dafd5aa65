import math
import re

import pytest
from recording_support import RELEASES, drive, files_of, heading, write
from support import MS2T, SAMPLES, drawbar, path_of, trial

from controller.paths.prepare import make_path
from controller.recording.reader import Recording
from controller.recording.schema import CYCLE_TOPIC
from controller.recording.writer import RecordingWriter


def test_replay_gives_the_same_commands_through_faults(file, records):
    assert {"late", "solved"} <= {record.solve for record in records}
    result = drawbar("replay", file, "--json")
    steered = sum(bool(record.solve) for record in records)
    assert (result["identical"], result["cycles"], result["steered_cycles"]) == (True, len(records), steered)


def test_replay_follows_a_path_loaded_on_the_way(tmp_path):
    bend = make_path(MS2T, [0, -5, -13, -21, -29], [0, 0, 0.1, 1, 3], direction=-1)

    def load_later(bench):
        bench.run(lambda: bench.ecu.rig.time > 3)
        assert bench.loop.handler.handle({"do": "load"}, memoryview(bend.to_bytes()))["ok"]

    cycles = drive(trial(), 8, prepare=load_later)
    assert drawbar("replay", write(tmp_path / "r.mcap", cycles, loads=[bend]), "--json")["identical"]
    drawbar("replay", write(tmp_path / "other.mcap", cycles, loads=[path_of("straight-reverse")]), status=1)


def test_replay_goes_through_the_files_of_a_rotated_recording(tmp_path, records):
    write(tmp_path / "r.mcap", records[:20])  # an earlier run, which is no part of it
    file = write(tmp_path / "r.mcap", records, rotate_at=(50, 100))
    assert len(files_of(file)) == 4
    assert drawbar("replay", file, "--json")["cycles"] == len(records)
    assert re.match(r"all 50 commands .* goes on in later files", drawbar("replay", tmp_path / "r.2.mcap").stdout)
    (tmp_path / "r.2.mcap").unlink()
    assert "cycle 0 is missing" in drawbar("replay", file, status=2).stderr


@pytest.mark.parametrize("earlier_rotations", [(), (10,)])
@pytest.mark.parametrize("rotations", [(), (50, 100)])
def test_an_earlier_run_with_the_very_same_header_is_no_part_of_it(tmp_path, records, earlier_rotations, rotations):
    same = {"run": None, "epoch": 1.7e9}  # as 0.1.0 can write them after a restart
    write(tmp_path / "r.mcap", records[:20], rotate_at=earlier_rotations, **same)
    file = write(tmp_path / "r.mcap", records, rotate_at=rotations, **same)
    assert [cycle["cycle"] for cycle in Recording(file, whole_run=True).cycles()] == list(range(len(records)))


def test_an_earlier_run_does_not_fill_the_gap_of_a_lost_file(tmp_path, records):
    write(tmp_path / "r.mcap", records[:50], epoch=1.7e9)
    file = write(tmp_path / "r.mcap", records, rotate_at=(50,), epoch=1.7e9)
    (tmp_path / "r.2.mcap").unlink()
    assert "cycle 0 is missing" in drawbar("replay", file, status=2).stderr


def with_other_commands(records):
    return [r._replace(command=r.command._replace(speed=0.123)) if r.cycle in (50, 60) else r for r in records]


def test_replay_names_the_first_command_that_differs(tmp_path, records):
    file = write(tmp_path / "r.mcap", with_other_commands(records))
    assert drawbar("replay", file, "--json", status=1)["difference"]["cycle"] == 50
    assert "another version" not in drawbar("replay", file, status=1).stdout


def test_other_commands_from_another_version_are_no_fault(tmp_path, records):
    file = write(tmp_path / "r.mcap", with_other_commands(records), version="0.0.9")
    result = drawbar("replay", file, "--json")
    assert (result["identical"], result["passed"], result["difference"]["cycle"]) == (False, None, 50)
    assert "from another version (drawbar 0.0.9" in drawbar("replay", file).stdout


def test_the_same_commands_from_another_version_are_identical(tmp_path, records):
    assert drawbar("replay", write(tmp_path / "r.mcap", records, version="0.0.9"), "--json")["identical"]


def test_this_versions_sample_replays():
    """A docking by sightings and ranges, on errors that last, through a fix that floats."""
    result = drawbar("replay", SAMPLES.with_name("version0.4") / "recording.mcap", "--json")
    assert (result["identical"], result["steered_cycles"] > 80) == (True, True)


@pytest.mark.parametrize("folder", RELEASES)
def test_a_released_sample_replays_at_least_until_it_first_steers_and_is_read_to_its_end(folder):
    result = drawbar("replay", SAMPLES.with_name(folder) / "recording.mcap", "--json")
    assert (result["recorded_by"], result["recorded_cycles"]) == RELEASES[folder]
    assert result["complete"] and result["steered_cycles"] > 0


@pytest.mark.parametrize(
    "change",
    [lambda r: r._replace(command=r.command._replace(steering=[0.0, math.nan])), lambda r: r._replace(state="arrived")],
    ids=["not a number", "another state"],
)
def test_what_is_not_the_same(tmp_path, records, change):
    file = write(tmp_path / "r.mcap", [change(records[0]), *records[1:3]])
    assert drawbar("replay", file, "--json", status=1)["difference"]["cycle"] == 0


@pytest.mark.parametrize("version", [{}, {"version": "0.0.9"}])
@pytest.mark.parametrize("harm", ["flipped", "cut"])
def test_a_damaged_file_fails_and_is_said_to_end_where_it_does(tmp_path, records, harm, version):
    cycles = [records[0]._replace(state="fault"), *records[1:]] if version else records
    data = bytearray(write(file := tmp_path / "r.mcap", cycles, **version).read_bytes())
    place = [match.start() for match in re.finditer(b"zstd", data)][4] + 100
    data[place] ^= 1
    file.write_bytes(data[:place] if harm == "cut" else data)
    result = drawbar("replay", file, "--json", status=1)
    assert (result["identical"], result["complete"], result["recorded_cycles"]) == (False, False, 20)
    assert place - 200 < int(re.search(r"r.mcap is cut off or damaged after byte (\d+)", result["note"])[1]) < place


def test_cycles_that_were_dropped_at_the_end_are_not_passed_over(tmp_path, records):
    writer = RecordingWriter(file := tmp_path / "r.mcap", 0, heading())
    writer.set_path(path_of("straight-reverse").to_bytes())
    writer.add(CYCLE_TOPIC, records[0].as_message())
    writer.close(cycles=50)
    assert "cycle 1 is missing" in drawbar("replay", file, status=2).stderr


def test_a_recording_that_never_steered_is_said_to_show_nothing_of_the_law(tmp_path, records):
    assert "no cycle steered" in drawbar("replay", write(tmp_path / "r.mcap", records[:1])).stdout
