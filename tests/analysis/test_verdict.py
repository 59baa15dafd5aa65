import pytest
from recording_support import files_of, write
from support import drawbar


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
    assert "is an input" in drawbar("report", newest, "--out", first, status=2).stderr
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
