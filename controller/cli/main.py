"""`drawbar`: the service, and preparing a machine for it."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Any

import click

from controller.cli import ctl, decode, identify, paths, plan, recordings, ros, shared, sites, view
from controller.cli.service_site import first_site
from controller.files.version import __version__
from controller.paths.options import PathOptions
from controller.service.config import ServiceConfig


@click.group(
    cls=shared.Commands,
    commands=[
        paths.path,
        sites.site,
        plan.plan,
        ctl.ctl,
        view.view,
        identify.identify,
        decode.decode,
        ros.ros,
        *recordings.COMMANDS,
    ],
)
@click.version_option(__version__)
def main() -> None:
    """Steers a tractor with trailers along a path.

    Exit status: 0 arrived or passed, 1 stopped or failed, 2 bad input.
    """


@main.command()
@shared.config_option
@shared.vehicle_option
@click.option("--path", help=f"{shared.PATH_HELP} With --site it may be left out, for 'drawbar ctl goto'.")
@click.option("--no-path", is_flag=True, help="Start with no path even without --site, and wait for 'drawbar ctl'.")
@click.option("--link", required=True, help="serial://DEVICE, can://INTERFACE/CHANNEL or canfd://INTERFACE/CHANNEL.")
@click.option(
    "--fixed-layout", is_flag=True, help="The ECU sends the channels of a longer train; use the leading ones."
)
@shared.controller_option
@shared.rate_option
@shared.driver_option
@shared.site_option
@shared.recover_option
@click.option("--arm", is_flag=True, help="Start as soon as the ECU answers, without 'drawbar ctl arm'.")
@shared.near_option
@click.option("--once", is_flag=True, help="Exit after arriving or stopping.")
@click.option("--sim-time", is_flag=True, help="Follow a simulator's clock, given over the socket; claim no deadline.")
@click.option(
    "--supervised", is_flag=True, help="For systemd: exit with 0 after SIGTERM has stopped a drive in good order."
)
@click.option(
    "--record",
    type=shared.OutputFile(keeps_recording=True),
    help="An MCAP file; an existing one is kept under a numbered name.",
)
@click.option(
    "--record-limit", type=shared.Number(0.1, 1e7), help="MB that it and its numbered files may take together."
)
@shared.bundle_option
@shared.socket_option
@click.option("--state", type=shared.FILE, help="Where to keep what was dropped and coupled, for a restart.")
@shared.scheduling_options
@shared.path_file_options
@click.pass_obj
def run(adapt: Any, /, supervised: bool, **options: Any) -> None:
    """Run the service. The vehicle stays braked until it is armed."""
    from controller.paths.nominal import NO_PATH
    from controller.service.process import serve
    from controller.vehicle.vehicle_file import load_vehicle

    config = ServiceConfig(path_options=shared.take_path_options(options), **options)
    if config.no_path and config.path is not None:
        raise click.UsageError("Give --path or --no-path, not both.")
    if config.path is None and (config.arm or not (config.site or config.no_path)):
        raise click.UsageError("Missing option '--path'.")
    if config.arm and supervised and os.environ.get("NOTIFY_SOCKET"):
        raise click.UsageError("Under systemd, --arm would drive off after every crash; use 'drawbar ctl arm'.")
    vehicle, (site, clearance) = load_vehicle(config.vehicle), first_site(config.site, config.path_options)
    path = NO_PATH
    if config.path is not None:
        path = shared.prepared_path(config.path, vehicle, config.path_options).drivable()
    sys.exit(0 if serve(config, vehicle, path, adapt, site, supervised, clearance) else 1)


@main.command()
@click.option("--vehicle", "vehicles", required=True, multiple=True, help="A file or a preset. May be repeated.")
@shared.site_option
@shared.frame_options
@click.option("--out", type=shared.FILE, help="Write a relocatable bundle to this folder.")
def build(vehicles: tuple[str, ...], site: str | None, origin: str | None, crs: str | None, out: Path | None) -> None:
    """Compile the planner, and the solvers for a vehicle: as it is, with trailers dropped, and with parked ones."""
    from controller.laws.parts import build_parts
    from controller.laws.store import trains_of
    from controller.planning.native import build_planner
    from controller.vehicle.vehicle_file import load_vehicle

    yard = shared.loaded_site(site, PathOptions(origin=origin, crs=crs))
    for folder in build_parts([train for each in vehicles for train in trains_of(load_vehicle(each), yard)], out):
        click.echo(folder)
    build_planner(out)


@main.command()
@shared.config_option
@click.option("--vehicle", default="ms2t", show_default=True)
@click.option("--link", help="The port to check.")
@shared.controller_option
@shared.rate_option
@shared.bundle_option
@shared.scheduling_options
@shared.json_option
def doctor(vehicle: str, link: str | None, as_json: bool, **options: Any) -> None:
    """Check that this machine can run the service."""
    from controller.cli.doctor import FAIL, examine
    from controller.cli.terminal import print_tables
    from controller.files.text_table import TextTable
    from controller.vehicle.vehicle_file import load_vehicle
    from firmware_bridge.url import parse_link

    findings = list(examine(load_vehicle(vehicle), parse_link(link) if link else None, **options))
    passed = all(finding.result != FAIL for finding in findings)
    if as_json:
        shared.print_json({"passed": passed, "checks": [finding._asdict() for finding in findings]})
    else:
        print_tables(TextTable("This machine", ["check", "result", "found", "remedy"], list(map(list, findings))))
    sys.exit(0 if passed else 1)
