"""A shift for the emulator to play: a vehicle, a site, where it starts, and which trailer goes where."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from controller.errors import InputError
from controller.files.toml_file import Table, read_toml, suggestion
from controller.service.config import beside
from controller.site.description import Site, plain_name
from controller.site.parked import find_parked
from controller.site.places import find_place, state_at
from controller.site.site_file import load_site
from controller.vehicle.description import Vehicle
from controller.vehicle.vehicle_file import load_vehicle

FORMAT = 1


class Move(NamedTuple):
    trailer: str
    to: str


@dataclass(frozen=True)
class Shift:
    vehicle: Vehicle
    site: Site
    start: list[float]  # the last axle's pose and the joint angles
    moves: list[Move]
    files: list[str | Path]  # that it was read from


def _move(table: Table, site: Site) -> Move:
    trailer, to, places = table.text("trailer"), table.text("to"), [place.name for place in site.places]
    if plain_name(to) not in map(plain_name, places):
        raise table.error(
            f"'{to}' is not a place of {site.name}; {suggestion(to, places) if places else 'it has none'}"
        )
    try:
        return Move(find_parked(site, trailer).name, to)
    except InputError as error:
        raise table.error(str(error)) from error


def read_shift(file: Path) -> Shift:
    top = Table(read_toml(file), str(file), ("format", "vehicle", "site", "start", "move"))
    top.require_format(FORMAT)
    sources = [beside(file, top.text(key)) for key in ("vehicle", "site")]
    vehicle, site, start = load_vehicle(sources[0]), load_site(Path(sources[1])), top.text("start")
    vehicle.require_outline()
    if not (moves := [_move(table, site) for table in top.tables("move", Move._fields)]):
        raise top.error("has no [[move]]")
    try:
        return Shift(vehicle, site, state_at(find_place(site, start, vehicle), vehicle), moves, [file, *sources])
    except InputError as error:
        raise top.error(f"start: {error}") from error
