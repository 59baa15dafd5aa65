"""`drawbar identify`."""

from __future__ import annotations

from pathlib import Path

import click

from controller.cli import shared


@click.command()
@click.argument("recording", type=shared.FILE)
@click.option("--bundle", hidden=True, expose_value=False)  # scripts pass it; no solver is needed
@click.option("--number", type=click.IntRange(1), help="Which of the recording's vehicles; the last driven by default.")
@shared.json_option
def identify(recording: Path, number: int | None, as_json: bool) -> None:
    """Estimate the vehicle's actuators, sensors, brakes and lengths, as lines for the vehicle file."""
    from controller.analysis.identify import identification

    found = identification.identify(recording, number)
    if as_json:
        shared.print_json(identification.as_json(found))
    else:
        click.echo(identification.as_toml(found))
