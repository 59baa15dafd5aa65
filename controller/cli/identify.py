"""`drawbar identify`."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path

import click

from controller.cli import shared


@click.command()
@click.argument("recording", type=shared.FILE)
@shared.bundle_option
@shared.json_option
def identify(recording: Path, bundle: Path | None, as_json: bool) -> None:
    """Estimate each actuator's response, as lines for the vehicle file."""
    from controller.analysis import identify as fitting

    estimates = fitting.identify(recording, bundle)
    if as_json:
        shared.print_json({"actuators": [asdict(estimate) for estimate in estimates]})
    else:
        click.echo(fitting.as_toml(estimates), nl=False)
