import numpy as np
import pytest
from support import hil

from hil_tests.benchmarks import run
from hil_tests.benchmarks.soak import memory_is_steady, unexplained_misses


def test_the_benchmark_compares_equal_answers(monkeypatch):
    monkeypatch.setattr(run, "FULL", run.QUICK)
    result = hil("benchmark", "--json")
    assert list(result["ltv"]) == ["drawbar", "hpipm_call", "acados_stock", "osqp", "piqp", "daqp"]
    assert all(0 < figures["max_error"] < 1e-4 for figures in result["ltv"].values())
    assert list(result["site"]) == ["with", "without"]
    assert result["noise"] == {"position": 0.02, "angle": 0.003}


def test_every_contender_runs_every_pass_on_noisy_drives_and_each_cycles_median_counts(monkeypatch):
    assert run._figures([[0.001], [0.002], [0.009]]) == {"p50_ms": 2.0, "p99_ms": 2.0}
    passes, flaws, drives = [], set(), run.Drives

    def noted_drives(trials, solves):
        flaws.update((trial.flaws.position_noise, trial.flaws.angle_noise) for trial in trials)
        return drives(trials, solves)

    monkeypatch.setattr(run, "Drives", noted_drives)
    monkeypatch.setattr(run, "_figures", lambda times: passes.append(len(times)) or {})
    run.compare_solvers(lambda share: None, run.QUICK._replace(passes=2, cycles_per_drive=2))
    assert (passes, flaws) == ([2] * 7, {(0.02, 0.003)})


def test_a_miss_is_blamed_on_the_machine_only_if_a_stall_covers_it():
    stalls = np.array([[0.995, 0.007], [1.995, 0.0005], [2.5, 0.02]])
    assert unexplained_misses(np.array([1.0, 2.0, 3.0]), np.full(3, 0.003), 0.01, stalls) == 2


@pytest.mark.parametrize(
    ("final", "steady"), [([76.1, 24.0], True), ([77.0, 22.0], False), ([76.0, 45.0], False), ([], False)]
)
def test_a_soak_fails_on_memory_that_is_large_or_growing(final, steady):
    assert memory_is_steady([76.0, 22.0], final) is steady
