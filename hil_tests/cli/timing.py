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
@click.option("--link", type=click.Choice(drives.LINK_NAMES), default="canfd", show_default=True)
@click.option("--rate", type=shared.Number(MIN_RATE, MAX_RATE), default=100.0, show_default=True)
@click.option("--duration", type=shared.Number(5, 7200), default=600.0, show_default=True, help="Seconds.")
@click.option(
    "--record", type=shared.OutputFile(keeps_recording=True), help="Keep the service's recording in this MCAP file."
)
@shared.json_option
def soak(as_json: bool, **options: Any) -> None:
    """Drive for a long time beside a busy process, and tell the service's misses from the machine's stalls."""
    from hil_tests.benchmarks.soak import run_soak

    with progress_bar("soaking") as progress:
        result = run_soak(progress, **options)
    conclude(
        result, as_json, TextTable("Soak", [], [[key.replace("_", " "), str(value)] for key, value in result.items()])
    )


COMMANDS = [soak]
