"""The commands that measure the service and its report."""

from __future__ import annotations

from typing import Any

import click

from controller.cli import shared
from controller.cli.terminal import progress_bar
from controller.files.text_table import TextTable
from controller.laws import MAX_RATE, MIN_RATE
from hil_tests.cli import drives
from hil_tests.cli.conclusion import conclude


@click.command()
@click.option("--vehicle", help="A TOML file or a preset. By default, ms2t with sluggish actuators.")
@click.option("--path", help="Driven there and back. With --site, the default joins the site's first two places.")
@shared.site_option
@shared.controller_option
@click.option("--link", type=click.Choice(drives.LINK_NAMES), default="canfd", show_default=True)
@click.option("--rate", type=shared.Number(MIN_RATE, MAX_RATE), default=100.0, show_default=True)
@click.option("--duration", type=shared.Number(5, 7200), default=600.0, show_default=True, help="Seconds.")
@click.option(
    "--record", type=shared.OutputFile(keeps_recording=True), help="Keep the service's recording in this MCAP file."
)
@shared.path_file_options
@shared.json_option
def soak(vehicle: str | None, path: str | None, site: str | None, as_json: bool, **options: Any) -> None:
    """Drive for a long time beside a busy process, and tell the service's misses from the machine's stalls."""
    from controller.vehicle.vehicle_file import load_vehicle
    from hil_tests.benchmarks.soak import run_soak

    shared.refuse_to_overwrite(options["record"], vehicle, path, site)
    driven = load_vehicle(vehicle) if vehicle else load_vehicle("ms2t").with_actuators(delay=0.24, lag=0.27)
    path_options = shared.take_path_options(options)
    ground = shared.loaded_site(site, path_options)
    if ground and not ground.is_open_ground:
        driven.require_outline()
    route = shared.prepared_path(path, driven, path_options).drivable() if path else None
    with progress_bar("soaking") as progress:
        result = run_soak(progress, driven, route, ground, **options)
    conclude(
        result, as_json, TextTable("Soak", [], [[key.replace("_", " "), str(value)] for key, value in result.items()])
    )


@click.command()
@click.option("--hours", type=shared.Number(0.01, 12), default=8.0, show_default=True)
@click.option("--jobs", type=click.IntRange(1, 200), default=50, show_default=True)
@shared.json_option
def report_benchmark(as_json: bool, hours: float, jobs: int) -> None:
    """Time the report of a shift. Fails past a minute or 1 GB, or if its player leaves the track by 0.05 m."""
    from hil_tests.benchmarks.shift_report import run_shift_report

    with progress_bar("recording and reporting") as progress:
        result = run_shift_report(progress, hours, jobs)
    rows = [
        [key.replace("_", " "), str(value), str(result["live_site"][key])] for key, value in result["shift"].items()
    ]
    conclude(result, as_json, TextTable("The report", ["", "of a shift", "with a site every second"], rows))


COMMANDS = [soak, report_benchmark]
