"""Reads a site from KML, as Google Earth, Google My Maps and a GIS write it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from controller.errors import InputError
from controller.paths.formats.xml_file import parse_xml
from controller.paths.frames import WGS_84, Frame
from controller.paths.nominal import Array
from controller.site.choices import SiteChoices
from controller.site.formats.features import LINE, POINT, POLYGON, Feature, Shape, refuse_many_features
from controller.site.formats.placement import placement_of
from controller.site.formats.survey import read_survey

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_PROPERTY = re.compile(r"\b(kind|heading|width|gap|clearance)\s*=\s*([-\w.]+(?:,\d+)?)", re.IGNORECASE)
_NOT_DRAWN = {"groundoverlay": "a picture", "screenoverlay": "a picture", "photooverlay": "a picture"}


def read_kml(text: str, source: str, frame: Frame | None, choices: SiteChoices) -> tuple[dict[str, Any], list[str]]:
    found = list(_marks(parse_xml(text, source), ()))
    refuse_many_features(len(found), source)
    features = [_feature(mark, folders, number, source) for number, (mark, folders) in enumerate(found, 1)]
    if not any(feature.shapes or feature.fault for feature in features):
        raise InputError(f"{source}: this KML file holds no polygon, line or pin")
    return read_survey(features, placement_of(WGS_84, frame, source), choices)


def _marks(element: Element, folders: tuple[str, ...]) -> Iterator[tuple[Element, tuple[str, ...]]]:
    """Each with the names of the folders that it lies in."""
    if element.tag in ("placemark", "networklink", *_NOT_DRAWN):
        yield element, folders
        return
    name = (element.findtext("name") or "").strip()
    for child in element:
        yield from _marks(child, (*folders, name) if element.tag == "folder" and name else folders)


def _feature(mark: Element, folders: tuple[str, ...], number: int, source: str) -> Feature:
    feature = Feature(source, number, [], _properties(mark), folders, unused=_NOT_DRAWN.get(mark.tag, ""))
    try:
        feature.shapes = list(_shapes(mark))
    except ValueError:
        feature.fault = "its coordinates must be longitude,latitude or longitude,latitude,height"
    if mark.tag == "networklink":
        feature.fault = "it only links to another file, which is not fetched; export the map's data itself"
    elif mark.find(".//model") is not None:
        feature.fault = "it is a 3D model, which is not read; draw its outline"
    elif not feature.shapes and not feature.fault:
        feature.unused = feature.unused or "no outline"
    elif feature.only_points and not {"kind", "heading", "width"} & set(feature.properties):
        in_obstacles = any(folder.lower().removesuffix("s") == "obstacle" for folder in folders)
        feature.unused = "" if in_obstacles else "a pin"
    return feature


def _properties(mark: Element) -> dict[str, Any]:
    """Google Earth cannot edit extended data, so the description may hold them too, as in `kind=dock heading=90`."""
    pairs = _PROPERTY.findall(re.sub(r"<[^<>]*>", " ", mark.findtext("description") or ""))
    pairs += [(data.get("name", ""), data.findtext("value")) for data in mark.iter("data")]
    pairs += [(data.get("name", ""), data.text) for data in mark.iter("simpledata")]
    pairs.append(("name", mark.findtext("name")))
    return {key.strip().lower(): value.strip() for key, value in pairs if value and value.strip()}


def _shapes(element: Element) -> Iterator[Shape]:
    for child in element:
        if child.tag == "polygon":
            rings = [
                *child.iterfind("outerboundaryis//coordinates"),
                *child.iterfind("innerboundaryis//coordinates"),
            ]
            if len(child.findall("outerboundaryis//coordinates")) != 1:
                raise ValueError("a polygon has one outline")
            yield Shape(POLYGON, [_ring(ring.text) for ring in rings])
        elif child.tag in ("point", "linestring", "linearring"):
            kind = {"point": POINT, "linestring": LINE, "linearring": POLYGON}[child.tag]
            ring = _ring(child.findtext("coordinates"))
            if kind == POINT and len(ring) > 1:
                raise ValueError("a pin has one position")
            yield Shape(kind, [ring])
        elif child.tag == "multigeometry":
            yield from _shapes(child)


def _ring(written: str | None) -> Array:
    positions = [position.split(",") for position in ",".join(map(str.strip, (written or "").split(","))).split()]
    if not positions or any(len(position) not in (2, 3) for position in positions):
        raise ValueError("not two or three numbers")
    ring = np.array([[float(number) for number in position[:2]] for position in positions])
    if not np.isfinite(ring).all():
        raise ValueError("not finite")
    return ring
