"""`drawbar identify`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from controller.cli import shared
from controller.cli.terminal import printable
from controller.errors import InputError
from controller.files.output_file import MCAP_MAGIC
from controller.paths.options import CHOICES, PathOptions

if TYPE_CHECKING:
    from controller.analysis.identify.drive import Drive


def _is_log(file: Path, has_vehicle: bool) -> bool:
    if not file.is_file():  # a pipe can be read only once
        return has_vehicle
    with file.open("rb") as stream:
        return stream.read(len(MCAP_MAGIC)) != MCAP_MAGIC


def _read(file: Path, source: str | None, number: int | None, log_options: dict[str, Any]) -> Drive:
    from controller.analysis.identify.logged_drive import read_log
    from controller.analysis.identify.recorded_drive import read_recording
    from controller.vehicle.vehicle_file import load_vehicle

    vehicle = None if source is None else load_vehicle(source)
    if not _is_log(file, vehicle is not None):
        if log_options:
            raise InputError(f"{file}: --{next(iter(log_options)).replace('_', '-')} is for a log, not a recording")
        return read_recording(file, number, vehicle)
    if vehicle is None:
        raise InputError(f"{file}: not a drawbar recording; for a log, give its vehicle with --vehicle")
    if number is not None:
        raise InputError(f"{file}: --number is for a recording, not a log")
    return read_log(file, vehicle, PathOptions(**log_options))


@click.command()
@click.argument("file", type=shared.FILE)
@click.option("--vehicle", help="The vehicle's file or preset. A log needs it, and a recording has its own.")
@click.option("--number", type=click.IntRange(1), help="Which of the recording's vehicles; the last driven by default.")
@click.option("--surveyed", is_flag=True, help="The map, the pose and the outline are right, so mounts can be placed.")
@click.option("--axle", type=click.Choice(CHOICES["axle"]), help="Whose pose the log has; the trailer's by default.")
@click.option("--columns", help="The log's columns in order, such as t,x,y,theta,-beta_1,_,steer,speed.")
@click.option("--length-unit", type=click.Choice(CHOICES["length_unit"]), help="Of the log's x and y.")
@click.option("--angle-unit", type=click.Choice(CHOICES["angle_unit"]), help="Of every angle in the log.")
@click.option("--heading-kind", type=click.Choice(CHOICES["heading_kind"]), help="Of the log's heading.")
@shared.json_option
def identify(
    file: Path, vehicle: str | None, number: int | None, surveyed: bool, as_json: bool, **log_options: Any
) -> None:
    """Measure the vehicle from a recording, or from a log of a drive by hand, as lines for the vehicle file."""
    from controller.analysis.identify import identification, output

    drive = _read(file, vehicle, number, {key: value for key, value in log_options.items() if value is not None})
    for note in drive.notes:
        click.echo(printable(f"{file}: {note}"), err=True)
    found = identification.identify(drive, surveyed)
    if as_json:
        shared.print_json(output.as_json(found))
    else:
        click.echo(output.as_toml(found))
