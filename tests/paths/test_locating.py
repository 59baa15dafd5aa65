"""Where the vehicle is taken to be, on paths of straight legs whose every figure can be worked out by hand."""

import math

import numpy as np
import pytest
from support import make_vehicle

from controller.paths.locating import NotOnPath, carry_over, locate, resume, same_ground, transfer
from controller.paths.nominal import NominalPath, make_leg
from controller.paths.progress import Progress
from controller.vehicle.vehicle_file import parse_vehicle


class Yard:
    """Everything is given in full-size metres and scaled, so each test holds for a model too."""

    def __init__(self, scale):
        self.scale = scale
        tractor = {"wheelbase": 3 * scale, "max_curvature": 0.3 / scale, "max_curvature_rate": 1}
        trailer = {"hitch_offset": 0, "length": 3 * scale, "max_joint_angle": 1}
        self.vehicle = parse_vehicle(
            {"tractor": tractor, "trailer": [trailer], "limits": {"corridor": 3 * scale}}, "test"
        )
        assert self.vehicle.scale == scale

    def path(self, *legs):
        """Each leg is (from x, to x, y), heading along x. They need not meet."""
        rows = [self.scale * np.array([[a, y, 0, 0, 0], [b, y, 0, 0, 0]], float) for a, b, y in legs]
        return NominalPath("test", tuple(make_leg(self.vehicle, r, int(np.sign(r[1, 0] - r[0, 0]))) for r in rows))

    def state(self, x, y=0.0, heading=0.0):
        return [x * self.scale, y * self.scale, heading, 0.0]

    def at(self, path, leg, x, y=0.0):
        return Progress(path, leg, path.legs[leg].project(self.state(x, y), 0.0 if x < 20 else 20 * self.scale))

    def found(self, find):
        """The station, None for nothing, or the refusal."""
        try:
            progress = find()
        except NotOnPath as refusal:
            return str(refusal)
        return progress and round(progress.station / self.scale, 2)


@pytest.fixture(params=[1.0, 0.25])
def yard(request):
    return Yard(request.param)


def check(found, expected):
    assert expected in found if isinstance(expected, str) else found == expected


LINE = [(0, 30, 0)]
SWATHS = [(0, 30, 0), (0, 30, 2.5)]
SHUNT = [(0, 30, 0), (30, -5, 2.5)]
BACK_AND_FORTH = [(0, 30, 0), (30, 0, 0), (0, 30, 0)]
NOWHERE, WHICH = "no point of the path within", "say which"


@pytest.mark.parametrize(
    ("legs", "pose", "near", "expected"),
    [
        (LINE, (10, 3.4), None, 10),
        (LINE, (10, 3.6), None, NOWHERE),
        (LINE, (-3.4, 0), None, -3.4),
        (LINE, (-3.6, 0), None, NOWHERE),
        (LINE, (30.4, 0), None, 30.4),
        (LINE, (30.6, 0), None, "has the vehicle's heading, or the vehicle is past the end"),
        (LINE, (10, 0, -1.55), None, 10),
        (LINE, (10, 0, 1.6), None, NOWHERE),
        (LINE, (10.25, 0), None, 10.25),
        (LINE, (20, 0), 11.1, 20),
        (LINE, (20, 0), 10.9, "is not near s = "),
        (LINE, (20, 0), 29.1, "is not near s = "),
        (SWATHS, (10, 0.6), None, 10),
        (SWATHS, (10, 0.7), None, WHICH),
        (SWATHS, (10, 0.3, 0.3), None, WHICH),
        (SWATHS, (10, 0.3, 0.1), None, 10),
        (SWATHS, (10, 1.9), None, 40),
        (SWATHS, (1.1, 2.5), None, 31.1),
        (SWATHS, (0.9, 2.5), None, WHICH),
        (SWATHS, (0.9, 1.2), None, 0.9),
        (SWATHS, (10, 2.5), 8, 10),
        (SWATHS, (10, 0), 42, 40),
        ([(0, 30, 0), (0, 30, 0.45)], (0, 1), None, 0),
        ([(0, 30, 0), (0, 30, 0.55)], (0, 1), None, WHICH),
        (SHUNT, (10, 0), None, 10),
        (SHUNT, (10, 2.5), None, WHICH),
        (BACK_AND_FORTH, (0, 0), None, 0),
        (BACK_AND_FORTH, (0, 0), 60, 60),
        (BACK_AND_FORTH, (29.2, 0), 30, 30.8),
        (BACK_AND_FORTH, (28.9, 0), 30, WHICH),
        (BACK_AND_FORTH, (28, 0), 29.8, WHICH),
        (BACK_AND_FORTH, (28, 0), 29.7, 28),
        ([(0, 30, 0), (30, 29.5, 0), (29.5, 40, 0)], (29.8, 0), None, WHICH),
        ([(0, 0.6, 0), (0.6, -9, 0)], (0.5, 0), 0.6, 0.5),
    ],
)
def test_arming(yard, legs, pose, near, expected):
    near = near and near * yard.scale
    check(yard.found(lambda: locate(yard.path(*legs), yard.vehicle, yard.state(*pose), near)), expected)


@pytest.mark.parametrize(("y", "turn", "same"), [(0.49, 0, True), (0.51, 0, False), (0, 0.09, True), (0, 0.11, False)])
def test_the_same_ground_has_the_same_heading(yard, y, turn, same):
    point = yard.path((5, 30, 7)).legs[0].point(0.0)._replace(heading=1.0)
    other = point._replace(y=point.y + y * yard.scale, heading=1.0 + turn + math.tau)
    assert same_ground(point, other, yard.vehicle) is same


def test_a_refusal_names_the_four_best_places_in_order():
    yard = Yard(1.0)
    path = yard.path(*[(0, 30, y) for y in (0.2, 0.9, 0.8, 0, 0.75)])
    found = yard.found(lambda: locate(path, yard.vehicle, yard.state(-0.04, 1.5)))
    assert found == "the vehicle could be at s = 0.0 or 30.0 or 60.0 or 120.0 m; say which by arming with --near S"


@pytest.mark.parametrize(
    ("legs", "leg", "stopped", "now", "expected"),
    [
        (BACK_AND_FORTH, 1, (10, 0), (12, 0), 48),
        (BACK_AND_FORTH, 1, (10, 0), (15.9, 0), 44.1),
        (BACK_AND_FORTH, 1, (10, 0), (16.1, 0), None),
        (BACK_AND_FORTH, 1, (10, 1), (10, 7.1), None),
        (BACK_AND_FORTH, 0, (29.7, 0), (29.7, 0), 29.7),
        (BACK_AND_FORTH, 0, (29.8, 0), (29.8, 0), 30.2),
        (BACK_AND_FORTH, 0, (32, 0), (32, 0), 28),
        (LINE, 0, (30, 0), (30.4, 0), 30.4),
        (LINE, 0, (30, 0), (30.6, 0), "past its end"),
        (LINE, 0, (10, 3), (10, 3.6), "off the path"),
        (LINE, 0, (0, 0), (-3.6, 0), "where it stopped"),
        (SWATHS, 0, (10, 2), (10, 2.4), 10),
        (SWATHS, 0, (10, 1.8), (10, 2.4), "where it stopped; name another place by arming with --near S"),
        (SWATHS, 0, (10, 0), (10, 1.45), 10),
        (SWATHS, 0, (10, 0), (10, 1.55), "nearer another part"),
    ],
)
def test_resuming(yard, legs, leg, stopped, now, expected):
    before = yard.at(yard.path(*legs), leg, *stopped)
    check(yard.found(lambda: resume(before, yard.vehicle, yard.state(*stopped), yard.state(*now))), expected)


@pytest.mark.parametrize(
    ("leg", "new", "expected"),
    [
        (0, [*BACK_AND_FORTH, (30, 20, 0)], 10),
        (2, [*BACK_AND_FORTH, (30, 20, 0)], 70),
        (0, [(5, 30, 0), *BACK_AND_FORTH[1:]], 5),
        (2, [(5, 30, 0), *BACK_AND_FORTH[1:]], 65),
        (2, [(5, 30, 0), (30, 0, 0), (0, 20, 0)], 5),
        (2, [(3, 30, 0), (30, 0, 0), (0, 20, 0)], "arm with --near"),
        (2, [(3, 20, 0)], 7),
        (2, [*BACK_AND_FORTH, *BACK_AND_FORTH[1:]], "arm with --near"),
        (2, [(0, 30, 0.6), (0, 20, 0)], 40),
        (2, [(10, 5, 0), (5, 30, 0)], "arm with --near"),
        (2, [(10, 7.5, 0), (7.5, 30, 0)], "arm with --near"),
        (2, [(10.5, 10, 0), (10, 30, 0)], 0.5),
        (2, [(15, 5, 0), (5, 30, 0)], 15),
        (1, LINE, "no point of the path in this gear"),
    ],
)
def test_changing_the_path_under_way(yard, leg, new, expected):
    old = yard.path(*BACK_AND_FORTH)
    check(
        yard.found(lambda: transfer(yard.at(old, leg, 10), old, yard.path(*new), yard.vehicle, yard.state(10))),
        expected,
    )


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ([*BACK_AND_FORTH, (30, 20, 0)], 70),
        ([(0, 30.2, 0), (30.2, 0, 0), (0, 30, 0)], 70.4),
        ([(0, 30.3, 0), (30.3, 0, 0), (0, 30, 0)], None),
        ([(0, 40, 0), (40, 0, 0)], None),
        ([(1, 30.5, 0), (30.5, 0, 0), (0, 30, 0)], None),
        ([(0, -30, 0), (-30, 30, 0)], None),
    ],
)
def test_changing_the_path_at_rest(yard, new, expected):
    old = yard.path(*BACK_AND_FORTH)
    found = yard.found(lambda: carry_over(yard.at(old, 2, 10), old, yard.path(*new), yard.vehicle, yard.state(10)))
    assert found == expected


def test_progress_counts_from_the_paths_start_and_to_both_ends():
    yard = Yard(1.0)
    path = yard.path((0, 30, 0), (30, 10, 0))
    progress = Progress(path, 0, path.legs[0].project(yard.state(29), 29.0), first_station=-7.0)

    def figures():
        return pytest.approx((progress.station, progress.remaining, progress.path_remaining, progress.on_last_leg))

    assert figures() == (22, 1, 21, False)
    progress.next_leg(yard.state(29))
    assert figures() == (24, 19, 19, True)
    progress.follow(yard.state(9.5))
    assert figures() == (43.5, -0.5, 0, True)
    assert resume(progress, yard.vehicle, yard.state(9.5), yard.state(12)).station == pytest.approx(41)


def test_progress_stays_on_its_own_lap_and_follows_a_long_stride():
    vehicle, turn = make_vehicle((0, 8, False)), np.linspace(0, 3 * math.tau, 2000)
    states = np.column_stack([20 * np.sin(turn), 20 - 20 * np.cos(turn), turn, 0 * turn, 0 * turn])
    states[:, 3:] = math.atan(8 / 20), 1 / math.hypot(20, 8)
    path = NominalPath("laps", (leg := make_leg(vehicle, states, 1),))
    progress = Progress(path, 0, leg.project(leg.state_at(140, [0, 0, 0]), 140))
    for station in (141, 168, 195, 170):
        progress.follow(leg.state_at(station, [0.5, 0, 0]))
        assert (progress.station, progress.projection.lateral) == pytest.approx((station, 0.5), abs=1e-3)
