"""Run by test_native.py, in a process that has the sanitisers loaded. The argument is the library."""

import ctypes
import itertools
import sys
from pathlib import Path

import numpy as np

from controller.planning import planner
from controller.planning.native import Native
from controller.planning.outcome import OutOfMemory
from controller.planning.problem.task import Task
from controller.planning.search.trees import Search
from controller.planning.strategy import EASY
from controller.site.clearance import Surroundings
from controller.site.description import Place
from controller.site.site_file import parse_site
from controller.vehicle.vehicle_file import load_vehicle, parse_vehicle

library = ctypes.CDLL(sys.argv[1])
native = Native(Path(sys.argv[1]))
planner.load_planner = lambda bundle: native
until_failure, blocks_held = (ctypes.c_int.in_dll(library, name) for name in ("until_failure", "blocks_held"))

site = parse_site(
    {"boundary": [[-30, 0], [60, 0], [60, 40], [-30, 40]], "obstacle": [{"points": [[3, 0], [9, 0], [9, 12]]}]}, "site"
)
ms2t, semi = load_vehicle("ms2t"), load_vehicle("semitrailer")
cart = {"hitch_offset": 0.3, "length": 1.5, "max_joint_angle": 1, "max_steer": 0.3, "max_steer_rate": 1}
cart |= {"width": 2.55, "front_overhang": -0.15, "rear_overhang": 0.225}
longest = parse_vehicle(semi.source | {"trailer": [cart] * 12}, "as many trailers and actuators as there can be")
for vehicle, start, goal in [
    (ms2t, [25, 20, 3.1, 0, 0], Place("bay", (0, 2, 1.5708))),
    (semi, [0, 20, 0, 0], Place("slot", area=((30, 25), (50, 25), (50, 30), (30, 30)))),
    (longest, [-20, 20, 0, *[0] * 12], Place("ahead", (-15, 20, 0))),
]:
    assert planner.plan(vehicle, site, start, goal, time_limit=600).path
    assert blocks_held.value == 0

task = Task(native, Surroundings(site, semi), np.array([0, 20, 0, 0, 0.0]), Place("ahead", (15, 20, 0)), False)
for allocation in itertools.count():
    until_failure.value, reported = allocation, False
    try:
        with Search(task, EASY) as search:
            search.grow(600, 3.0)
    except OutOfMemory:
        reported = True
    assert (reported, blocks_held.value) == (until_failure.value < 0, 0), f"allocation {allocation}"
    if not reported:
        assert search.connections
        print(allocation)
        break
