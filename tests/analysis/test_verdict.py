import pytest
from recording_support import files_of, repeated, write
from support import drawbar

from controller.recording.schema import STAGES


def test_a_recording_cut_off_anywhere_does_not_pass(file):
    whole = file.read_bytes()
    for cut in (1, 30, 5000, 20_000):
        file.write_bytes(whole[:-cut])
        report = drawbar("report", file, "--json", status=1)
        assert (report["passed"], report["complete"]) == (False, False)
    assert "FAIL: the recording is cut off" in drawbar("report", file, status=1).stdout


def test_a_recording_that_lacks_its_start_does_not_pass(tmp_path, records):
    write(tmp_path / "r.mcap", records)  # another run does not stand in for it
    report = drawbar("report", write(tmp_path / "r.mcap", records[40:]), "--json", status=1)
    assert "first 40 cycles are in no file" in report["verdict"]


def test_one_file_of_several_says_what_it_covers_and_the_whole_run_can_be_judged(tmp_path, records):
    late = [record._replace(margin=-0.01, skipped=1) if record.cycle == 70 else record for record in records]
    first, _, newest = files_of(write(tmp_path / "r.mcap", late, rotate_at=(50, 100)))
    assert "covers only cycles 0 to 49" in drawbar("report", first).stdout
    assert f"covers only cycles 100 to {len(records) - 1}" in drawbar("report", newest).stdout
    whole = drawbar("report", newest, "--whole-run", "--json", status=1)
    assert (whole["timing"]["cycles"], whole["failures"]) == (len(records), ["1 deadlines were missed"])
    assert "would be lost" in drawbar("report", newest, "--out", first, status=2).stderr
    first.write_bytes(first.read_bytes()[:-10])
    assert not drawbar("report", newest, "--whole-run", "--json", status=1)["complete"]


@pytest.mark.parametrize(("stage", "name", "budget"), [(0, "wake", 15), (5, "solve", 22)])
def test_a_pass_names_its_statistic_and_the_worst_values(tmp_path, records, stage, name, budget):
    stages = [5e-3 * budget if i == stage else 1e-4 for i in range(9)]
    file = write(tmp_path / "r.mcap", [r._replace(stages=stages) if r.cycle == 70 else r for r in records])
    verdict = drawbar("report", file, "--json")["verdict"]
    worst = f"Worst values over budget: {name} {5 * budget}.00 ms (5.00 times its budget)."
    assert verdict.startswith(f"PASS: the timing budget holds for each stage's p99 only. {worst}")
    assert verdict in drawbar("report", file).stdout


def test_a_pass_says_when_no_value_is_over_budget_and_when_the_drive_goes_on(file):
    verdict = drawbar("report", file, "--json")["verdict"]
    assert "Every worst value is within budget; the nearest is gate 0.10 ms" in verdict
    assert "ends while tracking" in verdict


def timed(records, stage, wall, cpu, **changes):
    """Every cycle's stage takes that many ms."""

    def times(ms):
        return [1e-3 * ms if name == stage else 1e-4 for name in STAGES]

    return [record._replace(stages=times(wall), cpu=cpu and times(cpu), **changes) for record in records]


@pytest.mark.parametrize(
    ("machine", "advice"),
    [
        ({"scheduler": "time-sharing"}, "real-time priority"),
        ({"scheduler": "SCHED_FIFO 50", "virtual": True}, "vehicle's own computer"),
        ({"scheduler": "SCHED_FIFO 50"}, "PREEMPT_RT"),
    ],
)
def test_a_stage_that_waited_is_the_machines_fault(tmp_path, records, machine, advice):
    file = write(tmp_path / "r.mcap", timed(records, "send", 17, 0.2, margin=0.057), machine=machine)
    report = drawbar("report", file, "--json", status=1)
    send = report["timing"]["stages_ms"]["send"]
    assert (send["p99"], send["cpu"]["p99"], send["used_by"]) == (17, 0.2, "machine")
    assert "The machine used the budget: send took 17.00 ms of its 15 ms, but only 0.20 ms of CPU" in report["verdict"]
    assert "No deadline was missed: every cycle had 57 ms" in report["verdict"]
    assert advice in report["remedy"] and "software" not in report["remedy"]


def test_a_stage_that_computed_is_the_softwares_fault(tmp_path, records):
    cycles = timed(records, "solve", 31, 30)
    cycles[70] = timed([cycles[70]], "solve", 120, 118, margin=-0.03, skipped=1)[0]
    cycles[90] = timed([cycles[90]], "wake", 120, 0.01, margin=-0.03, skipped=1)[0]
    report = drawbar("report", write(tmp_path / "r.mcap", cycles), "--json", status=1)
    assert "The software used the budget: solve" in report["verdict"] and "horizon" in report["remedy"]
    assert report["timing"]["misses_by"] == {"software": 1, "machine": 1}


@pytest.mark.parametrize("stage", ["solve", "gate", "send"])
def test_a_long_rest_does_not_hide_a_slow_drive(tmp_path, records, stage):
    steered = timed([record for record in records if record.solve][:6], stage, 31, 30)
    at_rest = records[70]._replace(stages=[1e-4 * (name not in ("project", "prepare", "solve")) for name in STAGES])
    file = write(tmp_path / "r.mcap", repeated(steered + [at_rest] * 694, 700))
    report = drawbar("report", file, "--json", status=1)
    timing = report["timing"]
    assert (timing["cycles"], timing["steered_cycles"], timing["stages_ms"][stage]["p99"]) == (700, 6, 31)
    assert report["failures"] == [f"{stage} is over its budget"]


def test_without_cpu_times_nobody_is_blamed(tmp_path, records):
    report = drawbar("report", write(tmp_path / "r.mcap", timed(records, "solve", 31, None)), "--json", status=1)
    assert (report["timing"]["stages_ms"]["solve"]["used_by"], "no CPU times" in report["verdict"]) == (None, True)


def test_a_simulators_clock_is_not_judged_and_cannot_be_signed_off(tmp_path, records):
    file = write(tmp_path / "r.mcap", timed(records, "solve", 300, 300), sim_time=True)
    report = drawbar("report", file, "--json")
    assert (report["passed"], report["verdict"][:22]) == (None, "No deadline is claimed")
    (budget := tmp_path / "budget.toml").write_text("solve = 500")
    assert "cannot be held to a budget" in drawbar("report", file, "--budget", budget, status=1).stdout


def test_the_drives_end_comes_first_and_a_brief_report_is_a_few_lines(tmp_path, records):
    cycles = timed(records, "send", 17, 0.2)
    cycles[120:] = [record._replace(state="arrived", reason="end_of_path") for record in cycles[120:]]
    lines = drawbar("report", write(tmp_path / "r.mcap", cycles), "--brief", status=1).stdout.splitlines()
    seconds = cycles[120].time - cycles[0].time
    assert lines[0] == f"The vehicle arrived after {seconds:.1f} s. Before that it had 1 fault."
    assert (len(lines), lines[1][:5], lines[2][:15]) == (3, "FAIL:", "For the machine")
