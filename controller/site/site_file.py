"""Site files."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import shapely

from controller.errors import InputError
from controller.files.text_file import name_of
from controller.files.toml_file import Table
from controller.paths.frames import Frame
from controller.site.description import DEFAULT_CLEARANCE, DEFAULT_GAP, Parked, Place, Polygon, Site, plain_name
from controller.site.formats.reading import Reading
from controller.site.mapped_doors import with_doors_on_mapped_walls
from controller.site.parked import make_parked, with_only_parked
from controller.site.readers import read_site
from controller.vehicle.state import MAX_COORDINATE
from controller.vehicle.vehicle_file import TRAILER_KEYS

FORMAT = 1
MAX_HEADING = math.tau + 0.01  # a full turn, rounded up
PLACE_KINDS = ("pose", "area", "dock")


def load_site(source: str | Path, frame: Frame | None = None, **options: Any) -> Site:
    """Reads a site file, or a map in another format, which may need a frame and the options of `read_site`."""
    return load_site_and_reading(source, frame, **options)[0]


def load_site_and_reading(source: str | Path, frame: Frame | None = None, **options: Any) -> tuple[Site, Reading]:
    file = Path(source)
    reading = read_site(file, frame, **options)
    if not reading.values:  # as a failed export leaves it; taken for open ground, it would hide every obstacle
        raise InputError(f"{source}: the site is empty; for open ground, write 'format = {FORMAT}' in it")
    site = parse_site(reading.values, str(source), name_of(Path(file.stem)))
    flag = reading.frame.flag if reading.frame else ""
    return replace(site, notes=(*reading.notes, *site.notes), frame=flag), reading


def parse_site(values: Any, place: str, default_name: str = "site") -> Site:
    """`place` says in an error where the values came from. An empty table is open ground."""
    top = Table(values, place, ("format", "name", "clearance", "boundary", "place", "obstacle", "parked"))
    top.require_format(FORMAT)
    name, clearance = top.text("name", default_name), top.number("clearance", 0, 20, DEFAULT_CLEARANCE)
    boundary = _polygon(top, "boundary") if "boundary" in top else None
    obstacle_tables = top.tables("obstacle", ("name", "points"))
    names = tuple(table.text("name", "").strip() for table in obstacle_tables)
    obstacles = tuple(_polygon(table, "points") for table in obstacle_tables)
    place_tables = top.tables("place", ("name", *PLACE_KINDS, "gap", "touch", "slot"))
    places: dict[str, Place] = {}
    for table in place_tables:
        found = _place(table)
        if places.setdefault(plain_name(found.name), found) is not found:
            raise table.error(f"the name '{found.name}' is given twice")
    parked: dict[str, Parked] = {}
    for table in top.tables("parked", ("name", "pose", *TRAILER_KEYS)):
        trailer = make_parked(called := table.text("name"), _pose(table, "pose", called), table)
        if plain_name(called) in places or parked.setdefault(plain_name(called), trailer) is not trailer:
            raise table.error(f"the name '{called}' is given twice")
    source = {key: value for key, value in top.values.items() if key != "parked"} | {
        "format": FORMAT,
        "name": name,
        "clearance": clearance,
        "place": [table.values for table in place_tables],
        "obstacle": [table.values for table in obstacle_tables],
    }
    site = Site(name, clearance, boundary, obstacles, tuple(places.values()), source, obstacle_names=names)
    return with_only_parked(with_doors_on_mapped_walls(site), parked.values())


def _place(table: Table) -> Place:
    name = table.text("name")
    if not name.strip():
        raise table.error("the name is empty")
    if sum(kind in table for kind in PLACE_KINDS) != 1:
        raise table.error(f"'{name}' needs either 'pose' or 'area' or 'dock', and only one of them")
    if "slot" in table and "area" not in table:
        raise table.error(f"'slot' is for a place with an 'area', and '{name}' has none")
    if "dock" in table:
        gap = table.number("gap", 0, 20, DEFAULT_GAP)
        return Place(name, dock=_pose(table, "dock", name), gap=gap, touch=table.flag("touch"))
    for key in ("gap", "touch"):
        if key in table:
            raise table.error(f"'{key}' is for a place with a 'dock', and '{name}' has none")
    if "area" in table:
        return Place(name, area=_polygon(table, "area"), slot=table.flag("slot"))
    return Place(name, pose=_pose(table, "pose", name))


def _pose(table: Table, key: str, name: str) -> tuple[float, float, float]:
    x, y, theta = table.numbers(key, 3, -MAX_COORDINATE, MAX_COORDINATE)
    if abs(theta) > MAX_HEADING:
        raise table.error(
            f"the heading of '{name}' is {theta:g}, more than a full turn (angles are radians, not degrees)"
        )
    return x, y, theta


def _polygon(table: Table, key: str) -> Polygon:
    if key not in table:
        raise table.error(f"'{key}' is missing")
    if not isinstance(table.values[key], list):
        raise table.error(f"{key} must be a list of corners, such as [[0, 0], [4, 0], [4, 3]]")
    corners: list[tuple[float, float]] = []
    for number, point in enumerate(table.values[key], 1):
        corner = Table({"the corner": point}, f"{table.place}: {key}, corner {number}", ["the corner"])
        x, y = corner.numbers("the corner", 2, -MAX_COORDINATE, MAX_COORDINATE)
        if not corners or corners[-1] != (x, y):
            corners.append((x, y))
    if len(corners) > 1 and corners[0] == corners[-1]:
        corners.pop()
    if len(corners) < 3:
        raise table.error(f"{key} needs at least 3 different corners, and has {len(corners)}")
    shape = shapely.Polygon(corners)
    if shape.convex_hull.area == 0:
        raise table.error(f"{key} has no area: its corners lie on one line. Give a wall its thickness")
    if not shape.is_valid:
        where = shapely.is_valid_reason(shape).partition("[")[2].rstrip("]").replace(" ", ", ")
        raise table.error(f"{key} crosses or touches itself at ({where}); list the corners in order round the outline")
    return tuple(corners if shape.exterior.is_ccw else corners[::-1])
