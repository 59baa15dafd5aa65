"""GeoJSON lines. Points and polygons are no path."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from controller.errors import InputError
from controller.paths.formats.foreign import OGR
from controller.paths.formats.table import Table, cell_of, table_of

_PARTS = {"featurecollection": "features", "feature": "geometry", "geometrycollection": "geometries"}
_TYPES = (*_PARTS, "linestring", "multilinestring", "point", "multipoint", "polygon", "multipolygon")


def _members(value: Any) -> dict[str, Any]:
    return {key.lower(): member for key, member in value.items()} if isinstance(value, dict) else {}


def is_geojson(document: Any) -> bool:
    members = _members(document)
    return cell_of(members.get("type")).lower() in _TYPES and bool({"coordinates", *_PARTS.values()} & set(members))


def _lines(value: Any, name: str, source: str) -> Iterator[Table]:
    members = _members(value)
    kind, properties = cell_of(members.get("type")).lower(), _members(members.get("properties"))
    name = cell_of(properties.get("name") or properties.get("title") or members.get("id")) or name
    if members.get("crs") and not re.search(r"CRS:?84|\b4326\b", str(members["crs"]), re.IGNORECASE):
        raise InputError(f"{source}: its 'crs' is not WGS 84; {OGR}")
    if members and kind not in _TYPES:
        raise InputError(f"{source}: '{kind}' is not a GeoJSON type")
    if kind in _PARTS:
        parts = members.get(_PARTS[kind])
        for part in parts if isinstance(parts, list) else [parts]:
            yield from _lines(part, name, source)
    elif kind in ("linestring", "multilinestring"):
        coordinates = members.get("coordinates")
        for line in coordinates if kind == "multilinestring" and isinstance(coordinates, list) else [coordinates]:
            if not isinstance(line, list) or not all(isinstance(point, list) for point in line):
                raise InputError(f"{source}: the coordinates of line '{name[:60]}' are not a list of positions")
            if line:
                yield table_of(source, name, ["lon", "lat"], (point[:2] for point in line))


def read_geojson(documents: list[Any], source: str) -> list[Table]:
    if not (tables := [table for document in documents for table in _lines(document, "", source)]):
        raise InputError(f"{source}: this GeoJSON file holds no LineString; points and polygons are no path")
    return tables
