"""Reads a surveyed site from GeoJSON, into the values that a site file has."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from controller.errors import InputError
from controller.files.json_file import read_json
from controller.files.toml_file import Table
from controller.paths.frames import Frame, require_frame
from controller.paths.nominal import Array

MAX_BYTES = 10_000_000
KINDS = ("obstacle", "boundary", "place")
PROPERTIES = ("kind", "name", "heading", "width", "clearance")  # a survey's others are left alone
KIND_HINTS = ("name", "type", "role", "layer")  # without a kind, one of these may hold it
FENCE_WIDTH = 0.1  # m, of an obstacle that is drawn as a line
LONGITUDE_LATITUDE = ("CRS84", "4326")
LONGITUDE, LATITUDE = 0, 1


def read_geojson(file: Path, frame: Frame | None) -> dict[str, Any]:
    document = read_json(file, MAX_BYTES)
    if not isinstance(document, dict) or not isinstance(document.get("features"), list) or not document["features"]:
        raise InputError(f"{file}: must be a GeoJSON FeatureCollection with at least one feature")
    survey = _Survey(_projection(document, frame, str(file)))
    if "clearance" in document:
        survey.values["clearance"] = document["clearance"]
    for number, feature in enumerate(document["features"], 1):
        survey.add(feature, f"{file}: feature {number}")
    return survey.values


def _projection(document: dict[str, Any], frame: Frame | None, source: str) -> Frame | None:
    """None if the coordinates are already in the frame, as an export from a GIS may say in `crs`."""
    named = re.search(r"(CRS84|\d+)\W*$", str(document.get("crs") or "CRS84"))
    system = named[1] if named else "?"
    if system in LONGITUDE_LATITUDE:
        return require_frame(frame, source)
    if not frame or str(frame.epsg) != system:
        raise InputError(f"{source}: its 'crs' is EPSG:{system}; pass --crs with that, or export it as WGS 84")
    return None


class _Survey:
    def __init__(self, projection: Frame | None) -> None:
        self._projection = projection
        self.values: dict[str, Any] = {"place": [], "obstacle": []}

    def add(self, feature: Any, place: str) -> None:
        given = feature.get("properties") or {} if isinstance(feature, dict) else None
        if not isinstance(given, dict):
            raise InputError(f"{place}: must be a Feature, with a geometry and properties")
        known = {key.lower(): value for key, value in given.items() if key.lower() in PROPERTIES and value is not None}
        known |= {key: _text(known[key]) for key in ("kind", "name") if key in known}
        properties = Table(known, place, PROPERTIES)
        if "clearance" in properties:
            clearance = properties.number("clearance", 0, 20)
            if self.values.setdefault("clearance", clearance) != clearance:
                raise properties.error("a site has one clearance, and another was given before")
        hints = [str(value).lower() for key, value in given.items() if key.lower() in KIND_HINTS]
        default = next((hint for hint in hints if hint in KINDS), "obstacle")
        kind = Table({"kind": known.get("kind", default).lower()}, place, ["kind"]).text("kind", choices=KINDS)
        adders = {"obstacle": self._add_obstacle, "boundary": self._add_boundary, "place": self._add_place}
        for shape, coordinates in _parts(feature.get("geometry"), properties):
            if kind == "obstacle" and "kind" not in properties and "heading" in properties and shape == "Point":
                kind = "place"
            adders[kind](shape, coordinates, properties)

    def _points(self, positions: Any, properties: Table) -> Array:
        if not isinstance(positions, list) or not positions or not all(map(_is_position, positions)):
            raise properties.error("its coordinates must be lists of [longitude, latitude]")
        given = np.array([position[:2] for position in positions])
        if self._projection is None:
            return given
        return np.column_stack(self._projection.project(given[:, LATITUDE], given[:, LONGITUDE], properties.place))

    def _rings(self, shape: str, coordinates: Any, properties: Table) -> list[Array]:
        """The outline, then the holes."""
        if shape != "Polygon" or not isinstance(coordinates, list) or not coordinates:
            raise properties.error(f"is a {shape}, where a Polygon with corners is needed")
        rings = [self._points(ring, properties) for ring in coordinates]
        if min(map(len, rings)) < 3 or not shapely.Polygon(rings[0], rings[1:]).is_valid:
            raise properties.error("the polygon has no area, or crosses itself")
        return rings

    def _add_boundary(self, shape: str, coordinates: Any, properties: Table) -> None:
        if "boundary" in self.values:
            raise properties.error("a site has one boundary, and this is a second")
        outline, *holes = self._rings(shape, coordinates, properties)
        self.values["boundary"] = outline.tolist()
        self.values["obstacle"] += [{"points": hole.tolist()} for hole in holes]

    def _add_obstacle(self, shape: str, coordinates: Any, properties: Table) -> None:
        if shape == "Point":
            if "width" not in properties:
                raise properties.error(
                    "a Point needs a 'width' to be an obstacle, or a 'name' and 'heading' to be a place"
                )
            centre = shapely.Point(self._points([coordinates], properties)[0])
            covered = centre.buffer(properties.number("width", 1e-3, 1e3) / 2, cap_style="square")
        elif shape == "LineString":
            points = self._points(coordinates, properties)
            line = shapely.LineString(np.concatenate([points[:1], points]))
            covered = line.buffer(properties.number("width", 1e-3, 1e3, FENCE_WIDTH) / 2, cap_style="square")
        else:
            outline, *holes = self._rings(shape, coordinates, properties)
            covered = shapely.Polygon(outline, holes)
        # A site's polygons have no holes, so one that has is cut into triangles.
        pieces = shapely.constrained_delaunay_triangles(covered).geoms if covered.interiors else [covered]
        self.values["obstacle"] += [{"points": shapely.get_coordinates(piece).tolist()} for piece in pieces]

    def _add_place(self, shape: str, coordinates: Any, properties: Table) -> None:
        name = properties.text("name")
        if shape != "Point":
            outline, *holes = self._rings(shape, coordinates, properties)
            if holes:
                raise properties.error(f"the area '{name}' has a hole; draw what stands there as an obstacle")
            self.values["place"].append({"name": name, "area": outline.tolist()})
            return
        ((x, y),) = self._points([coordinates], properties).tolist()
        azimuth = math.radians(properties.number("heading", -360, 360))
        theta = math.pi / 2 - azimuth
        if self._projection:
            at = np.array([coordinates[LATITUDE]]), np.array([coordinates[LONGITUDE]])
            theta = self._projection.headings(*at, np.array([azimuth])).item()
        self.values["place"].append({"name": name, "pose": [x, y, math.remainder(theta, math.tau)]})


def _text(value: Any) -> str:
    """A GIS stores a bay's number as a number."""
    return f"{value:.15g}" if isinstance(value, float) else str(value).strip()


def _is_position(position: Any) -> bool:
    numbers = position[:2] if isinstance(position, list) else []
    return len(numbers) == 2 and all(isinstance(number, float) and math.isfinite(number) for number in numbers)


def _parts(geometry: Any, properties: Table) -> Iterator[tuple[str, Any]]:
    """The type and the coordinates of each Point, LineString and Polygon in a geometry."""
    shape = geometry.get("type") if isinstance(geometry, dict) else None
    if shape in ("Point", "LineString", "Polygon"):
        yield shape, geometry.get("coordinates")
    elif shape in ("MultiPoint", "MultiLineString", "MultiPolygon") and isinstance(geometry.get("coordinates"), list):
        yield from ((shape.removeprefix("Multi"), part) for part in geometry["coordinates"])
    elif shape == "GeometryCollection" and isinstance(geometry.get("geometries"), list):
        for member in geometry["geometries"]:
            yield from _parts(member, properties)
    else:
        raise properties.error("has no geometry, or one that GeoJSON does not define")
