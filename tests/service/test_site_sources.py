"""The site is the service's file, `ctl site` and a grid together."""

import json
import threading
from dataclasses import replace

import numpy as np
import pytest
import shapely
import tomli_w
from lockstep_support import lockstep
from service_support import SETUP, YARD, run_for, stopped_service, wall
from support import drawbar, eventually

from controller import Client, InputError, load_vehicle
from controller.recording.reader import Recording
from controller.ros.client import NodeClient
from controller.service.packed_site import pack_site, received, unite
from controller.site.occupancy import site_of_grid
from controller.site.outside import outside_of
from controller.site.site_file import parse_site


def site(name, *obstacles, **more):
    return parse_site({"name": name, "obstacle": list(obstacles), **more}, name)


def grid(x=None):
    """From -40 to 40 by -10 to 10, perhaps with a wall that ends at x."""
    cells = np.zeros((20, 80))
    if x is not None:
        cells[5:15, x + 39] = 100
    return site_of_grid(cells, 1.0, (-40, -10, 0))


def test_no_source_erases_another(monkeypatch):
    def blocker(status):
        return status["blockage"]["obstacle"]

    stopped_service(monkeypatch, replace(SETUP, site=site("yard", wall(-30, "gate"), place=YARD.source["place"])))
    assert blocker(NodeClient().set_grid(grid(-20))) == "blocked ground on the map"
    assert blocker(Client().set_site(site("today", wall(-25, "forklift")))) == "blocked ground on the map"
    status = NodeClient().set_grid(grid())
    assert (blocker(status), status["site_sources"]) == ("'forklift'", ["yard", "today", "occupancy grid"])
    assert blocker(Client().set_site(site("later"))) == "'gate'"
    assert Client().site().places == YARD.places
    status = Client().set_site(site("yard"))
    assert (blocker(status), status["site_sources"]) == ("the boundary", ["yard", "occupancy grid"])


def test_surveys_in_two_frames_are_not_laid_over_each_other(monkeypatch):
    stopped_service(monkeypatch, replace(SETUP, site=replace(YARD, frame="--origin 58.4,15.6")))
    Client().set_site(replace(site("today"), frame="--origin 58.4,15.6"))
    with pytest.raises(InputError, match="converted with --crs EPSG:3006, but 'yard' with --origin"):
        Client().set_site(replace(site("today"), frame="--crs EPSG:3006"))


def test_two_changes_that_overlap_both_count(monkeypatch):
    bench = stopped_service(monkeypatch)
    handler, held = bench.loop.handler, threading.Event()
    handler._slow_work.patience = 0.0
    handler._slow_work.submit(held.wait)
    for action, source in (("set_grid", grid(-20)), ("set_site", site("today", wall(-25)))):
        assert callable(handler.handle({"do": action}, memoryview(pack_site(source))))  # and its sender leaves
    held.set()
    eventually(lambda: run_for(bench, 0.1)["site_sources"] == ["yard", "today", "occupancy grid"], patience=20)


def test_a_union_is_what_its_recorded_source_reads_back_as():
    bent = [[-50, -30], [0, -5], [50, -30], [50, 30], [-50, 30]]
    today = site("七号", wall(-5), wall(-8, "Tor 10/11"), boundary=bent, place=[{"name": "BAY 7", "pose": [1, 2, 0]}])
    united = unite([received(each) for each in (YARD, today, grid(-20))], "all", 0.4)
    again = parse_site(json.loads(united.source_json), "recorded")
    for field in ("name", "clearance", "boundary", "obstacles", "obstacle_names", "places"):
        assert getattr(again, field) == getattr(united, field)
    assert [place.name for place in united.places] == ["BAY 7", "bay 10", "outside"]
    assert united.obstacle_names[:3] == ("obstacle 1 of 七号", "Tor 10/11", "the ground beyond 七号")


def test_a_door_stands_on_the_grids_wall_for_the_service_as_for_its_clients(monkeypatch):
    def with_wall_to(x):
        cells = np.zeros((200, 600))
        cells[:, : round(10 * (x + 30))] = 100
        NodeClient().set_grid(site_of_grid(cells, 0.1, (-30, -10, 0)))
        assert bench.loop.cycle.site.places == Client().site().places
        return Client().site().places[0].dock[0]

    bench = stopped_service(monkeypatch, replace(SETUP, site=site("doors", place=[{"name": "d", "dock": [-9, 0, 0]}])))
    assert with_wall_to(-8.9) == pytest.approx(-8.9, abs=0.001)
    Client().goto("d")
    assert with_wall_to(-9) == pytest.approx(-9)
    assert Client().arm()["state"] == "aligning"


@pytest.mark.parametrize("seed", range(20))
def test_the_outside_of_a_second_boundary_is_covered_exactly(seed):
    random = np.random.default_rng(seed)

    def ring():
        cells = shapely.union_all([shapely.box(x, y, x + 6, y + 6) for x, y in random.integers(0, 9, (5, 2))])
        corners = shapely.get_coordinates(shapely.get_parts(cells)[0].exterior) @ [1, 1j]
        corners *= np.exp(1j * random.uniform(0, 6)) if seed % 2 else 1
        return site("ring", boundary=np.column_stack([corners.real, corners.imag]).tolist()).boundary

    second, first = ring(), ring()
    pieces = [shapely.Polygon(piece) for piece in outside_of(second, first)]
    assert all(piece.is_valid and piece.exterior.is_ccw for piece in pieces)
    free = shapely.Polygon(first).difference(shapely.union_all(pieces))
    assert free.symmetric_difference(shapely.Polygon(first) & shapely.Polygon(second)).area < 1e-9


def test_a_grid_that_covers_the_yard_adds_nothing_round_it():
    assert outside_of(grid().boundary, site("small", boundary=wall(0)["points"]).boundary) == ()


def test_a_refused_grid_stops_it_until_one_is_taken(monkeypatch):
    bench = stopped_service(monkeypatch)
    NodeClient().set_grid(grid())
    Client().arm()
    assert run_for(bench, 8)["state"] == "tracking"  # a grid that came once does not age
    assert not bench.loop.handler.handle({"do": "set_grid"}, memoryview(pack_site(grid())[:-9]))["ok"]
    assert [run_for(bench, 2)[key] for key in ("state", "reason")] == ["fault", "stale_measurement"]
    assert "the grid was refused" in drawbar("ctl", "arm", status=1).stderr
    NodeClient().set_grid(grid())
    Client().arm()


def test_the_real_service_keeps_its_clearance_and_stops_for_a_silent_grid_and_that_replays(short_folder):
    record, today = short_folder / "r.mcap", short_folder / "today.toml"
    today.write_text(tomli_w.dumps({"obstacle": [wall(-30, "forklift")]}))
    flags = ["--vehicle=semitrailer", "--path=straight-reverse", "--site-clearance=0.6", "--record", record]
    with lockstep(short_folder, SETUP, *flags, tick=0.05) as bench:
        node, client = NodeClient(bench.socket), bench.client
        node.set_grid(grid())
        drawbar("ctl", "site", today, "--socket", bench.socket)
        assert client.site().clearance == 0.6
        drawbar("ctl", "site", today, "--site-clearance=0.8", "--socket", bench.socket)
        node.set_grid(grid(-35))
        assert client.site().clearance == 0.8
        bench.run_for(0.5)
        client.arm()
        for _ in range(3):
            node.grid_is_live(0.2, 1.5)
            assert bench.run_for(1)["reason"] == "armed"
        assert bench.run_for(0.2)["reason"] == "armed"
        assert bench.run_for(0.4)["reason"] == "stale_measurement"
        assert bench.run_for(2)["speed"] == 0
        with pytest.raises(InputError, match=r"silent for more than map.max_age = 1.5 s"):
            client.arm()
        node.grid_is_live(0, 1.5)
        assert client.arm()["state"] == "aligning"
        bench.run_for(0.3)
        bench.finish()
    assert drawbar("replay", record, "--json")["identical"]
    assert "stale_measurement" in {cycle["reason"] for cycle in Recording(record).cycles()}


def test_a_site_never_meets_a_vehicle_whose_outline_is_guessed(monkeypatch, tmp_path):
    source = SETUP.vehicle.source
    trailer = {key: value for key, value in source["trailer"][0].items() if key != "rear_overhang"}
    (vague := tmp_path / "vague.toml").write_text(tomli_w.dumps(source | {"trailer": [trailer]}))
    (yard := tmp_path / "yard.toml").write_text(tomli_w.dumps(YARD.source))
    for command in (["run", "--link=can://virtual/0", "--socket", tmp_path / "s"], ["ros"]):
        assert "rear_overhang" in drawbar(*command, "--vehicle", vague, "--site", yard, status=2).stderr

    stopped_service(monkeypatch)
    assert "rear_overhang" in drawbar("ctl", "vehicle", vague, status=1).stderr

    bench = stopped_service(monkeypatch, replace(SETUP, site=None, vehicle=load_vehicle(str(vague))))
    assert "rear_overhang" in drawbar("ctl", "site", yard, status=1).stderr
    assert Client().arm()["site_sources"] == []
    with pytest.raises(InputError, match="rear_overhang"):
        NodeClient().set_grid(grid())
    status = run_for(bench, 0.5)
    assert (status["state"], "rear_overhang" in status["detail"]) == ("fault", True)
