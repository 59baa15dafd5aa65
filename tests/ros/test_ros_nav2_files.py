"""The tree and the parameters that are shipped for Nav2. Nav2 itself is not run."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from replan_support import route
from support import ROOT
from van_support import VAN

from controller import make_path
from controller.site.outlines import outlines

PARAMETERS = yaml.safe_load((ROOT / "deploy/ros/config/nav2.yaml").read_text())
TREE = ElementTree.parse(ROOT / "deploy/ros/behavior_trees/navigate_train.xml")
PLANNER = PARAMETERS["planner_server"]["ros__parameters"][TREE.find(".//ComputePathToPose").get("planner_id")]
COSTMAP = PARAMETERS["global_costmap"]["global_costmap"]["ros__parameters"]


def test_the_tree_needs_only_the_planner_and_drawbar_and_waits_long_enough_for_them():
    leaves = {node.tag for node in TREE.iter() if len(node) == 0}
    assert leaves == {"GlobalUpdatedGoal", "IsPathValid", "ComputePathToPose", "FollowPath"}
    navigator = PARAMETERS["bt_navigator"]["ros__parameters"]
    assert navigator["navigators"] == ["navigate_to_pose"] and navigator["default_server_timeout"] >= 1000


@pytest.mark.parametrize("turns", [(1, 1), (1, -1)])
def test_the_van_can_drive_the_planners_tightest_bends(turns):
    radius = PLANNER["minimum_turning_radius"]
    rows = route(*((np.pi / 2 * radius, turn / radius) for turn in turns), (5, 0))
    assert make_path(VAN, *rows.T[:2], heading=rows[:, 2], axle="tractor", joints=[0.0]).length > 20


def test_the_footprint_is_the_vans_tractor_and_its_padding_covers_the_trailer_in_a_bend():
    assert json.loads(COSTMAP["footprint"]) == pytest.approx(outlines(VAN, np.array([[-4.5, 0, 0, 0]]))[0][0])
    radius, trailer = PLANNER["minimum_turning_radius"], VAN.trailers[0]
    cut = radius - np.sqrt(radius**2 + trailer.hitch_offset**2 - trailer.length**2)
    assert cut + 0.3 <= COSTMAP["footprint_padding"]
    corner = np.hypot(*np.abs(json.loads(COSTMAP["footprint"])).max(axis=0) + COSTMAP["footprint_padding"])
    assert corner <= COSTMAP["inflation_layer"]["inflation_radius"]
