from dataclasses import replace
from xml.etree import ElementTree

import pytest
from bench_support import SIX_METRES
from distributed import LocalCluster
from support import hil

from controller.vehicle.vehicle_file import PRESETS
from hil_tests.drives.simulation import simulate
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.studies.sweep import Campaign, describe, draw

SWEEP = ("sweep", "--path", SIX_METRES, "--spread=0.1", "--jobs=1", "--json")


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    junit = tmp_path_factory.mktemp("sweep") / "junit.xml"
    return hil(*SWEEP, "--runs=4", "--seed=14", "--junit", junit), ElementTree.parse(junit)


def test_a_sweep_drives_every_preset_and_has_a_test_case_for_each_run(swept):
    result, junit = swept
    assert (result["passed"], set(result["vehicles"]), result["never_moved"]) == (True, set(PRESETS), 0)
    names = [case.get("name") for case in junit.iter("testcase")]
    assert names == [*(f"seed {run['seed']}" for run in result["results"]), "sweep"]


def test_every_run_repeats_from_its_seed(swept):
    runs = swept[0]["results"]
    assert [hil(*SWEEP, "--runs=1", f"--seed={run['seed']}")["results"][0] for run in runs] == runs


def test_a_dask_cluster_gives_the_same_runs(swept):
    runs = swept[0]["results"]
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        remote = hil(*SWEEP, "--runs=4", f"--seed={runs[0]['seed']}", "--cluster", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 4  # the work did go there
    assert remote["results"] == runs


@pytest.mark.parametrize(
    ("changes", "failure"),
    [
        ({"flaws": Imperfections(extra_length=0.6), "tractor_pose": True, "start": []}, "a rear corner is truly"),
        ({"start": [0, 0, 1.3]}, "a joint went 0.300 rad past its limit"),
    ],
)
def test_a_run_can_fail(changes, failure):
    trial = replace(draw(Campaign(("semitrailer",), str(SIX_METRES), "nmpc", 0.0), 0), **changes)
    run = describe(trial, simulate(trial))
    assert not run["passed"] and failure in run["failures"][0]
