import pytest

pytest.importorskip("ompl")

from hil_tests.benchmarks.planning import compare, summarise
from hil_tests.benchmarks.planning_ompl import seed_ompl


def test_both_solve_an_easy_yard_and_a_tie_is_no_pass():
    seed_ompl(0)
    summary = summarise([compare(["KPIECE1"], 60.0, 1005)])
    theirs = summary["planners"]["KPIECE1"]
    assert (summary["planners"]["drawbar"]["solved"], theirs["solved"], summary["passed"]) == (1, 1, False)
    assert theirs["median_length_over_ours"] > 0.9
