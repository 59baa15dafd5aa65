from distributed import LocalCluster
from support import hil


def test_a_sweep_passes_and_any_run_repeats_from_its_seed():
    result = hil("sweep", "--runs=8", "--json")
    assert (result["passed"], len(result["vehicles"]), result["arrived_share"] >= 0.5) == (True, 4, True)
    assert hil("sweep", "--runs=1", "--seed=5", "--json")["results"] == result["results"][5:6]


def test_a_sweep_on_a_dask_cluster_gives_the_same_runs():
    flags = ("sweep", "--vehicle=semitrailer", "--runs=2", "--json")
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert hil(*flags, "--cluster", cluster.scheduler_address) == hil(*flags)
