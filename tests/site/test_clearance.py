import math

import numpy as np
import pytest
from site_support import box, make_site, plain_clearances, states_of
from support import MS2T, path_of

from controller.site.clearance import Surroundings, nearest
from controller.site.outlines import outlines

HALF_WIDTH = 1.275


def test_each_body_has_its_own_clearance():
    site = make_site(box(-5, -9, 40, 9), box(0, 2, 1, 3))
    tractor, _, trailer = Surroundings(site, MS2T).clearances([0, 0, 0, 0, 0])[0]
    assert (tractor, trailer) == pytest.approx((9 - HALF_WIDTH, 2 - HALF_WIDTH))


@pytest.mark.parametrize(
    ("site", "what"),
    [
        (make_site(None, box(1, 0, 1.1, 0.1)), "obstacle 1"),
        (make_site(None, box(90, 0, 91, 1), box(-50, -50, 50, 50)), "obstacle 2"),
        (make_site(box(100, 0, 200, 50), box(30, 0, 31, 1)), "the boundary"),
    ],
)
def test_being_over_inside_or_outside_is_no_clearance(site, what):
    closest = Surroundings(site, MS2T).closest_at([0, 0, 0, 0, 0])
    assert (closest.clearance, closest.what) == (0, what)


def test_open_ground_has_no_problem():
    surroundings = Surroundings(make_site(), MS2T)
    closest = surroundings.closest_on(path_of("dock"))
    assert (nearest(closest).clearance, surroundings.problems(closest)) == (math.inf, [])


def test_touching_is_a_problem_even_without_a_clearance():
    surroundings = Surroundings(make_site(None, box(1, 1, 2, 2), clearance=0), MS2T)
    (problem,) = surroundings.problems([surroundings.closest_at([0, 0, 0, 0, 0])])
    assert "trailer 2 runs into obstacle 1" in str(problem)


def test_a_post_between_two_states_is_found():
    surroundings, states = Surroundings(make_site(None, box(30, 1, 30.1, 1.1)), MS2T), np.zeros((2, 5))
    states[1, 0] = 40
    assert surroundings.clearances(states).min() > 5
    assert surroundings.closest_along(states).clearance == 0


@pytest.mark.parametrize("seed", range(4))
def test_the_least_clearance_agrees_with_dense_sampling(seed):
    path, rng = path_of("dock"), np.random.default_rng(seed)
    states = states_of(path, pieces=8)
    posts = rng.permutation(outlines(MS2T, states)[0][:, 0])[:40] + rng.normal(0, 2.5, (40, 2))
    sites = [make_site(None, box(x, y, x + 0.1, y + 0.1)) for x, y in posts.tolist()]
    site = next(site for site in sites if plain_clearances(site, MS2T, states[::16]).min() > 0.2)
    dense = plain_clearances(site, MS2T, states)
    for closest in Surroundings(site, MS2T).closest_on(path):
        assert -0.002 < closest.clearance - dense[:, closest.body].min() < 2e-4
        assert dense[round(closest.s / path.length * (len(states) - 1)), closest.body] < closest.clearance + 0.02
