"""Parked trailers as things of the site: in its file, on their way to the service, and as they come and go."""

import json
import math

import numpy as np
import pytest
import shapely
from site_support import PARKED_FILE, PARKED_YARD
from support import drawbar

from controller.errors import InputError
from controller.service.packed_site import received, source_json
from controller.service.site_sources import Sources
from controller.site.description import open_site
from controller.site.explaining import doubtful_places
from controller.site.export import site_text
from controller.site.outlines import outlines
from controller.site.parked import dropped, find_parked, with_parked, without_parked
from controller.site.site_file import load_site, parse_site
from controller.vehicle.train import with_axles_slid, with_trailer, without_last_trailer
from controller.vehicle.vehicle_file import load_vehicle

T42, CART = PARKED_YARD.parked
TRAIN = with_trailer(without_last_trailer(load_vehicle("semitrailer")), T42.trailer)


def reread(site):
    return parse_site(json.loads(source_json(site)), "recording")


def where(sources):
    site = sources.united()
    assert reread(site).obstacles == site.obstacles and reread(site).parked == site.parked
    return {trailer.name: trailer.pose[0] for trailer in site.parked}


def listing(*trailers, name="today"):
    return received(parse_site({"name": name, "parked": [each.table for each in trailers]}, name))


def test_a_parked_trailer_is_an_obstacle_with_its_drawbar():
    assert [PARKED_YARD.name_obstacle(i) for i in range(3)] == ["'skip'", "'T42'", "'cart'"]
    body, cart = map(shapely.Polygon, PARKED_YARD.obstacles[1:])
    assert body.bounds == pytest.approx((18.725, 0.6, 21.275, 14.2), abs=1e-3)
    assert cart.area == pytest.approx(2.4 * 4.7 + 2.4 * 1.8 / 2)
    assert body.exterior.is_ccw and cart.exterior.is_ccw
    assert T42.kingpin == pytest.approx((20, 12.6), abs=1e-3) and PARKED_YARD.places[1].slot


def test_convert_and_check_keep_them(tmp_path):
    (file := tmp_path / "again.toml").write_text(site_text(PARKED_YARD))
    assert load_site(file) == PARKED_YARD
    assert "obstacles: 1; clearance: 0.25 m; places: gate, slot 1; parked: T42, cart" in (
        drawbar("site", "check", file).stdout
    )
    assert doubtful_places(PARKED_YARD) == []
    in_skip = with_parked(PARKED_YARD, dropped(TRAIN, (51, 6, math.pi / 2), "T7"))
    assert doubtful_places(in_skip) == ["'T7' stands in 'skip'"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("front_overhang = 1.6", "", r"\[\[parked\]\] 1: 'T42' is an obstacle.*add front_overhang$"),
        ('"cart"', '"t42 "', r"\[\[parked\]\] 2: the name 't42 ' is given twice"),
        ('"cart"', '"Gate"', "the name 'Gate' is given twice"),
        ('"cart"', '" "', "the name is empty"),
        ("4.5, 1.5708", "4.5, 90", "not degrees"),
        ("hitch_offset = -0.4", "", "'hitch_offset' is missing"),
        ("0.0]\n", "0.0]\nslot = true\n", "'slot' is for a place with an 'area'"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    (file := tmp_path / "yard.toml").write_text(PARKED_FILE.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_site(file)


@pytest.mark.parametrize("site", [PARKED_YARD, received(PARKED_YARD), open_site()])
def test_a_site_with_a_trailer_more_or_less_reads_back(site):
    slid, state = with_axles_slid(TRAIN, 0.7), [40.0, 5.0, 1.5 + 2 * math.tau, 0.0]
    more = with_parked(site, dropped(slid, state, "T7"))
    assert np.array(more.obstacles[-1]) == pytest.approx(outlines(slid, np.array([state]))[1][0][[0, 3, 2, 1]])
    assert find_parked(more, "t7").trailer == T42.trailer
    assert (reread(more).obstacles, reread(more).obstacle_names) == (more.obstacles, more.obstacle_names)
    assert source_json(without_parked(more, "T7")) == source_json(site) and without_parked(more, "T7") == site
    with pytest.raises(InputError, match="cannot be called 't7', since another is"):
        with_parked(more, dropped(TRAIN, state, "t7"))
    with pytest.raises(InputError, match="'T8' is not a parked trailer"):
        without_parked(more, "T8")


def test_what_the_vehicle_has_moved_outlasts_a_list_that_is_sent_again():
    first, moved, reported = (dropped(TRAIN, (x, 5, 1.57), "T7") for x in (30, 40, 45))
    sources = Sources(received(PARKED_YARD)).taking(listing(first), is_grid=False)
    assert where(sources) == {"T42": 20, "cart": 23.6, "T7": 30}
    sources = sources.coupling("t42").coupling("T7").dropping(moved)
    for again in (listing(first), received(PARKED_YARD), listing()):
        assert where(sources.taking(again, is_grid=False)) == {"cart": 23.6, "T7": 40}
    assert where(sources.taking(listing(reported), is_grid=False))["T7"] == 45
    back_again = sources.taking(listing(), is_grid=False).taking(listing(first), is_grid=False)
    assert where(back_again)["T7"] == 30
    assert where(Sources().dropping(moved)) == {"T7": 40}
    with pytest.raises(InputError, match="since a place is"):
        sources.dropping(dropped(TRAIN, (10, 5, 1.57), "gate"))


def test_a_door_that_is_felt_for_stays_so_when_converted(tmp_path):
    site = load_site(PARKED_FILE.parents[1] / "site1_touch/door.toml")
    (file := tmp_path / "again.toml").write_text(site_text(site))
    assert [place.touch for place in site.places] == [True, False] and load_site(file) == site
