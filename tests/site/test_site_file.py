import json

import numpy as np
import pytest
from site_support import SITES
from support import MS2T

from controller.errors import InputError
from controller.site.outlines import outlines
from controller.site.places import find_place, state_at
from controller.site.site_file import load_site, parse_site
from controller.vehicle.vehicle_file import load_vehicle

DEPOT = load_site(SITES / "depot.toml")


def test_the_stored_sample_opens_whole():
    assert (DEPOT.name, DEPOT.clearance, DEPOT.boundary) == ("depot", 0.25, ((0, 0), (80, 0), (80, 45), (0, 45)))
    assert [len(obstacle) for obstacle in DEPOT.obstacles] == [4, 6]
    assert [place.pose for place in DEPOT.places] == [(6, 28, 0), (40, 5, 1.5708), None]
    assert DEPOT.places[2].area == ((2, 40), (22, 40), (22, 44), (2, 44))


def test_the_stored_sample_with_docks_opens_whole():
    site = load_site(SITES.parent / "site1_docks/doors.toml")
    assert [(place.dock, place.gap) for place in site.places[1:]] == [((40, 0, 1.5708), 0.05), ((80, 30, 3.1416), 0.3)]
    assert parse_site(json.loads(json.dumps(site.source)), "recording") == site


@pytest.mark.parametrize("preset", ["ms2t", "semitrailer", "a-double"])
def test_a_dock_brings_any_rear_to_the_face(preset):
    vehicle = load_vehicle(preset)
    site = parse_site({"place": [{"name": "door", "dock": [80, 30, np.pi], "gap": 0.3}]}, "test")
    rear_corners = outlines(vehicle, np.array([state_at(site.places[0], vehicle)]))[-1][0, 2:]
    assert rear_corners[:, 0] == pytest.approx([79.7, 79.7])
    assert rear_corners[:, 1].mean() == pytest.approx(30)


def test_a_site_survives_json():
    assert parse_site(json.loads(json.dumps(DEPOT.source)), "recording") == DEPOT


def test_a_polygon_may_be_closed_and_run_either_way():
    site = parse_site({"boundary": [[0, 0], [0, 3], [0, 3], [4, 0], [0, 0]]}, "test")
    assert site.boundary == ((4, 0), (0, 3), (0, 0))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# nothing", "the site is empty"),
        ("format = 2", "needs a newer drawbar"),
        ("clearence = 1", "did you mean 'clearance'"),
        ("clearance = -1", "between 0 and 20"),
        ("clearance = nan", "between 0 and 20"),
        ("boundary = 4", "must be a list of corners"),
        ("boundary = [[0, 0], [1, 1]]", "at least 3"),
        ("boundary = [[0, 0], [1, 1], [2, 2]]", "no area"),
        ("boundary = [[0, 0], [2, 2], [2, 0], [0, 2]]", r"crosses or touches itself at \(1, 1\)"),
        ("boundary = [[0, 0], [2, 2, 2], [2, 0]]", "corner 2"),
        ("[[obstacle]]\npoints = [[0, 0], [2, inf], [2, 0]]", r"\[\[obstacle\]\] 1: points, corner 2"),
        ("[[obstacle]]\nname = 'shed'", "'points' is missing"),
        ("[obstacle]\npoints = []", "double brackets"),
        ("[[place]]\nname = 'a'", "either 'pose' or 'area'"),
        ("[[place]]\nname = 'a'\npose = [0, 0, 90]", "not degrees"),
        ("[[place]]\nname = 'a'\npose = [0, 0, 0]\ndock = [0, 0, 0]", "only one of them"),
        ("[[place]]\nname = 'a'\npose = [0, 0, 0]\ngap = 0.1", "'gap' is for a place with a 'dock'"),
        ("[[place]]\nname = 'a'\ndock = [0, 0, 0]\ngap = -0.1", "between 0 and 20"),
        ("[[place]]\nname = 'a'\ndock = [0, 0, 90]", "not degrees"),
        ("[[place]]\nname = ' '\npose = [0, 0, 0]", "name is empty"),
        ("[[place]]\nname = 'a'\npose = [0, 0, 0]\n[[place]]\nname = 'A'\npose = [1, 0, 0]", "given twice"),
    ],
)
def test_a_bad_site_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "yard.toml").write_text(text)
    with pytest.raises(InputError, match=f"yard.toml.*{cause}"):
        load_site(tmp_path / "yard.toml")


def test_a_place_is_a_name_or_numbers():
    assert state_at(find_place(DEPOT, " Bay  7", MS2T), MS2T) == [40, 5, 1.5708, 0, 0]
    assert state_at(find_place(DEPOT, "-1, 2,3,0.4", MS2T), MS2T) == [-1, 2, 3, 0.4, 0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("bay 8", "did you mean 'bay 7'"),
        ("1,2", "neither"),
        ("1,2,nan", "finite"),
        ("1,2,90", "not degrees"),
        ("1,2,0,0,0,0", "has 3 joint angles"),
        ("slot", "is an area"),
    ],
)
def test_a_bad_start_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        state_at(find_place(DEPOT, text, MS2T), MS2T)
