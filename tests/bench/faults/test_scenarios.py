from xml.etree import ElementTree

import pytest
from support import SAMPLES, hil, outside_file

from controller.errors import InputError
from controller.files.toml_file import read_toml
from hil_tests.drives.wires import LINKS, read_background
from hil_tests.emulator.injection import DEFAULT_SIZES
from hil_tests.faults.referee import run_scenario
from hil_tests.faults.scenario import BUILT_IN, find_scenarios, read_scenario

FILES = {file.stem: read_toml(file) for file in find_scenarios([])}


def rule(name, link, **options):
    return run_scenario(read_scenario(BUILT_IN / f"{name}.toml"), link, **options)


@pytest.mark.parametrize(("name", "link"), [(name, link) for name in FILES for link in FILES[name].get("links", LINKS)])
def test_scenario(name, link):
    assert rule(name, link).failures == []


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
