"""`drawbar site`."""

from __future__ import annotations

from pathlib import Path

import click

from controller.cli import shared
from controller.cli.terminal import printable
from controller.errors import InputError
from controller.files.output_file import replacing
from controller.paths.options import PathOptions

_common = shared.stacked(click.argument("source"), shared.frame_options, shared.site_choice_options)


@click.group()
def site() -> None:
    """Check and convert sites."""


@site.command()
@_common
@shared.json_option
def check(source: str, origin: str | None, crs: str | None, as_json: bool) -> None:
    """Say what is taken as the boundary, the obstacles and the places, and what is ignored."""
    from controller.site.explaining import doubtful_places

    loaded, reading = shared.site_and_reading(source, PathOptions(origin=origin, crs=crs))
    places, doubts = [place.name for place in loaded.places], doubtful_places(loaded)
    if as_json:
        shared.print_json({"site": loaded.source, "notes": [*loaded.notes, *doubts], "features": reading.features})
        return
    parts = [
        "a boundary" if loaded.boundary else "no boundary",
        f"obstacles: {loaded.fixed_obstacles}",
        f"clearance: {loaded.clearance:g} m",
        f"places: {', '.join(places) or 'none'}",
        *([f"parked: {', '.join(trailer.name for trailer in loaded.parked)}"] if loaded.parked else []),
    ]
    click.echo(printable("\n".join([f"{loaded.name} has {'; '.join(parts)}", *doubts])))


@site.command()
@_common
@click.option("--out", type=shared.OutputFile(hand_made=True), required=True, help="The TOML file to write.")
@click.option("--force", is_flag=True, help="Replace that file if it exists, with whatever was added to it.")
def convert(source: str, origin: str | None, crs: str | None, out: Path, force: bool) -> None:
    """Write a survey, a drawing or a map as a TOML site, to which places can be added."""
    from controller.site.export import site_text

    if out.suffix.lower() != ".toml":
        raise InputError(f"{out}: 'site convert' writes TOML, so end the name in .toml")
    shared.refuse_to_overwrite(out, source)
    if out.is_file() and not force:
        raise InputError(f"{out}: exists, and whatever was added to it would be lost; pass --force to replace it")
    text = site_text(shared.site_and_reading(source, PathOptions(origin=origin, crs=crs))[0])
    with replacing(out) as partial:
        partial.write_text(text, encoding="utf-8")
