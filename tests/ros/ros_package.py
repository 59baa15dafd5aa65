"""The ament package as installed. ROS's `launch` has no wheel, so a stand-in collects the commands to run."""

import math
import os
import runpy
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from ament_index_python import get_package_share_directory
from world import YARD, new_world

from controller import load_site, load_vehicle, plan_path

SHARE = Path(get_package_share_directory("drawbar_ros"))


@pytest.fixture
def commands_of(monkeypatch):
    def commands(file, **given):
        actions = SimpleNamespace(
            DeclareLaunchArgument=lambda name, default_value=None, description="": given.setdefault(
                name, default_value
            ),
            ExecuteProcess=lambda cmd, **options: cmd,
            OpaqueFunction=lambda function: function(SimpleNamespace(launch_configurations=given)),
        )
        monkeypatch.setitem(sys.modules, "launch", SimpleNamespace(LaunchDescription=lambda entities: entities[-1]))
        monkeypatch.setitem(sys.modules, "launch.actions", actions)
        return runpy.run_path(SHARE / "launch" / file)["generate_launch_description"]()

    return commands


def started(world, command):
    environment = os.environ | {"DRAWBAR_SOCKET": str(world.folder / "control.sock")}
    return world.start(*command, env=environment, stdout=subprocess.PIPE, text=True)


def test_the_demo_docks_the_emulator(commands_of):
    node, emulator, rviz = commands_of("demo.launch.py")
    assert Path(rviz[2]).is_file()
    with new_world() as world:
        started(world, node)
        emulating = started(world, emulator)
        assert world.until_said("job", "arrived", "ended", "refused", patience=400) == "the place 'bay 7': arrived"
        emulating.send_signal(signal.SIGINT)
        x, y, _ = map(float, emulating.communicate(timeout=30)[0].split()[-1].split(","))
    plan = plan_path(load_vehicle(SHARE / "demo/yard_truck.toml"), load_site(YARD), "gate", "bay 7")
    assert math.dist((x, y), plan.legs[-1].states[-1, :2]) < 0.05


def test_the_launch_file_starts_the_node_with_the_parameter_file(commands_of):
    (node,) = commands_of("drawbar.launch.py", vehicle="semitrailer", site=str(YARD))
    with new_world() as world:
        started(world, node)
        world.until_said("inputs", "beta_1 on 'joint_states': nothing publishes /joint_states")
