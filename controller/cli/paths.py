"""`drawbar path`."""

from __future__ import annotations

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from controller.cli import shared
from controller.cli.terminal import printable
from controller.errors import InputError

if TYPE_CHECKING:
    from controller.paths.prepare import Prepared
    from controller.vehicle.description import Vehicle

PICTURES = (".png", ".svg", ".pdf")
_common = shared.stacked(click.argument("source"), shared.vehicle_option, shared.path_file_options, shared.json_option)


@click.group()
def path() -> None:
    """Check and convert paths."""


def _prepare(source: str, name: str, out: Path | None, options: dict[str, Any]) -> tuple[Vehicle, Prepared]:
    from controller.vehicle.vehicle_file import load_vehicle

    shared.refuse_to_overwrite(out, source, name)
    vehicle = load_vehicle(name)
    return vehicle, shared.prepared_path(source, vehicle, shared.take_path_options(options))


def _conclude(vehicle: Vehicle, prepared: Prepared, as_json: bool, err: bool = False) -> None:
    nominal, problems = prepared.path, prepared.problems
    directions = [leg.direction for leg in nominal.legs]
    if as_json:
        shared.print_json(
            {
                "feasible": not problems,
                "length": round(nominal.length, 3),
                "cusps": nominal.cusps,
                "directions": directions,
                "max_deviation": round(prepared.deviation, 4),
                "problems": [asdict(problem) | {"message": str(problem)} for problem in problems],
                "notes": prepared.notes,
            }
        )
    else:
        gears = ", ".join("forward" if direction > 0 else "reverse" for direction in directions)
        lines = [
            f"{vehicle.name} {'cannot' if problems else 'can'} drive {nominal.name}: {nominal.length:.1f} m, {gears}"
        ]
        if prepared.deviation:
            lines.append(f"the completed path lies within {prepared.deviation:.3f} m of the points")
        click.echo(printable("\n".join([*lines, *map(str, problems)])), err=err)
    sys.exit(1 if problems else 0)


@path.command()
@_common
@click.option("--out", type=shared.OutputFile(), help="Draw the swept area into this .png, .svg or .pdf file.")
def check(source: str, vehicle: str, out: Path | None, as_json: bool, **options: Any) -> None:
    """Say whether a vehicle can drive a path and, if not, where and why."""
    if out and out.suffix.lower() not in PICTURES:
        raise InputError(f"{out}: 'path check' draws a picture, so end the name in {', '.join(PICTURES)}")
    loaded, prepared = _prepare(source, vehicle, out, options)
    if out:
        from controller.analysis.drawing import plot_swept_area

        plot_swept_area(loaded, prepared, out)
    _conclude(loaded, prepared, as_json)


@path.command()
@_common
@click.option("--out", type=shared.OutputFile(), help="The CSV file to write; standard output by default.")
def convert(source: str, vehicle: str, out: Path | None, as_json: bool, **options: Any) -> None:
    """Write the completed, full-state path. Nothing is written if it cannot be driven."""
    from controller.paths.export import write_path

    if as_json and not out:
        raise InputError("--json takes standard output, so the path needs --out")
    loaded, prepared = _prepare(source, vehicle, out, options)
    if not prepared.problems:
        write_path(prepared.path, loaded, out or sys.stdout)
    _conclude(loaded, prepared, as_json, err=not out)
