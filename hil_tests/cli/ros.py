"""`drawbar-hil ros`: the emulator behind the topics of `drawbar ros`."""

from __future__ import annotations

import click

from controller.cli import shared
from controller.cli.ros import RosCommand, require_rclpy
from controller.paths.options import PathOptions


@click.command(cls=RosCommand)
@shared.vehicle_option
@shared.site_option
@click.option("--from", "start", default="0,0,0", show_default=True, help="A place of the site, or x,y,theta.")
@click.option("--to", "goal", help="A place to send to the node as its job, once it is ready.")
@click.option("--imperfections", "flaws", default="", help="Such as position_noise=0.02,joint_bias=0.02.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Of the noise and of the biases' signs.")
def ros(
    vehicle: str, site: str | None, start: str, goal: str | None, flaws: str, seed: int, ros_arguments: list[str]
) -> None:
    """Run the emulator as a ROS 2 node, until Ctrl-C. It then prints where the last axle truly stands."""
    from controller.site.description import Site
    from controller.site.places import find_place, state_at
    from controller.vehicle.vehicle_file import load_vehicle
    from hil_tests.emulator import imperfections
    from hil_tests.emulator.rig import Rig

    loaded = load_vehicle(vehicle)
    ground = shared.loaded_site(site, PathOptions()) or Site("open ground", 0.0, None, (), (), {})
    state = state_at(find_place(ground, start, loaded), loaded)
    pairs = imperfections.parse_pairs(flaws, "--imperfections", imperfections.KEYS)
    rig = Rig(loaded, state, imperfections.read_imperfections(pairs, "kinematic"), seed)
    require_rclpy()
    from hil_tests.ros.node import run_emulator

    run_emulator(rig, goal, ros_arguments)
    click.echo("the last axle stands at {:.3f},{:.3f},{:.4f}".format(*rig.plant.state()))
