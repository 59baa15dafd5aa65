import numpy as np
import pytest
from site_support import plain_clearances

from controller.paths.nominal import stations_of
from hil_tests.studies.yards import make_yard
from hil_tests.studies.yards_campaign import run_yard, summarise


@pytest.mark.parametrize("seed", range(3))
def test_a_yard_has_a_way_through(seed):
    yard = make_yard(seed)
    states = np.concatenate(yard.witness)
    assert (len(yard.vehicle.trailers), len(yard.site.obstacles) > 10) == (1 + seed, True)
    assert states[-1] == pytest.approx(0)
    assert plain_clearances(yard.site, yard.vehicle, states).min() > 0.7
    assert np.diff(stations_of(states)).max() < 1.1
    for before, after in zip(yard.witness, yard.witness[1:], strict=False):
        assert before[-1] == pytest.approx(after[0], abs=1e-5)


def test_a_yard_is_planned_and_driven_and_a_failure_counts():
    run = run_yard(1005) | {"command_seconds": 1.0}  # a test does not judge the machine's speed
    assert summarise([run])["passed"]
    assert not summarise([run, run | {"found": False, "drives": []}])["passed"]
    missed = summarise([run | {"drives": [run["drives"][0] | {"passed": False}]}])
    assert (missed["passed"], missed["kinematic"]["failed_seeds"]) == (False, [1005])
