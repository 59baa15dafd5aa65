import pytest
from recording_support import drive, files_of, write
from support import MS2T, SAMPLES, drawbar, trial

from controller.paths.prepare import make_path
from controller.recording.reader import Recording


def test_replay_gives_the_same_commands_through_faults(file, records):
    assert {"late", "solved"} <= {record.solve for record in records}
    assert drawbar("replay", file, "--json")["cycles"] == len(records)


def test_replay_follows_a_path_loaded_on_the_way(tmp_path):
    bend = make_path(MS2T, [0, -10, -18, -26, -34], [0, 0, 0.1, 1, 3], direction=-1)

    def load_later(bench):
        bench.run(lambda: bench.ecu.rig.time > 6)
        assert bench.loop.handler.handle({"do": "load"}, memoryview(bend.to_bytes()))["ok"]

    file = write(tmp_path / "r.mcap", drive(trial(), 25, prepare=load_later), loads=[bend])
    assert drawbar("replay", file, "--json")["identical"]


def test_replay_goes_through_the_files_of_a_rotated_recording(tmp_path, records):
    write(tmp_path / "r.mcap", records[:20])  # an earlier run, which is no part of it
    file = write(tmp_path / "r.mcap", records, rotate_at=(50, 100))
    assert len(files_of(file)) == 4
    assert drawbar("replay", file, "--json")["cycles"] == len(records)
    assert drawbar("replay", tmp_path / "r.3.mcap", "--json")["cycles"] == 100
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
    assert (result["identical"], result["other_version"], result["difference"]["cycle"]) == (False, True, 50)
    assert "from another version (drawbar 0.0.9" in drawbar("replay", file).stdout


def test_the_same_commands_from_another_version_are_identical(tmp_path, records):
    assert drawbar("replay", write(tmp_path / "r.mcap", records, version="0.0.9"), "--json")["identical"]


@pytest.mark.parametrize(
    "folder, version",
    [
        ("format1", "0.1.0"),
        ("version0.2", "0.2.0"),
        ("version0.3", "0.3.0"),
        ("version0.3.1", "0.3.1"),
        ("version0.3.2", "0.3.2"),
        ("version0.3.3", "0.3.3"),
    ],
)
def test_a_released_sample_replays_or_is_said_to_be_from_another_version(folder, version):
    result = drawbar("replay", SAMPLES.with_name(folder) / "recording.mcap", "--json")
    assert (result["recorded_by"], result["other_version"]) == (version, True)
    assert result["identical"] or "from another version" in result["note"]
