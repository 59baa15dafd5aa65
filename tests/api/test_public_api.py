import subprocess
import sys

import numpy as np
import pytest
from support import MS2T, ROOT, path_of

import controller


def test_the_example():
    said = subprocess.check_output([sys.executable, ROOT / "examples/planner.py"], text=True)
    x, y = (float(part.rpartition("= ")[2]) for part in said.split(","))
    assert said.startswith("arrived")
    assert (x, y) == pytest.approx((-60, 6), abs=0.05)


def test_the_public_api():
    names = {"Controller", "InputError", "Measurement", "Step", "load_path", "load_vehicle", "make_path"}
    names |= {"Client", "Flag", "NoWayFound", "load_site", "path_table", "plan_path", "save_path", "Range", "Sighting"}
    assert {getattr(controller, name).__name__ for name in controller.__all__} == names
    steering = controller.Controller(MS2T, path_of("straight-reverse"), law="ltv")
    standing = controller.Measurement(0, np.zeros(3, int), np.zeros(2), (0, 0), 0)
    assert steering.step(0, standing).state == "idle"
    steering.arm()
    assert [steering.step(0, standing).state for _ in range(2)] == ["aligning", "tracking"]
    steering.stop()
    assert steering.step(0, standing).reason == "operator_stop"
    for mistake in (
        lambda: steering.step(0, standing._replace(joints=[0])),
        lambda: steering.load(path_of("straight-reverse", controller.load_vehicle("semitrailer"))),
        lambda: controller.make_path(MS2T, [0, 1], [0]),
        lambda: controller.make_path(MS2T, [0, np.nan], [0, 0]),
    ):
        with pytest.raises(controller.InputError):
            mistake()


def test_planning():
    site = controller.load_site(ROOT / "examples/yard.toml")
    path = controller.plan_path(MS2T, site, "gate", "bay 7")
    assert (path.name, path.cusps) == ("the way to bay 7", 1)
    with pytest.raises(controller.NoWayFound, match="boundary") as failure:
        controller.plan_path(MS2T, site, "gate", np.array([1000.0, 0, 0]))
    assert failure.value.reason == "goal"
    with pytest.raises(controller.InputError, match="finite"):
        controller.plan_path(MS2T, site, [0, np.nan, 0], "bay 7")
