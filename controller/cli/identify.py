"""`drawbar identify`."""

from __future__ import annotations

from pathlib import Path

import click

from controller.cli import shared


@click.command()
@click.argument("recording", type=shared.FILE)
@click.option("--bundle", hidden=True, expose_value=False)  # scripts pass it; no solver is needed
@shared.json_option
def identify(recording: Path, as_json: bool) -> None:
    """Estimate the vehicle's actuators, sensors, brakes and lengths, as lines for the vehicle file."""
    from controller.analysis.identify import identification

    found = identification.identify(recording)
    if as_json:
        shared.print_json(identification.as_json(found))
    else:
        click.echo(identification.as_toml(found))
