import numpy as np
import pytest

from controller.paths.prepare import make_path
from controller.site.edges import prepare_site
from controller.site.room import Room
from controller.site.room_table import RIGHT, SLANT
from controller.site.site_file import parse_site
from controller.vehicle.vehicle_file import load_vehicle

SEMITRAILER = load_vehicle("semitrailer")
SIDE, REAR = SEMITRAILER.body.width / 2, SEMITRAILER.trailers[0].body.rear
PLENTY = 3.0
NOISE = np.hypot(0.02, 0.003 * 11.7)  # m, at the far end of the train


def room_at(station, *outlines, heading=0.0):
    """By body, point from the rear, and side."""
    return np.minimum(row_at(station, *outlines, heading=heading)[..., :SLANT], PLENTY)


def row_at(station, *outlines, heading=0.0):
    """The path and the outlines are turned by `heading`."""
    turn = np.exp(1j * heading)
    ends = np.array([0, 60]) * turn
    turned = [np.array([complex(*corner) for corner in outline]) * turn for outline in outlines]
    site = parse_site({"clearance": 0.25, "obstacle": [{"points": [[c.real, c.imag] for c in o]} for o in turned]}, "t")
    room = Room(prepare_site(site), SEMITRAILER, make_path(SEMITRAILER, ends.real, ends.imag).legs[0])
    room.cover(station, station)
    return room.table[round(station / room.spacing)].reshape(2, 3, 3)


def box(west, east, south, north):
    return [(west, south), (east, south), (east, north), (west, north)]


@pytest.mark.parametrize("heading", [0.0, 2.0])
def test_the_room_is_the_gap_less_the_clearance_and_four_times_the_noise(heading):
    room = room_at(20, box(-20, 90, SIDE + 0.6, 9), box(-20, 90, -9, -SIDE - 1.0), heading=heading)
    assert room == pytest.approx(np.full((2, 3, 2), [0.35, 0.75]) - 4 * NOISE, abs=1e-3)


def test_a_post_narrows_only_the_points_either_side_of_it():
    room = room_at(20, box(20.5, 20.6, SIDE + 0.5, SIDE + 0.6))
    assert room[1, :, 0] == pytest.approx([0.25 - 4 * NOISE, 0.25 - 4 * NOISE, PLENTY], abs=1e-3)
    assert (room[0] == PLENTY).all() and (room[1, :, 1] == PLENTY).all()


def test_a_wall_behind_the_tail_takes_no_room_sideways():
    assert (room_at(0, box(-9, -REAR - 0.05, -9, 9)) == PLENTY).all()


def test_a_path_that_is_too_close_itself_has_no_room_on_that_side():
    assert room_at(20, box(-20, 90, SIDE + 0.1, 9))[1, 0] == pytest.approx([0, PLENTY])


def test_a_passage_that_is_too_narrow_has_room_for_the_noise():
    walls = box(-20, 90, SIDE + 0.1, 9), box(-20, 90, -9, -SIDE - 0.1)
    assert room_at(20, *walls)[1, 0] == pytest.approx([NOISE, NOISE], abs=1e-4)


@pytest.mark.parametrize("heading", [0.0, 2.0])
def test_a_slanting_wall_gives_its_slant_and_keeps_the_clearance_square_to_itself(heading):
    def right_of_the_front(slant):
        wall = [(x, -4 + slant * (x - 33)) for x in (13, 53)]
        row = row_at(20, [*wall, (53, -99), (13, -99)], heading=heading)[0, 2]
        assert row[SLANT] == pytest.approx(slant)
        return row[RIGHT]

    level, gentle, steep = map(right_of_the_front, (0, 0.5, 1))
    kept = 0.25 + 4 * NOISE
    assert level == pytest.approx(4 - SIDE - kept, abs=1e-3)
    gained = [room + kept * np.hypot(1, slant) - (4 - SIDE) for room, slant in ((gentle, 0.5), (steep, 1))]
    assert gained[1] == pytest.approx(2 * gained[0], abs=1e-3)


def test_a_corner_that_points_at_a_body_has_no_slant():
    assert not row_at(20, [(20.5, SIDE + 0.5), (25.5, 9), (15.5, 9)])[1, :2, SLANT].any()
