"""The node's grid in front of the service, on the virtual clock."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from message_support import SEMITRAILER, Runner, message
from service_support import SETUP, run_for, stopped_service

from controller import Client, InputError
from controller.ros import outputs
from controller.ros.client import NodeClient
from controller.ros.frames import Frames
from controller.ros.grid import RETRY, GridSite
from controller.ros.settings import read_settings

FREE = np.zeros((10, 40), int)  # from -40 to 40 by -10 to 10


class Node:
    def __init__(self, monkeypatch, **parameters):
        self.bench, self.worker = stopped_service(monkeypatch, replace(SETUP, site=None)), Runner()
        source = read_settings({"map.topic": "map"} | parameters, SEMITRAILER).map
        self.grid = GridSite(source, Frames("map"), NodeClient(), self.worker, Runner())

    def run(self, seconds=0.2):
        for _ in range(round(10 * seconds)):
            self.grid.poll(self.bench.now())
            status = run_for(self.bench, 0.09)
        return status

    def send(self, cells=FREE, frame="map", stamp=0.0):
        info = {"width": 40, "height": 10, "resolution": 2.0, "origin": outputs.pose(-40.0, -10.0, 0.0)}
        fields = {"header": outputs.header(stamp, frame), "info": info, "data": np.ravel(cells).tolist()}
        self.grid.receive(message(fields), self.bench.now())
        return self.run()

    def update(self, x=10, y=3, width=1, height=4, value=100, frame="map", stamp=0.0):
        fields = {"x": x, "y": y, "width": width, "height": height, "data": [value] * 4}
        self.grid.receive_update(message({"header": outputs.header(stamp, frame), **fields}), self.bench.now())
        return self.run()


@pytest.fixture
def node(monkeypatch):
    return Node(monkeypatch)


def obstacles():
    return [shapely.Polygon(obstacle).bounds for obstacle in Client().site().obstacles]


def test_it_hinders_until_the_service_has_it_and_is_sent_only_when_it_changes(node):
    assert "nothing has come" in node.grid.problem
    assert (node.send()["revision"] == node.send()["revision"], node.grid.problem) == (True, "")
    node.send(frame="odom")
    assert "in frame 'odom'" in node.grid.problem
    node.send(FREE[1:])
    assert "360 cells, not 40 by 10" in node.grid.problem
    node.send()
    assert node.grid.problem == ""


def test_updates_count_until_the_next_whole_grid(node):
    node.send(stamp=5)
    assert "on the map is in the way" in node.update()["blocked"]
    node.update(x=30, y=1, width=2, height=2, stamp=6)
    node.update(value=0, stamp=4)  # older than the grid
    assert sorted(obstacles()) == [(-20, -4, -18, 4), (20, -8, 24, -4)]
    node.send(stamp=7)
    assert obstacles() == []


def test_an_update_that_overtakes_its_grid_is_not_lost(node):
    node.update()
    node.send(stamp=1)
    assert obstacles() == [(-20, -4, -18, 4)]
    node.update(x=0, stamp=3)
    node.send(stamp=2)
    assert obstacles() == [(-40, -4, -38, 4)]


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        ({"x": 40}, "outside"),
        ({"y": -1}, "outside"),
        ({"width": 2}, "4 cells, not 2 by 4"),
        ({"frame": "odom"}, "odom"),
    ],
)
def test_after_an_update_that_cannot_be_used_only_a_whole_grid_will_do(node, wrong, said):
    node.send()
    node.update(**wrong)
    node.update()
    assert said in node.grid.problem
    node.send()
    assert node.grid.problem == ""


def test_a_latched_grid_that_was_refused_is_offered_again(node, monkeypatch):
    def refuse(*_):
        raise InputError("not now")

    with monkeypatch.context() as patch:
        patch.setattr(NodeClient, "set_grid", refuse)
        node.send()
    assert "not now" in node.grid.problem
    assert (node.run(RETRY + 0.3)["site"], node.grid.problem) == ("occupancy grid", "")


@pytest.mark.parametrize("how", ["update", "send", "stuck"])
def test_a_map_that_came_once_does_not_age_but_a_live_one_does(monkeypatch, how):
    node = Node(monkeypatch, **{"map.max_age": 0.8})
    node.send()
    Client().arm()
    assert node.run(1.2)["reason"] == "armed"
    for _ in range(6):
        assert (node.send() if how == "send" else node.update(value=0))["reason"] == "armed"
    if how == "stuck":  # messages come, but the service never gets them
        node.worker.at_once = False
        for x in range(5):
            node.update(x=x)
    else:
        run_for(node.bench, 1.0)  # as if the node had died
    assert node.bench.status()["reason"] == "stale_measurement"


def test_with_a_max_age_of_zero_it_never_ages(monkeypatch):
    node = Node(monkeypatch, **{"map.max_age": 0.0})
    node.send()
    node.update(value=0)
    node.run(4)
    assert Client().arm()["state"] == "aligning"
