from recording_support import drive, write
from support import MS2T, SAMPLES, drawbar, trial

from controller.paths.prepare import make_path


def test_replay_gives_the_same_commands_through_faults(file, records):
    assert {"late", "solved"} <= {record.solve for record in records}
    assert drawbar("replay", file, "--json")["cycles"] == len(records)


def test_replay_follows_a_path_loaded_on_the_way(tmp_path):
    bend = make_path(MS2T, [0, -10, -18, -26, -34], [0, 0, 0.1, 1, 3], direction=-1)

    def load_later(bench):
        bench.run(lambda: bench.ecu.rig.time > 6)
        assert bench.loop.handler.handle({"do": "load"}, memoryview(bend.to_bytes()))["ok"]

    assert drawbar("replay", write(tmp_path / "r.mcap", drive(trial(), 25, prepare=load_later), loads=bend), "--json")[
        "identical"
    ]


def test_replay_names_the_first_command_that_differs(tmp_path, records):
    changed = [r._replace(command=r.command._replace(speed=0.123)) if r.cycle in (50, 60) else r for r in records]
    assert drawbar("replay", write(tmp_path / "r.mcap", changed), "--json", status=1)["difference"]["cycle"] == 50


def test_the_sample_recording_replays():
    assert drawbar("replay", SAMPLES / "recording.mcap", "--json")["identical"]
