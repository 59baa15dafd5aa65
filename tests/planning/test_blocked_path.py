import numpy as np
import pytest
from site_support import box, make_site, plain_clearances, states_of

from controller.cycle.path_change import with_detour
from controller.planning.correction import plan_correction
from controller.planning.correction_problem import blocked_problem
from controller.planning.planner import plan
from controller.site.description import Place
from controller.vehicle.vehicle_file import load_vehicle

SEMI, GROUND = load_vehicle("semitrailer"), box(-10, -20, 130, 20)


def corrected(obstacle):
    path, site = plan(SEMI, make_site(), [0, 0, 0, 0], Place("end", (100, 0, 0))).path, make_site(GROUND, obstacle)
    return path, site, plan_correction(SEMI, site, blocked_problem(SEMI, path, 0, 10.0, [10, 0, 0, 0]))


@pytest.mark.parametrize("x", [50, 85])
def test_a_new_way_joins_the_path_past_all_that_blocks_it(x):
    path, site, correction = corrected(box(x, -1, x + 2, 1))
    states = states_of(with_detour(path, correction.detour, correction.leg, correction.station))
    assert states[[0, -1], :3] == pytest.approx(np.array([[10, 0, 0], [100, 0, 0]]), abs=0.1)
    assert plain_clearances(site, SEMI, states).min() > site.clearance


def test_a_blocked_end_is_named():
    *_, correction = corrected(box(103, -1, 104, 1))
    assert correction.failure == "the end of the path is blocked: there trailer 1 runs into obstacle 1"
