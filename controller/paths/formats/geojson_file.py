"""GeoJSON lines. Points and polygons are no path."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from controller.errors import InputError
from controller.paths.formats.columns import is_gear
from controller.paths.formats.foreign import OGR
from controller.paths.formats.table import NUMBER, Table, cell_of, table_of

_PARTS = {"featurecollection": "features", "feature": "geometry", "geometrycollection": "geometries"}
_TYPES = (*_PARTS, "linestring", "multilinestring", "point", "multipoint", "polygon", "multipolygon")


def _members(value: Any) -> dict[str, Any]:
    return {key.lower(): member for key, member in value.items()} if isinstance(value, dict) else {}


def is_geojson(document: Any) -> bool:
    members = _members(document)
    return cell_of(members.get("type")).lower() in _TYPES and bool({"coordinates", *_PARTS.values()} & set(members))


def _gear_and_speed(properties: dict[str, Any]) -> dict[str, str]:
    """A map's `direction` may be a bearing, and its `speed` any text; those are left alone."""
    cells = {key: cell_of(properties.get(key)) for key in ("gear", "direction", "speed", "speed_limit")}
    gears = [cell for key, cell in cells.items() if "speed" not in key and is_gear(cell)]
    speeds = {key: cell for key, cell in cells.items() if "speed" in key and NUMBER.fullmatch(cell)}
    return speeds | ({"direction": gears[0]} if gears else {})


def _lines(value: Any, name: str, shared: dict[str, str], source: str) -> Iterator[Table]:
    members = _members(value)
    kind, properties = cell_of(members.get("type")).lower(), _members(members.get("properties"))
    name = cell_of(properties.get("name") or properties.get("title") or members.get("id")) or name
    shared = shared | _gear_and_speed(properties)
    if members.get("crs") and not re.search(r"CRS:?84|\b4326\b", str(members["crs"]), re.IGNORECASE):
        raise InputError(f"{source}: its 'crs' is not WGS 84; {OGR}")
    if members and kind not in _TYPES:
        raise InputError(f"{source}: '{kind}' is not a GeoJSON type")
    if kind in _PARTS:
        parts = members.get(_PARTS[kind])
        for part in parts if isinstance(parts, list) else [parts]:
            yield from _lines(part, name, shared, source)
    elif kind in ("linestring", "multilinestring"):
        coordinates = members.get("coordinates")
        for line in coordinates if kind == "multilinestring" and isinstance(coordinates, list) else [coordinates]:
            if not isinstance(line, list) or not all(isinstance(point, list) for point in line):
                raise InputError(f"{source}: the coordinates of line '{name[:60]}' are not a list of positions")
            if line:
                yield replace(table_of(source, name, ["lon", "lat"], (point[:2] for point in line)), shared=shared)


def read_geojson(documents: list[Any], source: str) -> list[Table]:
    if not (tables := [table for document in documents for table in _lines(document, "", {}, source)]):
        raise InputError(f"{source}: this GeoJSON file holds no LineString; points and polygons are no path")
    return tables
