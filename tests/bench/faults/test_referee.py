"""What counts as detection, a user's own expectations, and the evidence of a failure."""

import shutil

import pytest
from bench_support import EXAMPLES, OWN_MODELS
from support import drawbar, hil

from hil_tests.drives.virtual import VirtualBench
from hil_tests.drives.wires import LINKS
from hil_tests.emulator.injection import Faults
from hil_tests.faults.referee import run_scenario
from hil_tests.faults.scenario import read_scenario

SHUNT = "x,y,theta\n0,0,0\n1,0,0\n2,0,0\n1,0,0\n0,0,0\n"
TOP = 'vehicle = "semitrailer"\npath = "shunt.csv"\nlinks = ["serial"]\n'


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shunt")
    (folder / "shunt.csv").write_text(SHUNT)

    def scenario(duration, expect, *faults, top=TOP):
        text = top + f"duration = {duration}\n" * bool(duration) + f"fault = [{', '.join(faults)}]\n[expect]\n{expect}"
        (folder / "s.toml").write_text(text)
        return read_scenario(folder / "s.toml")

    return scenario


@pytest.fixture
def rule(scenario):
    return lambda *arguments, **options: run_scenario(scenario(*arguments, **options), "serial")


@pytest.fixture(scope="module")
def cusp(scenario):
    """When the brakes go on for it."""
    bench = VirtualBench(scenario(0, 'outcome = "arrives"').trial, LINKS["serial"], Faults())
    bench.run(lambda: bench.status()["reason"] == "cusp")
    return round(bench.ecu.rig.time, 2)


def test_braking_for_a_cusp_does_not_detect_a_fault(rule, cusp):
    expect = 'outcome = "stops"\nreason = "stale_measurement"\nbraking_within = 0.15'
    ruling = rule(cusp + 2, expect, f'{{ kind = "loss", towards = "service", at = {cusp - 0.05} }}')
    assert ruling.reason == "stale_measurement" and 0.19 < ruling.detection_time < 0.35
    assert [failure[:15] for failure in ruling.failures] == ["braking began 0"]


@pytest.mark.parametrize("reason", ["cusp", "end_of_path"])
def test_without_a_fault_nothing_is_detected(rule, cusp, reason):
    ruling = rule(cusp + 0.2 if reason == "cusp" else 0, f'outcome = "stops"\nreason = "{reason}"\nbraking_within = 99')
    assert (ruling.reason, ruling.detection_time, ruling.braking_delay) == (reason, None, None)
    assert ruling.failures == ["the vehicle never braked for a fault after it had moved"]


def test_braking_that_began_before_the_fault_does_not_detect_it(rule):
    wall = "site = { obstacle = [{ points = [[15, -5], [16, -5], [16, 5], [15, 5]] }] }\n"
    top = f'vehicle = "semitrailer"\npath = "straight-forward"\n{wall}'
    expect = 'outcome = "stops"\nreason = "obstacle"\nbraking_within = 9'
    braked = rule(0, expect, top=top).detection_time
    ruling = rule(0, expect, f'{{ kind = "batching", at = {braked + 0.05} }}', top=top)
    assert ruling.detection_time is None and "before the fault" in ruling.failures[0]


@pytest.mark.parametrize("after", [0.1, 0.6, 2, 12])
def test_a_vehicle_rides_through_a_cusp_and_to_the_end(rule, cusp, after):
    ruling = rule(cusp + after, 'outcome = "rides_through"', '{ kind = "batching", at = 1.0 }')
    assert (ruling.failures, ruling.detection_time) == ([], None)


def test_a_fault_at_a_cusp_is_not_ridden_through(rule, cusp):
    ruling = rule(cusp + 1, 'outcome = "rides_through"', f'{{ kind = "sigkill", at = {cusp + 0.02} }}')
    assert "did not ride through" in ruling.failures[0]


@pytest.mark.parametrize(
    ("fault", "failure"),
    [
        ('{ kind = "loss", at = 1, size = 0.0001, duration = 1 }', "the fault loss never struck"),
        ('{ kind = "batching", at = 19 }', "the fault batching began only after the drive"),
    ],
)
def test_a_fault_that_did_nothing_to_the_drive_proves_nothing(rule, fault, failure):
    assert rule(20, 'outcome = "arrives"', fault).failures == [failure]


def test_an_arrival_is_held_against_the_truth(rule):
    top = TOP + "imperfections = { float_y = 0.3, float_from = 99, float_time = 0.001 }\nstart = { z = -0.3 }\n"
    (failure,) = rule(0, 'outcome = "arrives"', top=top).failures
    assert failure.startswith("it says that it arrived, but a rear corner is truly")


@pytest.fixture
def own(tmp_path):
    shutil.copytree(OWN_MODELS, tmp_path, dirs_exist_ok=True)

    def changed(*pairs):
        text = (OWN_MODELS / "scenario.toml").read_text()
        for old, new in zip(pairs[::2], pairs[1::2], strict=True):
            text = text.replace(old, new)
        (tmp_path / "scenario.toml").write_text(text)
        return tmp_path / "scenario.toml"

    return changed


def test_a_users_own_scenario_passes_and_leaves_no_evidence(own, tmp_path):
    trial = read_scenario(own()).trial
    assert (trial.recover, trial.vehicle.weights.horizon, len(trial.site.obstacles)) == (True, 32, 1)
    assert hil("suite", own(), "--keep", tmp_path / "kept", "--json")["passed"]
    assert list((tmp_path / "kept").iterdir()) == []
    assert read_scenario(own('law = "nmpc"', 'law = "ltv"')).trial.controller == "ltv"


def test_a_failure_leaves_a_recording_that_replays_and_a_trace(own, tmp_path):
    file = own("= 0.15", "= 0.001", "= 0.5", "= 1.2")
    (result,) = hil("suite", file, "--keep", tmp_path / "kept", "--json", status=1)["scenarios"]
    assert [failure[:13] for failure in result["failures"]] == ["a rear corner", "the clearance"]
    assert sorted(each.name for each in (tmp_path / "kept").iterdir()) == ["scenario.csv", "scenario.mcap"]
    assert "commands are the same" in drawbar("replay", tmp_path / "kept/scenario.mcap").stdout
    assert float((tmp_path / "kept/scenario.csv").read_text().splitlines()[-1].split(",")[1]) == pytest.approx(-6, 0.02)


@pytest.mark.parametrize("name", ["scenario.toml", "path.csv", "site.toml", "lag.py"])
def test_junit_replaces_no_file_that_a_scenario_names(own, tmp_path, name):
    assert "would be lost" in hil("suite", own(), "--junit", tmp_path / name, status=2).stderr


def test_junit_does_not_replace_the_image_of_a_scenarios_map(own, tmp_path):
    (tmp_path / "map.pgm").write_bytes(b"P5 2 2 255 \xfe\xfe\xfe\x00")
    thresholds = "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.2\n"
    (tmp_path / "map.yaml").write_text(f"image: map.pgm\nresolution: 1\norigin: [0, 0, 0]\n{thresholds}")
    error = hil("suite", own("site.toml", "map.yaml"), "--junit", tmp_path / "map.pgm", status=2).stderr
    assert "map.pgm: " in error and "would be lost" in error


def test_evidence_replaces_no_input(own, tmp_path):
    file = own().rename(tmp_path / "path.toml")
    assert "path.csv: is an input" in hil("suite", file, "--keep", tmp_path, status=2).stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('site = "site.toml"', "", "min_clearance needs a site"),
        ("horizon", "horizont", "did you mean 'horizon'"),
        ("gamma_2 =", "gamma_1 =", "unknown key 'gamma_1'"),
        ("lag.py:", "lags.py:", "there is no file"),
        ('"lag.py:Lag"', f'"{EXAMPLES}/axle.toml"', "cannot slow it"),
    ],
)
def test_a_mistake_in_those_keys_is_named(own, old, new, message):
    error = hil("suite", own(old, new), status=2).stderr
    assert message in error and "scenario.toml" in error
