"""`drawbar path`."""

from __future__ import annotations

import math
import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from controller.cli import shared
from controller.cli.terminal import printable
from controller.errors import InputError
from controller.files.output_file import replacing

if TYPE_CHECKING:
    from controller.paths.prepare import Prepared
    from controller.site.clearance import Closest
    from controller.site.description import Site
    from controller.vehicle.description import Vehicle

_common = shared.stacked(
    click.argument("source"), shared.vehicle_option, shared.site_option, shared.path_file_options, shared.json_option
)


@click.group()
def path() -> None:
    """Check and convert paths."""


class Checked(NamedTuple):
    vehicle: Vehicle
    prepared: Prepared
    site: Site | None
    closest: list[Closest]  # of each body, to the site's obstacles and boundary


def _prepare(source: str, name: str, out: Path | None, options: dict[str, Any]) -> Checked:
    from controller.vehicle.vehicle_file import load_vehicle

    shared.refuse_to_overwrite(out, source, name, options["site"])
    vehicle, path_options = load_vehicle(name), shared.take_path_options(options)
    site = shared.loaded_site(options["site"], path_options)
    prepared = shared.prepared_path(source, vehicle, path_options)
    if site is None:
        return Checked(vehicle, prepared, None, [])
    from controller.site.clearance import Surroundings
    from controller.site.explaining import refuse_distant

    if site.frame and prepared.frame and site.frame != prepared.frame.flag:
        raise InputError(f"{source}: was converted with {prepared.frame}, and the site with {site.frame}")
    surroundings = Surroundings(site, vehicle)
    closest = [found for found in surroundings.closest_on(prepared.path) if math.isfinite(found.clearance)]
    if closest:
        nearest = min(closest, key=lambda found: found.clearance)
        refuse_distant(site, nearest.x, nearest.y, "the path")
    prepared = replace(prepared, problems=prepared.problems + surroundings.problems(closest))
    return Checked(vehicle, prepared, site, closest)


def _clearances(closest: list[Closest]) -> dict[str, Any]:
    return {
        "min_clearance": min((found.clearance for found in closest), default=None),
        "clearances": [asdict(found) | {"message": str(found)} for found in closest],
    }


def _conclude(checked: Checked, as_json: bool, err: bool = False) -> None:
    vehicle, prepared = checked.vehicle, checked.prepared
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
                **(_clearances(checked.closest) if checked.site else {}),
            }
        )
    else:
        gears = ", ".join("forward" if direction > 0 else "reverse" for direction in directions)
        lines = [
            f"{vehicle.name} {'cannot' if problems else 'can'} drive {nominal.name}: {nominal.length:.1f} m, {gears}"
        ]
        if prepared.deviation:
            lines.append(f"the completed path lies within {prepared.deviation:.3f} m of the points")
        lines += [f"closest at s = {found.s:.1f} m: {found}" for found in checked.closest]
        if not checked.closest and not problems:
            lacking = "the site has no obstacle and no boundary" if checked.site else "no --site is given"
            lines.append(f"only the vehicle's limits were checked: {lacking}")
        click.echo(printable("\n".join([*lines, *map(str, problems)])), err=err)
    sys.exit(1 if problems else 0)


@path.command()
@_common
@click.option("--out", type=shared.OutputFile(), help="Draw the swept area into this .png, .svg or .pdf file.")
def check(source: str, vehicle: str, out: Path | None, as_json: bool, **options: Any) -> None:
    """Say whether a vehicle can drive a path and, if not, where and why."""
    if out and out.suffix.lower() not in shared.PICTURES:
        raise InputError(f"{out}: 'path check' draws a picture, so end the name in {', '.join(shared.PICTURES)}")
    checked = _prepare(source, vehicle, out, options)
    if out:
        from controller.analysis.drawing import plot_swept_area

        with replacing(out) as partial:
            plot_swept_area(checked.vehicle, checked.prepared, partial, checked.site)
    _conclude(checked, as_json)


@path.command()
@_common
@click.option("--out", type=shared.OutputFile(), help="The CSV file to write; standard output by default.")
def convert(source: str, vehicle: str, out: Path | None, as_json: bool, **options: Any) -> None:
    """Write the completed, full-state path. Nothing is written if it cannot be driven."""
    from controller.paths.export import write_path

    if as_json and not out:
        raise InputError("--json takes standard output, so the path needs --out")
    checked = _prepare(source, vehicle, out, options)
    if not checked.prepared.problems:
        write_path(checked.prepared.path, checked.vehicle, out or sys.stdout, checked.prepared.frame)
    _conclude(checked, as_json, err=not out)
