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
from controller.site.formats.features import LINE, POINT, POLYGON, Feature, Shape
from controller.site.formats.placement import placement_of
from controller.site.formats.quantities import sizes_of
from controller.site.formats.reading import Reading, refuse_many_features
from controller.site.formats.roles import stated_role
from controller.site.formats.survey import read_survey

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_PROPERTY = re.compile(
    r"\b(kind|heading|width|radius|diameter|gap|clearance)\s*=\s*([-\w.]+(?:,\d+)?(?: ?(?:[mck]?m|ft)\b)?)",
    re.IGNORECASE,
)
_AGOPENGPS = {
    "AB_Lines": "a guidance line",
    "Curve_Lines": "a guidance line",
    "Recorded Path": "a recorded track",
    "Sections": "worked ground",
}
_NOT_DRAWN = {"groundoverlay": "a picture", "screenoverlay": "a picture", "photooverlay": "a picture"}


def read_kml(text: str, source: str, frame: Frame | None, choices: SiteChoices) -> Reading:
    refuse_many_features(text.count("<Placemark"), source)
    root = parse_xml(text, source)
    found = list(_marks(root, ()))
    refuse_many_features(len(found), source)
    features = [_feature(mark, folders, number, source) for number, (mark, folders) in enumerate(found, 1)]
    if not any(feature.shapes or feature.fault for feature in features):
        raise InputError(f"{source}: this KML file holds no polygon, line or pin")
    if {"Boundaries", "AB_Lines"} <= {folder.findtext("name", "").strip() for folder in root.iter("folder")}:
        _as_agopengps_means_them(features)
    return read_survey(features, placement_of(WGS_84, frame, source), choices)


def _as_agopengps_means_them(features: list[Feature]) -> None:
    """In its Field.kml, the first boundary is the outer one, and the others are ground to keep off."""
    fields = set()
    for feature in features:
        folder = feature.layers[-1] if feature.layers else ""
        if folder == "Boundaries":
            feature.properties.setdefault("kind", "obstacle" if feature.layers in fields else "boundary")
            fields.add(feature.layers)
        elif folder in _AGOPENGPS and "kind" not in feature.properties:
            feature.unused = _AGOPENGPS[folder]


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
    elif not feature.shapes and not feature.fault and not feature.unused:
        feature.lacks("outline")
    elif feature.only_points and not _is_marked(feature) and "heading" not in feature.properties:
        feature.unused = "a pin"
    elif mark.find(".//track") is not None and len(list(mark.iter("track"))) >= len(feature.shapes):
        feature.unused = "" if _is_marked(feature) or stated_role(feature) else "a recorded track"
    return feature


def _is_marked(feature: Feature) -> bool:
    return "kind" in feature.properties or bool(sizes_of(feature)) or stated_role(feature) == "obstacle"


def _properties(mark: Element) -> dict[str, Any]:
    """Google Earth cannot edit extended data, so the description may hold them too, as in `kind=dock heading=90`."""
    pairs = _PROPERTY.findall(re.sub(r"<[^<>]*>", " ", mark.findtext("description") or ""))
    pairs += [(data.get("name", ""), data.findtext("value")) for data in mark.iter("data")]
    pairs += [(data.get("name", ""), data.text) for data in mark.iter("simpledata")]
    pairs.append(("name", mark.findtext("name")))
    return {key.strip().lower(): value.strip() for key, value in pairs if value and value.strip()}


def _shapes(element: Element) -> Iterator[Shape]:
    for child in element:
        if child.tag in ("multigeometry", "multitrack"):
            yield from _shapes(child)
        elif child.tag == "track":
            if written := " ".join(",".join((point.text or "").split()) for point in child.iterfind("coord")).strip():
                yield Shape(LINE, [_ring(written)])
        elif [(each.text or "").strip() for each in child.iter("coordinates")] == [""]:
            continue  # programs write one even if nothing was drawn
        elif child.tag == "polygon":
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


def _ring(written: str | None) -> Array:
    positions = " ".join((written or "").split()).replace(", ", ",").replace(" ,", ",").split()
    if not positions or any(position.count(",") not in (1, 2) for position in positions):
        raise ValueError("not two or three numbers")
    ring = np.loadtxt(positions, delimiter=",", usecols=(0, 1), ndmin=2, comments=None)
    if not np.isfinite(ring).all():
        raise ValueError("not finite")
    return ring
