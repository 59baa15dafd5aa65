"""Parked trailers, and the site with one more or one less. None of it needs a geometry library or parses the site."""

from __future__ import annotations

import cmath
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from controller.errors import InputError
from controller.files.toml_file import Table, suggestion
from controller.site.description import Parked, Site, plain_name
from controller.vehicle.description import Vehicle
from controller.vehicle.state import HEADING, X, Y
from controller.vehicle.vehicle_file import OUTLINE_KEYS, TRAILER_KEYS, parse_trailer

MAX_PARKED = 10_000
SiteT = TypeVar("SiteT", bound=Site)


def make_parked(name: str, pose: tuple[float, float, float], table: Table) -> Parked:
    """`table` has the keys of a `[[trailer]]`, and may have others."""
    if not name.strip():
        raise table.error("the name is empty")
    if missing := [key for key in OUTLINE_KEYS if key not in table]:
        raise table.error(
            f"'{name}' is an obstacle, so its outline must be known. Measure and add {', '.join(missing)}"
        )
    trailer = parse_trailer(table, 1, 1.0)
    axle, axis, body = complex(pose[X], pose[Y]), cmath.rect(1.0, pose[HEADING]), trailer.body
    left, drawbar = 0.5j * body.width, [trailer.length] if trailer.length > body.front else []
    corners = [body.front + left, -body.rear + left, -body.rear - left, body.front - left, *drawbar]
    kingpin, *outline = (axle + axis * point for point in (trailer.length, *corners))
    return Parked(
        name=name.strip(),
        pose=pose,
        kingpin=(kingpin.real, kingpin.imag),
        outline=tuple((corner.real, corner.imag) for corner in outline),
        trailer={key: value for key, value in table.values.items() if key in TRAILER_KEYS},
    )


def dropped(vehicle: Vehicle, state: Sequence[float], name: str) -> Parked:
    """The last trailer, where it stands. How its axles had slid is forgotten, since anyone may move them now."""
    if not vehicle.trailers:
        raise InputError(f"{vehicle.name} has no trailer to drop")
    values = {key: value for key, value in vehicle.source["trailer"][-1].items() if key != "slid"}
    axle = complex(state[X], state[Y]) + cmath.rect(vehicle.last.slid, state[HEADING])
    heading = cmath.phase(cmath.rect(1.0, state[HEADING]))
    return make_parked(name, (axle.real, axle.imag, heading), Table(values, vehicle.name, TRAILER_KEYS))


def find_parked(site: Site, name: str) -> Parked:
    wanted = plain_name(name)
    if found := next((each for each in site.parked if plain_name(each.name) == wanted), None):
        return found
    hint = suggestion(name, [each.name for each in site.parked]) if site.parked else "it has none"
    raise InputError(f"'{name}' is not a parked trailer of {site.name}; {hint}")


def with_parked(site: SiteT, trailer: Parked) -> SiteT:
    return with_only_parked(site, (*site.parked, trailer))


def without_parked(site: SiteT, name: str) -> SiteT:
    gone = find_parked(site, name)
    return with_only_parked(site, (each for each in site.parked if each is not gone))


def with_only_parked(site: SiteT, trailers: Iterable[Parked]) -> SiteT:
    """These in place of those that it has."""
    parked, fixed = tuple(trailers), site.fixed_obstacles
    if not (parked or site.parked):
        return site
    taken = {plain_name(place.name): "a place" for place in site.places}
    for each in parked:
        if other := taken.get(plain_name(each.name)):
            raise InputError(f"{site.name}: a parked trailer cannot be called '{each.name}', since {other} is")
        taken[plain_name(each.name)] = "another"
    if len(parked) > MAX_PARKED:
        raise InputError(f"{site.name}: has {len(parked):,} parked trailers; there may be up to {MAX_PARKED:,}")
    source = {key: value for key, value in site.source.items() if key != "parked"}
    return replace(
        site,
        parked=parked,
        obstacles=(*site.obstacles[:fixed], *(each.outline for each in parked)),
        obstacle_names=(*site.obstacle_names[:fixed], *(each.name for each in parked)),
        source=source | {"parked": [each.table for each in parked]} if source and parked else source,
    )
