import itertools
import re
from xml.etree import ElementTree

import pytest
from support import ROOT, SAMPLES, hil, outside_file

from controller.errors import InputError
from controller.files.toml_file import read_toml
from controller.safety.reasons import Reason
from hil_tests.drives.wires import LINKS, read_background
from hil_tests.emulator.injection import CHANNELS, DEFAULT_SIZES, READING_FAULTS, VEHICLE_FAULTS
from hil_tests.falsification.space import SEEN_KINDS
from hil_tests.faults.referee import run_scenario
from hil_tests.faults.scenario import BUILT_IN, find_scenarios, read_scenario

FILES = {file.stem: read_toml(file) for file in find_scenarios([])}
NO_FAULTS = {"not_armed", "armed", "cusp", "correcting", "end_of_path", "operator_stop", "terminated"}


def table_under(heading):
    section = (ROOT / "docs/safety.md").read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return [line.strip("| ").split(" | ") for line in section.splitlines() if line.startswith("|")][2:]


HAZARDS = {name.strip("`"): (reason.strip("`"), *bounds) for _, _, reason, *bounds, name in table_under("Hazards")}


def rule(name, link, **options):
    return run_scenario(read_scenario(BUILT_IN / f"{name}.toml"), link, **options)


def links_of(name):
    """One is enough here for a long drive, and for a fault that the link has no part in. `suite` runs them all."""
    links, kinds = FILES[name].get("links", list(LINKS)), {fault["kind"] for fault in FILES[name].get("fault", [])}
    off_link = {*VEHICLE_FAULTS, "solver_nan", "solver_stall", "ctl_stop", "sigterm"} - {"ecu_restart", "clock_drift"}
    return links[:1] if kinds <= off_link or "duration" not in FILES[name] else links


@pytest.mark.parametrize(("name", "link"), [(name, link) for name in FILES for link in links_of(name)])
def test_scenario(name, link):
    ruling = rule(name, link)
    assert ruling.failures == []
    if name in HAZARDS:
        reason, seconds, metres = HAZARDS[name]
        assert ruling.reason == reason
        if outcome := {"Before moving": "refuses", "Arrives": "arrives"}.get(seconds):
            assert FILES[name]["expect"]["outcome"] == outcome
        else:
            assert (ruling.detection_time <= float(seconds), ruling.detection_distance <= float(metres)) == (True, True)


def test_the_hazard_table_has_every_reason_and_every_fault_of_every_channel():
    faults = {reason.value for reason in Reason} - NO_FAULTS
    assert {reason for reason, *_ in HAZARDS.values()} - {"end_of_path"} == faults
    assert set(re.findall(r"`(\w+)`", " ".join(row[0] for row in table_under("Reasons")))) == faults
    shown = {(fault["kind"], fault.get("channel")) for name in HAZARDS for fault in FILES[name].get("fault", [])}
    assert shown >= set(itertools.product(READING_FAULTS, CHANNELS))
    assert shown >= {tuple(kind.split(":")) for kind in SEEN_KINDS}


def test_every_kind_of_fault_has_a_scenario():
    assert {fault["kind"] for scenario in FILES.values() for fault in scenario.get("fault", [])} == set(DEFAULT_SIZES)


@pytest.mark.parametrize("name", ["cable-cut", "short-dropout"])
def test_beside_j1939_traffic(name):
    assert rule(name, "can", background=read_background(outside_file("can/j1939_css_a.log"))).failures == []


@pytest.mark.realtime
@pytest.mark.parametrize(
    ("name", "link"),
    [("service-killed", "serial"), ("port-unplugged", "serial"), ("port-unplugged", "can"), ("solver-stall", "canfd")],
)
def test_between_real_processes(name, link, tmp_path):
    # The virtual clock checks how soon it brakes; a busy test machine could not be held to that.
    text = (BUILT_IN / f"{name}.toml").read_text().replace("deadline_misses = 0\n", "") + "braking_within = 2\n"
    # Nor need it be at full speed first.
    text = re.sub(r"^(at|duration) = ([6-9]\S*|\d\d)$", lambda m: f"{m[1]} = {float(m[2]) - 3}", text, flags=re.M)
    (file := tmp_path / "real.toml").write_text(text)
    assert run_scenario(read_scenario(file), link, real_time=True).failures == []


@pytest.mark.parametrize(
    ("old", "new", "failure"),
    [
        ('reason = "stale_measurement"', 'reason = "pose_jump"', "the reason is stale_measurement"),
        ("[expect]", "[expect]\nbraking_within = 0.1", "braking began 0.2"),
        ("[expect]", "[expect]\nmax_joint_angle = 0.001", "a joint reached"),
        ("max_lateral_error = 0.35", "max_lateral_error = 0.1", "lateral error reached"),
        ('"stops"', '"rides_through"', "did not ride through"),
        ('"stops"', '"arrives"', "did not arrive"),
        ('"cut"', '"echo"', "never braked"),
        ("at = 6.02", "at = 6.001\nduration = 0.001", "never struck"),
    ],
)
def test_the_referee_can_fail_a_scenario(tmp_path, old, new, failure):
    (file := tmp_path / "a<b>&.toml").write_text((BUILT_IN / "cable-cut.toml").read_text().replace(old, new))
    result = hil("suite", file, "--link=serial", "--junit", tmp_path / "junit.xml", "--json", status=1)
    assert [(s["name"], s["link"], s["passed"]) for s in result["scenarios"]] == [("a<b>&", "serial", False)]
    assert failure in ElementTree.parse(tmp_path / "junit.xml").find("testcase[@name='a<b>&']/failure").get("message")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"cut"', '"cutt"', "did you mean 'cut'"),
        ("at = 6.02", "at = 99", "between"),
        ("reason =", "# ", "'reason' is missing"),
    ],
)
def test_a_mistake_in_a_scenario_is_named(tmp_path, old, new, message):
    (file := tmp_path / "mine.toml").write_text((BUILT_IN / "cable-cut.toml").read_text().replace(old, new))
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        read_scenario(file)


def test_a_users_scenario_finds_its_files_beside_it():
    assert hil("suite", SAMPLES / "scenario.toml", "--json")["passed"]
