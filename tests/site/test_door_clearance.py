import math

import numpy as np
import pytest

from controller.site.clearance import Surroundings
from controller.site.site_file import parse_site
from controller.vehicle.vehicle_file import load_vehicle

TRUCK = load_vehicle("semitrailer")
REAR = TRUCK.trailers[0].body.rear
NORTH = math.pi / 2


def yard(wall=0.0, *obstacles):
    values = {
        "boundary": [[0, wall], [80, wall], [80, 60], [0, 60]],
        "obstacle": [{"points": points} for points in obstacles],
        "place": [{"name": "door 7", "dock": [40, 0, 1.5708]}],
    }
    return Surroundings(parse_site(values, "test"), TRUCK)


def backing(gap, x=40.0, heading=NORTH):
    return np.array([[x, REAR + gap + ahead, heading, 0.0] for ahead in np.linspace(20, 0, 201)])


@pytest.mark.parametrize(
    ("wall", "states"),
    [(0, backing(0.05)), (0, backing(0)), (0.01, backing(0.05)), (0, backing(0.05, 40.25, NORTH + 0.035))],
)
def test_the_rear_may_come_up_to_a_face(wall, states):
    assert yard(wall).closest_along(states).clearance > 5


def test_it_may_not_cross_it_even_between_samples():
    there_and_back = np.concatenate([backing(-0.01)[5:], backing(-0.01)[::-1]])
    assert str(yard(-3).closest_along(there_and_back)) == "trailer 1 runs into the face of 'door 7'"


@pytest.mark.parametrize("state", [[44, REAR + 0.05, NORTH, 0], [41, 1.325, 0, 0], [40, 4.85, -NORTH, 0]])
def test_the_wall_counts_beside_the_door_and_for_a_body_that_does_not_back_in(state):
    assert yard().closest_at(state).clearance <= 0.0501


def test_a_post_beside_the_door_counts():
    closest = yard(0, [[41.375, -1], [42, -1], [42, 0.2], [41.375, 0.2]]).closest_along(backing(0.05))
    assert (closest.what, closest.clearance) == ("obstacle 1", pytest.approx(0.1))
