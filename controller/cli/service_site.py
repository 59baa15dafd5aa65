"""The site that a service starts with."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from controller.cli import shared
from controller.paths.options import PathOptions

if TYPE_CHECKING:
    from controller.site.description import Site


def first_site(source: str | None, options: PathOptions) -> tuple[Site | None, float | None]:
    """Also returns `--site-clearance`, which holds for the sites that come later, and so needs no `--site`."""
    choices = click.get_current_context().meta.get(shared.SITE_CHOICES, {})
    clearance = choices.get("site_clearance") if source else choices.pop("site_clearance", None)
    return shared.loaded_site(source, options), clearance
