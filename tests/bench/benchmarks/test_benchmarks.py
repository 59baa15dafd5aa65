import numpy as np
import pytest
from support import hil

from hil_tests.benchmarks.soak import memory_is_steady, unexplained_misses


def test_the_benchmark_compares_equal_answers(monkeypatch):
    for name, value in {"CYCLES_PER_DRIVE": 8, "PASSES": 1, "TRAILERS": [2], "SCALING_CYCLES": 3}.items():
        monkeypatch.setattr(f"hil_tests.benchmarks.run.{name}", value)
    result = hil("benchmark", "--json")
    assert list(result["ltv"]) == ["drawbar", "hpipm_call", "acados_stock", "osqp", "piqp", "daqp"]
    assert all(0 < figures["max_error"] < 1e-4 for figures in result["ltv"].values())


def test_a_miss_is_blamed_on_the_machine_only_if_a_stall_covers_it():
    stalls = np.array([[0.995, 0.007], [1.995, 0.0005], [2.5, 0.02]])
    assert unexplained_misses(np.array([1.0, 2.0, 3.0]), np.full(3, 0.003), 0.01, stalls) == 2


@pytest.mark.parametrize(
    ("final", "steady"), [([76.1, 24.0], True), ([77.0, 22.0], False), ([76.0, 45.0], False), ([], False)]
)
def test_a_soak_fails_on_memory_that_is_large_or_growing(final, steady):
    assert memory_is_steady([76.0, 22.0], final) is steady
