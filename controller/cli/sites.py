"""`drawbar site`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from controller.cli import shared
from controller.cli.terminal import printable
from controller.errors import InputError
from controller.paths.options import PathOptions

if TYPE_CHECKING:
    from controller.site.description import Site

_common = shared.stacked(click.argument("source"), shared.frame_options, shared.site_choice_options)


@click.group()
def site() -> None:
    """Check and convert sites."""


def _load(source: str, origin: str | None, crs: str | None) -> Site:
    loaded = shared.loaded_site(source, PathOptions(origin=origin, crs=crs))
    assert loaded is not None
    return loaded


@site.command()
@_common
@shared.json_option
def check(source: str, origin: str | None, crs: str | None, as_json: bool) -> None:
    """Say what is taken as the boundary, the obstacles and the places, and what is ignored."""
    loaded = _load(source, origin, crs)
    places = [place.name for place in loaded.places]
    if as_json:
        shared.print_json({"site": loaded.source, "notes": loaded.notes})
        return
    parts = [
        "a boundary" if loaded.boundary else "no boundary",
        f"obstacles: {len(loaded.obstacles)}",
        f"clearance: {loaded.clearance:g} m",
        f"places: {', '.join(places) or 'none'}",
    ]
    click.echo(printable(f"{loaded.name} has {'; '.join(parts)}"))


@site.command()
@_common
@click.option("--out", type=shared.OutputFile(), required=True, help="The TOML file to write.")
def convert(source: str, origin: str | None, crs: str | None, out: Path) -> None:
    """Write a survey, a drawing or a map as a TOML site, to which places can be added."""
    from controller.site.export import site_text

    if out.suffix.lower() != ".toml":
        raise InputError(f"{out}: 'site convert' writes TOML, so end the name in .toml")
    shared.refuse_to_overwrite(out, source)
    out.write_text(site_text(_load(source, origin, crs)), encoding="utf-8")
