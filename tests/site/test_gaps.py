"""The cycle's own geometry, against shapely's."""

import numpy as np
import pytest
from support import MS2T

from controller.cycle.blockage import BlockageScan
from controller.paths.prepare import make_path
from controller.site.clearance import Surroundings
from controller.site.edges import prepare_site
from controller.site.gaps import GapFinder, Poses
from controller.site.site_file import parse_site
from controller.vehicle.kinematics import Chain

NOSE = 8 + 3.87 + 1.66 + MS2T.body.front


def first_blockage(*arguments):
    scan = BlockageScan(*arguments)
    while not scan.done:
        scan.search()
    return scan.found


def test_a_gap_is_never_more_than_the_distance_nor_much_less():
    rng = np.random.default_rng(0)
    corners = rng.uniform(-40, 40, (25, 1, 2)) + rng.uniform(-1, 1, (25, 3, 2))
    site = parse_site({"obstacle": [{"points": points} for points in corners.tolist()]}, "test")
    states = np.cumsum(rng.normal([0.3, 0.1, 0, 0, 0], [0.2, 0.2, 0.03, 0.03, 0.03], (150, 5)), axis=0)
    states[:, :2] -= 25
    finder, near = GapFinder(MS2T, prepare_site(site)), 0
    for state, distances in zip(states, Surroundings(site, MS2T).clearances(states), strict=True):
        x, y, headings = np.array([Chain.of(MS2T).poses(state)]).transpose(2, 0, 1)
        poses = Poses(x + 1j * y, np.exp(1j * headings))
        finder.seek(poses, 3.0)
        assert len(finder.near.numbers) or distances.min() >= 3
        for gap, distance in zip(finder.gaps(poses).bodies[0], distances, strict=True):
            if distance < 3:
                near += 1
                assert gap <= distance + 1e-9 and (gap >= 0.7 * distance or not distance)
    assert near > 40


@pytest.mark.parametrize(
    ("corner", "from_station", "station"),
    [((50, 1.3), 0, 50 - NOSE), ((50, 1.41), 0, None), ((-20, 1.3), 0, 40 + 58.8), ((50, 1.3), 60, None)],
)
def test_where_a_site_blocks_a_path(corner, from_station, station):
    x, y = corner
    site = parse_site({"obstacle": [{"points": [[x, y], [x + 0.01, y + 5], [x - 0.01, y + 5]]}]}, "test")
    found = first_blockage(MS2T, make_path(MS2T, [0, 40, -30], [0, 0, 0]), prepare_site(site), from_station)
    assert (found and found.station) == (station and pytest.approx(station, abs=0.35))
    assert not found or found.detail.startswith("obstacle 1 is in the way of")
