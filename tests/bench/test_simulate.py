"""`hil_tests.simulate`."""

import csv
import inspect

import numpy as np
import pytest
from bench_support import OWN_MODELS, SHORT_DOCKING, SIX_METRES
from support import MS2T, drawbar, hil

from controller import InputError, load_path, load_site
from controller.service.config import PATH_KEYS
from controller.site.choices import SITE_KEYS
from hil_tests import simulate
from hil_tests.cli.drives import sim

SITE = OWN_MODELS / "site.toml"


def test_it_has_a_keyword_for_each_flag_of_the_command():
    keywords = {*inspect.signature(simulate).parameters, *PATH_KEYS, *SITE_KEYS}
    assert {parameter.name for parameter in sim.params} - keywords == {"as_json"}


def test_it_gives_what_the_command_gives_from_files_or_from_objects(tmp_path):
    flags = ("--site", SITE, "--imperfections=position_noise=0.01", "--seed=4", "--duration=3", "--tractor-pose")
    printed = hil("sim", *SHORT_DOCKING, *flags, "--trace", tmp_path / "t.csv", "--json")
    options = {"imperfections": {"position_noise": 0.01}, "seed": np.int64(4), "duration": 3, "tractor_pose": True}
    for inputs in (("ms2t", SIX_METRES, SITE), (MS2T, load_path(SIX_METRES, MS2T), load_site(SITE))):
        result = simulate(*inputs[:2], site=inputs[2], start={"z": 0.3}, **options)
        assert {key: getattr(result, key) for key in printed} == printed
    names, *rows = csv.reader((tmp_path / "t.csv").read_text().splitlines())
    assert list(result.trace) == names
    assert pytest.approx(np.array(rows, float), abs=1e-7) == np.array(list(result.trace.values())).T


@pytest.mark.parametrize(
    ("faults", "outcome", "reason"),
    [
        ([{"kind": "cut", "at": 2}], "stopped", "stale_measurement"),
        ([{"kind": "sigkill", "at": 2}], "stopped", "ecu_watchdog"),
        ([{"kind": "pose_jump", "at": 2}], "stopped", "pose_jump"),
        ([{"kind": "ctl_stop", "at": 2}, {"kind": "ctl_arm", "at": 5}], "arrived", "end_of_path"),
    ],
)
def test_faults(faults, outcome, reason):
    result = simulate("ms2t", SIX_METRES, faults=faults)
    assert (result.outcome, result.reason, result.trace["v_0"][-1]) == (outcome, reason, 0)
    assert result.time < 20


def test_a_fault_that_never_struck_gives_no_verdict():
    with pytest.raises(InputError, match="the fault cut at 30 s never struck"):
        simulate("ms2t", SIX_METRES, faults=[{"kind": "cut", "at": 30}])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": 500}, "between"),
        ({"seed": -1}, "between"),
        ({"duration": float("nan")}, "between"),
        ({"controller": "mpc"}, "did you mean 'nmpc'"),
        ({"start": {"beta_3": 1}}, "unknown key 'beta_3'"),
        ({"imperfections": {"grade": 0.05}}, "need the dynamic plant"),
        ({"faults": [{"kind": "cutt", "at": 1}]}, "did you mean 'cut'"),
        ({"actuator": {}}, "did you mean 'actuators'"),
        ({"site_unit": "m"}, "no such file was given"),
        ({"trace": SIX_METRES}, "is an input"),
        ({"trace": "both", "record": "both"}, "two outputs"),
        ({"record": "nowhere/run.mcap"}, "a folder that exists"),
    ],
)
def test_a_bad_keyword_is_named(options, message):
    with pytest.raises(InputError, match=message):
        simulate("ms2t", SIX_METRES, **options)


def test_a_recorded_simulation_replays_with_its_correction_and_an_earlier_one_is_kept(tmp_path):
    file = tmp_path / "run.mcap"
    hil("sim", *SHORT_DOCKING, "--duration=1", "--record", file)
    earlier = file.read_bytes()
    assert drawbar("report", file, "--json")["provenance"]["ecu"] == "emulated"
    result = simulate("semitrailer", SIX_METRES, start={"z": 1}, recover=True, duration=12, record=file)
    assert result.recoveries == 1 and "all 120 commands are the same" in drawbar("replay", file).stdout
    assert [other.read_bytes() for other in tmp_path.iterdir() if other != file] == [earlier]
