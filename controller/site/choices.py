"""What a map cannot say about itself, and the user can."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

from controller.errors import InputError
from controller.files.toml_file import Table
from controller.paths.option_names import option
from controller.paths.options import LENGTH_UNITS

MAX_CLEARANCE = 20.0
SELECTIONS = ("boundary", "obstacle", "ignore")  # in the order in which they win


@dataclass(frozen=True)
class SiteChoices:
    """Features are selected by number, name, layer, tag or shape; see `Feature.matches`."""

    boundary: Sequence[str] = ()
    obstacle: Sequence[str] = ()
    ignore: Sequence[str] = ()
    site_unit: str | None = None  # of a drawing
    site_clearance: float | None = None


SITE_KEYS = tuple(field.name for field in fields(SiteChoices))
Selection = str | int | Sequence[str | int] | None


def site_choices(
    boundary: Selection = None,
    obstacle: Selection = None,
    ignore: Selection = None,
    site_unit: str | None = None,
    site_clearance: float | None = None,
) -> SiteChoices:
    """Checks the values of the flags or arguments."""
    given = Table({"site_unit": site_unit, "site_clearance": site_clearance}, "the site's options", SITE_KEYS)
    return SiteChoices(
        _selectors("boundary", boundary),
        _selectors("obstacle", obstacle),
        _selectors("ignore", ignore),
        None if site_unit is None else given.text("site_unit", choices=LENGTH_UNITS),
        None if site_clearance is None else given.number("site_clearance", 0, MAX_CLEARANCE),
    )


def _selectors(name: str, given: Selection) -> tuple[str, ...]:
    items = () if given is None else given if isinstance(given, list | tuple) else (given,)
    if not all(isinstance(item, str | int) and str(item).strip() for item in items):
        raise InputError(f"{option(name)} takes the number, name, layer or tag of a feature, not {given!r}")
    return tuple(str(item).strip() for item in items)
