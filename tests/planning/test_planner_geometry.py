"""The planner's C code against the Python that the rest of the product uses."""

import numpy as np
import pytest
from site_support import box, make_site, plain_clearances
from support import make_vehicle

from controller.planning.native import load_planner
from controller.planning.problem.task import Task
from controller.site.clearance import Surroundings
from controller.site.description import Place
from controller.vehicle.kinematics import Chain, runge_kutta

VEHICLE = make_vehicle((-0.5, 6, True), (1.5, 4, False), (0, 5, True))
HOOK = [[20, 10], [40, 10], [40, 30], [39.9, 30], [39.9, 12], [20, 12]]
SITE = make_site(box(-50, -50, 70, 60), HOOK, box(30, 5, 33, 20), box(-20, 20, -19.8, 20.2))


@pytest.fixture(scope="module")
def task():
    start = np.zeros(len(VEHICLE.state_names))
    return Task(load_planner(None), Surroundings(SITE, VEHICLE), start, Place("goal", (0, -9, 0)), False)


def random_states(count):
    limits = np.array([50, 50, 4, 0.8, 0.8, 0.8, 0.15, 0.3, 0.3])
    return np.random.default_rng(0).uniform(-limits, limits, (count, len(limits)))


@pytest.mark.parametrize("way", [0.7, -0.7])
def test_the_kinematics_are_the_controllers(task, way):
    states, chain, first = random_states(20), Chain.of(VEHICLE), VEHICLE.steering_columns.start
    ends, ways = np.empty_like(states[1:]), np.full(19, way / task.units.unit)
    task.native.shoot_intervals(task.model, task.units.states(states), ways, 19, 1, ends)
    before, after = states[:-1, first:].T, states[1:, first:].T

    def rates(state, half):
        return np.array(chain.rates(state, before + half / 2 * (after - before), np))

    assert np.allclose(task.units.on_site(ends)[:, :first], runge_kutta(rates, states[:-1, :first].T, way).T, atol=1e-9)


def test_the_clearance_is_shapelys(task):
    states = random_states(600)
    expected = np.minimum(plain_clearances(SITE, VEHICLE, states).min(axis=1), task.units.unit)
    assert 100 < np.count_nonzero(expected) < 500
    assert np.allclose(task.ground.clearances(task.units.states(states), 1.0) * task.units.unit, expected, atol=1e-9)


def test_the_nearest_contact_predicts_the_clearance_after_a_small_move(task):
    states = task.units.states(random_states(600))
    clearances = task.ground.clearances(states, 1.0)
    near = states[(clearances > 0.02) & (clearances < 0.5)]
    moves = np.random.default_rng(1).normal(0, 1e-5, near.shape)
    assert len(near) > 30
    for state, move, after in zip(near, moves, task.ground.clearances(near + moves, 1.0), strict=True):
        _, distances, gradients = task.ground.contacts(np.array([state, state]), 0.6)
        assert (distances + gradients @ move[: gradients.shape[1]]).min() == pytest.approx(after, abs=2e-7)
