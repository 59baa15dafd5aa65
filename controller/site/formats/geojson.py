"""Reads a surveyed site, or an export from OpenStreetMap, from GeoJSON."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from controller.errors import InputError
from controller.paths.formats.foreign import OGR
from controller.paths.frames import WGS_84, Frame
from controller.paths.nominal import Array
from controller.site.choices import SiteChoices
from controller.site.formats.features import LINE, POINT, POLYGON, Feature, Shape
from controller.site.formats.foreign import foreign_json
from controller.site.formats.placement import placement_of
from controller.site.formats.reading import Reading, refuse_many_features
from controller.site.formats.survey import read_survey

_SHAPES = {"point": POINT, "linestring": LINE, "polygon": POLYGON}
_OTHER_TAG = re.compile(r'"([^"]+)"=>"([^"]*)"')  # as GDAL packs the tags that it has no column for


class _BadGeometry(Exception):
    pass


def read_geojson(documents: list[Any], source: str, frame: Frame | None, choices: SiteChoices) -> Reading:
    """A FeatureCollection, a single Feature or geometry, or one Feature on each line."""
    top = _members(documents[0])
    if "features" in top and "spatialreference" not in top:
        listed = top["features"]
        if len(documents) > 1:
            raise InputError(f"{source}: not valid JSON: it holds {len(documents)} documents")
    elif "geometry" in top or "properties" in top:
        listed = documents
    elif "coordinates" in top or "geometries" in top:
        listed = [{"geometry": document} for document in documents]
    else:
        raise foreign_json(top, source)
    if not isinstance(listed, list) or not listed:
        raise InputError(f"{source}: must be a GeoJSON FeatureCollection with at least one feature")
    refuse_many_features(len(listed), source)
    placement = placement_of(_system(top.get("crs"), source), frame, source)
    features = [_feature(member, number, source) for number, member in enumerate(listed, 1)]
    if not any(feature.shapes or feature.fault for feature in features):
        raise InputError(f"{source}: none of its features has a geometry")
    return read_survey(features, placement, choices, {"clearance": top["clearance"]} if "clearance" in top else {})


def _members(value: Any) -> dict[str, Any]:
    """With its keys in lower case, and without those that have no value."""
    members = value.items() if isinstance(value, dict) else ()
    return {key.strip().lower(): member for key, member in members if member is not None and member != ""}


def _system(crs: Any, source: str) -> int:
    """The EPSG code that an export from a GIS may give."""
    if not crs or re.search(r"CRS:?84", str(crs), re.IGNORECASE):
        return WGS_84
    if not (named := re.findall(r"(?<![\w.])\d{4,6}\b", str(crs))):
        raise InputError(f"{source}: its 'crs' names no EPSG system; {OGR}")
    return int(named[-1])


def _feature(member: Any, number: int, source: str) -> Feature:
    parts, feature = _members(member), Feature(source, number, [])
    if not isinstance(member, dict) or not isinstance(parts.get("properties") or {}, dict):
        raise feature.error("must be a Feature, with a geometry and properties")
    given = _members(parts.get("properties"))
    packed = dict(_OTHER_TAG.findall(str(given.get("other_tags", ""))))
    given = _members(packed) | _members(given.get("tags")) | given
    feature.properties = {key: value for key, value in given.items() if key not in ("tags", "other_tags")}
    for holder in (parts, _members(parts.get("geometry"))):  # GeoJSON has no circle, so programs put its size anywhere
        feature.properties = {key: holder[key] for key in ("radius", "diameter") if key in holder} | feature.properties
    is_null = any(key.lower() == "geometry" and value is None for key, value in member.items())
    try:
        feature.shapes = [] if is_null else list(_shapes(parts.get("geometry")))
    except _BadGeometry as fault:
        feature.fault = str(fault)
    if not feature.shapes and not feature.fault:
        feature.lacks("geometry")
    return feature


def _shapes(geometry: Any) -> Iterator[Shape]:
    members = _members(geometry)
    name, coordinates = str(members.get("type")).lower(), members.get("coordinates")
    if name in _SHAPES and coordinates == []:
        return
    if name in _SHAPES:
        yield _shape(_SHAPES[name], coordinates)
    elif name.removeprefix("multi") in _SHAPES and isinstance(coordinates, list):
        yield from (_shape(_SHAPES[name.removeprefix("multi")], part) for part in coordinates)
    elif name == "geometrycollection" and isinstance(members.get("geometries"), list):
        for member in members["geometries"]:
            yield from _shapes(member)
    else:
        raise _BadGeometry("has no geometry, or one that GeoJSON does not define")


def _shape(kind: str, coordinates: Any) -> Shape:
    rings = {POINT: [[coordinates]], LINE: [coordinates], POLYGON: coordinates}[kind]
    return Shape(kind, [_ring(ring) for ring in (rings if isinstance(rings, list) and rings else [None])])


def _ring(positions: Any) -> Array:
    if not isinstance(positions, list) or not positions or not all(map(_is_position, positions)):
        raise _BadGeometry("its coordinates must be lists of [longitude, latitude]")
    return np.array([position[:2] for position in positions])


def _is_position(position: Any) -> bool:
    numbers = position[:2] if isinstance(position, list) else []
    return len(numbers) == 2 and all(isinstance(number, float) and math.isfinite(number) for number in numbers)
