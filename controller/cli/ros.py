"""`drawbar ros`: the ROS 2 node, which starts the service and stands in front of it as its ECU."""

from __future__ import annotations

import importlib
import sys
from pathlib import Path
from typing import Any

import click

from controller.cli import shared
from controller.cli.service_site import first_site
from controller.errors import InputError
from controller.paths.options import PathOptions
from controller.service.client import Client
from controller.service.control_socket import NoService, default_socket


class RosCommand(click.Command):
    """Hands everything from `--ros-args` on to the callback, as `ros_arguments`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        split = args.index("--ros-args") if "--ros-args" in args else len(args)
        rest = super().parse_args(ctx, args[:split])
        ctx.params["ros_arguments"] = args[split:]
        return rest

    def collect_usage_pieces(self, ctx: click.Context) -> list[str]:
        return [*super().collect_usage_pieces(ctx), "[--ros-args ...]"]


def require_rclpy() -> None:
    try:
        importlib.import_module("rclpy")
    except ImportError as error:
        raise InputError(
            f"this needs ROS 2, and rclpy cannot be imported ({error}): source ROS's setup.bash, and install drawbar "
            "into a venv made from ROS's Python with --system-site-packages"
        ) from error


def _answers(client: Client) -> bool:
    try:
        return bool(client.status())
    except InputError as error:
        return not isinstance(error, NoService)


def _flags_of(options: dict[str, Any]) -> list[str]:
    flags = []
    for name, given in options.items():
        flag = f"--{name.replace('_', '-')}"
        for value in given if isinstance(given, tuple | list) else [given]:
            if value is not None and value is not False:
                flags.append(flag if value is True else f"{flag}={value}")
    return flags


@click.command(cls=RosCommand)
@shared.vehicle_option
@shared.site_option
@shared.frame_options
@click.option("--path", help=f"{shared.PATH_HELP} Without it, the node waits for a job.")
@shared.controller_option
@shared.rate_option
@shared.recover_option
@click.option("--record", type=shared.OutputFile(keeps_recording=True), help="An MCAP file, as for 'drawbar run'.")
@click.option("--record-limit", type=shared.Number(0.1, 1e7), help="MB that the recordings may take together.")
@shared.bundle_option
@shared.socket_option
@shared.scheduling_options
def ros(ros_arguments: list[str], socket: Path | None, **options: Any) -> None:
    """Run the service behind a ROS 2 node. Topics, names, signs and zeros are ROS parameters."""
    from controller.vehicle.vehicle_file import load_vehicle

    vehicle = load_vehicle(options["vehicle"])
    site, clearance = first_site(options["site"], PathOptions(origin=options["origin"], crs=options["crs"]))
    if site and not site.is_open_ground:
        vehicle.require_outline()
    require_rclpy()
    from controller.ros.client import NodeClient
    from controller.ros.running import run_node

    socket = socket or default_socket()
    client = NodeClient(socket)
    if _answers(client):  # the node would otherwise send its requests to that one
        raise InputError(f"{socket}: another service is running there; stop it or pass --socket")
    site_choices = click.get_current_context().meta.get(shared.SITE_CHOICES, {})
    ours = {"socket": socket, "no_path": options["path"] is None, "site_clearance": clearance}
    flags = _flags_of(options | site_choices | ours)
    sys.exit(run_node(vehicle, client, flags, ros_arguments))
