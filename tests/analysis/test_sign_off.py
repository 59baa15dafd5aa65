"""Budgets, several runs, and what a report says of itself."""

import hashlib
import re
from xml.etree import ElementTree

import pytest
from link_support import STAMP, altering_states, changed
from recording_support import drive, files_of, write
from support import MS2T, drawbar, trial

from controller.analysis.report.limits import miss_rate_bound
from controller.paths.nominal import NominalPath
from controller.recording.schema import STAGES
from controller.vehicle.vehicle_file import parse_vehicle
from firmware_bridge.ecu_end import EcuEnd
from firmware_bridge.messages import Layout


@pytest.fixture
def judge(tmp_path):
    def report(budget, *arguments, status=0):
        (tmp_path / "budget.toml").write_text(budget)
        return drawbar("report", *arguments, "--budget", tmp_path / "budget.toml", "--json", status=status)

    return report


def slowed(records, stage, ms, **changes):
    """In one cycle that steered."""
    stages = [1e-3 * ms if name == stage else 1e-4 for name in STAGES]
    return [record._replace(stages=stages, **changes) if record.cycle == 30 else record for record in records]


def driven_with(ecu):
    return drive(trial(), 3, prepare=lambda bench: setattr(bench.ecu, "end", ecu(Layout.of(MS2T.steered), 7)))


@pytest.fixture(scope="module")
def with_another_ecu():
    return driven_with(EcuEnd)


@pytest.mark.parametrize("known_by", ["its stamp", "the vehicle file"])
def test_a_sample_50_ms_old_shows_and_fails_a_budget_that_a_fresh_one_passes(
    tmp_path, judge, with_another_ecu, known_by
):
    if known_by == "its stamp":
        ageing = altering_states(lambda fields, _: changed(fields, STAMP, (fields[STAMP] - 50) % 65536))
        old = write(tmp_path / "old.mcap", driven_with(ageing))
    else:
        late = parse_vehicle(MS2T.source | {"sensors": {"latency": 0.05}}, "test")
        old = write(tmp_path / "old.mcap", with_another_ecu, late)
    budget = 'statistic = "max"\nsensor_to_actuator = 40\nmeasurement_to_command = 40'
    fresh = judge(budget, write(tmp_path / "fresh.mcap", with_another_ecu))["timing"]
    report = judge(budget, old, status=1)
    whole_way = [timing["end_to_end_ms"]["sensor_to_actuator"]["p50"] for timing in (fresh, report["timing"])]
    assert 0 <= whole_way[0] - fresh["latency_ms"]["p50"] - fresh["round_trip_ms"]["p50"] <= 3
    assert whole_way[1] - whole_way[0] == pytest.approx(50, abs=2)
    assert report["failures"] == ["sensor_to_actuator is over its budget"] and "sample's age" in report["remedy"]


def test_measurement_to_command_is_bounded(tmp_path, judge, records):
    file = write(tmp_path / "r.mcap", slowed([r._replace(latency=0.002) for r in records], "solve", 1, latency=0.03))
    judge('statistic = "p50"\nmeasurement_to_command = 2', file)
    assert judge('statistic = "max"\nmeasurement_to_command = 29', file, status=1)["limits"][0]["value"] == 30


def test_a_users_budget_judges_only_what_it_names(tmp_path, judge, records):
    file = write(tmp_path / "r.mcap", slowed(records, "wake", 110, skipped=1, margin=-0.01))
    report = judge('statistic = "max"\nsolve = 5', file)
    assert [limit["name"] for limit in report["limits"]] == ["solve"]
    assert report["verdict"].startswith("PASS: the timing budget holds for the max of solve only. 1 DEADLINES WERE")
    assert judge("solve = 5\ndeadline_misses = 0", file, status=1)["failures"] == ["1 deadlines were missed"]
    assert "wake is over its budget" in judge('statistic = "max"', file, status=1)["failures"]  # it names no limit
    assert "is empty" in judge("", file, status=2).stderr


def test_the_cycles_of_several_runs_add_up_but_a_good_run_does_not_hide_a_bad_one(tmp_path, judge, records):
    steered = sum(bool(record.solve) for record in records)
    good = [write(tmp_path / f"{name}.mcap", records) for name in "ab"]
    assert f"only {steered} cycles steered" in judge(f"min_cycles = {steered + 1}", good[0], status=1)["verdict"]
    both = judge(f"min_cycles = {2 * steered}\nsolve = 5", *good)
    assert (both["timing"]["cycles"], both["timing"]["steered_cycles"]) == (2 * len(records), 2 * steered)
    judge(f"min_cycles = {2 * steered + 1}", *good, status=1)

    bad = write(tmp_path / "c.mcap", slowed(records, "solve", 9)[:40], rate=20.0)
    report = judge("solve = 5", *good, bad, "--out", tmp_path / "r.html", status=1)
    assert (report["failures"], report["timing"]["stages_ms"]["solve"]["p99"]) == (
        [f"{bad}: solve is over its budget"],
        0.1,
    )
    assert report["differences"] == {"rate": [10, 10, 20]} and "They differ in rate" in report["verdict"]
    page = (tmp_path / "r.html").read_text()
    assert all(hashlib.sha256(file.read_bytes()).hexdigest() in page for file in (*good, bad))


def test_misses_add_up_and_each_run_must_hold_evidence(tmp_path, judge, records):
    files = [write(tmp_path / f"{name}.mcap", slowed(records[:40], "wake", 110, skipped=1)) for name in "ab"]
    judge("deadline_misses = 2", *files)
    assert judge("deadline_misses = 1", *files, status=1)["failures"] == ["2 deadlines were missed"]
    idle, simulated = write(tmp_path / "i.mcap", records[:1]), write(tmp_path / "s.mcap", records[:40], sim_time=True)
    assert "i.mcap: no cycle steered" in judge("solve = 5", files[0], idle, status=1)["verdict"]
    good = write(tmp_path / "g.mcap", records[:40])
    assert "s.mcap: it was not driven on the wall clock" in drawbar("report", good, simulated, status=1).stdout


def test_no_cycle_counts_twice_and_none_goes_missing_between_files(tmp_path, judge, records):
    first, middle, newest = files_of(write(tmp_path / "r.mcap", records, rotate_at=(50, 100)))
    (copy := tmp_path / "copy.mcap").write_bytes(first.read_bytes())
    for files in ([first, first], [first, copy], [middle, newest, "--whole-run"]):
        assert "the same cycles" in judge("solve = 5", *files, status=2).stderr
    assert "only part" not in judge("solve = 5", newest, first, middle)["verdict"]
    assert "only part" in judge("solve = 5", first, middle)["verdict"]
    assert "50 cycles between" in judge("solve = 5", first, newest, status=1)["verdict"]


def test_junit_has_a_case_for_each_limit_and_none_passes_without_evidence(tmp_path, judge, records):
    def cases():
        suite = ElementTree.parse(junit).getroot()
        found = {case.get("name"): case[0].tag for case in suite.iter("testcase")}
        assert (int(suite.get("tests")), int(suite.get("failures"))) == (len(found), [*found.values()].count("failure"))
        return found

    vehicle, junit = parse_vehicle(MS2T.source | {"name": '<a b="\x01">'}, "test"), tmp_path / "junit.xml"
    file = write(tmp_path / "r.mcap", slowed(records, "solve", 9), vehicle)
    budget = 'statistic = "max"\nsolve = 5\ngate = 5\nmin_cycles = 10'
    judge(budget, file, "--junit", junit, status=1)
    assert cases() == {"solve": "failure", "gate": "system-out", "min_cycles": "system-out"}
    file.write_bytes(file.read_bytes()[:-1])
    judge(budget, file, "--junit", junit, status=1)
    assert set(cases().values()) == {"failure"}
    drawbar("report", write(file, records, sim_time=True), "--junit", junit)
    assert set(cases().values()) == {"skipped"}


def test_it_says_when_where_and_on_what_it_ran(tmp_path, judge, records):
    def hashes(name, **changes):
        origin = judge("solve = 5", write(tmp_path / name, records[:40], **changes))["provenance"]
        return origin, {each["kind"]: each["sha256"] for each in origin["inputs"]}

    epoch = 1_800_000_000 - records[0].time
    origin, first = hashes("a.mcap", epoch=epoch, machine={"host": "truck-7"}, site={"name": "yard"})
    assert (origin["started"], origin["host"]) == ("2027-01-15T08:00:00+00:00", "truck-7")
    assert origin["horizon"] == [MS2T.weights.horizon] and re.fullmatch(
        "[0-9a-f]{64}", origin["software"]["source_sha256"]
    )
    for kind, name in (("recording", "a.mcap"), ("budget", "budget.toml")):
        assert first[kind] == hashlib.sha256((tmp_path / name).read_bytes()).hexdigest()
    reordered = parse_vehicle(dict(reversed(MS2T.source.items())), "test")
    moved = NominalPath("elsewhere/path.csv", trial().path.legs)
    _, same = hashes("b.mcap", vehicle=reordered, path=moved, site={"name": "yard"})
    slower, forward = MS2T.with_actuators(lag=0.9), trial("straight-forward").path
    _, other = hashes("c.mcap", vehicle=slower, path=forward, site={"name": "yard", "clearance": 1})
    assert all(first[kind] == same[kind] != other[kind] for kind in ("vehicle", "path", "site"))


def test_the_emulator_gives_itself_away_and_no_other_ecu_is_called_real(tmp_path, file, records, with_another_ecu):
    assert all(record.emulated for record in records if record.measurement)  # after its restart too
    report = drawbar("report", file, "--json")
    assert report["provenance"]["ecu"] == "emulated" and "The ECU was emulated." in report["verdict"]
    printed = drawbar("report", write(tmp_path / "r.mcap", with_another_ecu)).stdout
    assert re.search("ECU +not known", printed) and not re.search(r"emulated|\breal\b(?! time)", printed)


def test_what_the_number_of_cycles_shows_about_misses(file):
    assert miss_rate_bound(0, 3000) == pytest.approx(1 - 0.05 ** (1 / 3000))
    bound = miss_rate_bound(1, 100)  # at which one miss or none has a chance of 5%
    assert (1 - bound) ** 100 + 100 * bound * (1 - bound) ** 99 == pytest.approx(0.05)
    report = drawbar("report", file, "--json")
    bound = miss_rate_bound(0, report["timing"]["steered_cycles"])
    assert report["miss_rate_bound"] == bound and f"at most 1 cycle in {int(1 / bound)} misses" in report["note"]
    file.write_bytes(file.read_bytes()[:-1])
    assert drawbar("report", file, "--json", status=1)["miss_rate_bound"] is None
