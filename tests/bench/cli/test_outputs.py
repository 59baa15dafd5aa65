"""The campaigns' output files."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from support import hil

from controller import make_path
from hil_tests.cli.result_log import result_log
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.studies import docking
from hil_tests.studies.bay import bay_round


def test_a_campaign_that_is_cut_short_keeps_the_old_log_and_its_own_results(tmp_path):
    (log := tmp_path / "runs.jsonl").write_text("old\n")
    with pytest.raises(KeyboardInterrupt), result_log(log) as keep:
        keep({"seed": 0})
        raise KeyboardInterrupt
    assert (log.read_text(), json.loads((tmp_path / "runs.jsonl.partial").read_text())) == ("old\n", {"seed": 0})
    with result_log(log) as keep:
        keep({"seed": 1})
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(log, '{"seed": 1}\n')]


@pytest.mark.parametrize("command", ["sweep", "docking"])
def test_no_output_is_an_input_or_another_output(command, tmp_path):
    (file := tmp_path / "errors.csv").write_text("mine")
    source = "--path" if command == "sweep" else "--pose-errors"
    assert "is an input" in hil(command, source, file, "--junit", file, status=2).stderr
    assert "two outputs" in hil(command, "--trace", file, "--junit", file, status=2).stderr
    assert file.read_text() == "mine"


def test_dockings_junit_fails_the_run_that_did_harm_and_the_campaign(tmp_path, monkeypatch):
    trial_of = docking.trial_of

    def last_metres(each):
        """Seed 1 has a trailer that is a metre too long."""
        trial = trial_of(each)
        path = make_path(trial.vehicle, [0, -2, -4], [0, 0, 0], direction="reverse")
        flaws, site = Imperfections(extra_length=each.seed), bay_round(path, trial.vehicle)
        return replace(trial, path=path, site=site, flaws=flaws, tractor_pose=True)

    monkeypatch.setattr(docking, "trial_of", last_metres)
    flags = ("--vehicle=semitrailer", "--case=none", "--repeats=2", "--jobs=1", "--junit", tmp_path / "j.xml")
    hil("docking", *flags, status=1)
    failures = {
        case.get("name"): case.find("failure") for case in ElementTree.parse(tmp_path / "j.xml").iter("testcase")
    }
    assert [name for name, failure in failures.items() if failure is not None] == ["none, seed 1", "docking"]
    assert "runs into obstacle 1" in failures["none, seed 1"].get("message") and "none, seed 0" in failures
