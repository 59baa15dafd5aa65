"""Formats that are not read as a site, each with the way to one that is."""

from __future__ import annotations

import re
from typing import Any

from controller.errors import InputError
from controller.paths.formats.foreign import OGR, format_of

READ = "a site is TOML, GeoJSON, KML, KMZ, DXF or a ROS map's YAML"
_OSM = "convert it with 'osmium export IN -o OUT.geojson', or export it from Overpass Turbo as GeoJSON"
_EXPORT = "export the outlines as GeoJSON, KML or DXF"
_SIGNATURES = (
    (rb"P[1-6]\s|\x89PNG|\xff\xd8\xff|BM.{4}\0\0\0\0", "a picture", "if it is a ROS map's, give its YAML file"),
    (rb"II\*\0|MM\0\*", "a TIFF picture", "trace the outlines in a GIS, or describe it in a ROS map's YAML file"),
    (rb"AC10\d\d", "a DWG drawing", "save it as DXF"),
    (rb"%PDF", "a PDF", _EXPORT),
    (rb"\0\0\x27\x0a", "a shapefile", OGR),
    (rb"SQLite format 3", "a GeoPackage or another SQLite database", OGR),
    (rb"fgb\x03", "a FlatGeobuf file", OGR),
    (rb".{4}\n\tOSMHeader", "an OpenStreetMap PBF file", _OSM),
    (rb"ISO-10303-21", "an IFC or STEP model", _EXPORT),
    (rb"LASF|ply\s|# \.PCD", "a point cloud", "make a ROS map of it"),
    (rb"\$Boundary", "an AgOpenGPS boundary", "give the Field.kml beside it"),
    (rb"(?i)\s*(SRID=\d+;)?(MULTI)?POLYGON\s*Z?\s*\(\(", "well-known text (WKT)", _EXPORT),
)
_XML_ROOTS = {
    "osm": ("an OpenStreetMap or Lanelet2 map in XML", _OSM),
    "gpx": ("a GPX file", "save the outlines as KML or GeoJSON"),
    "svg": ("an SVG drawing", "save it as DXF"),
    "featurecollection": ("a GML file", OGR),
    "iso11783_taskdata": ("ISOXML task data", _EXPORT),
    "opendrive": ("an OpenDRIVE road network", _EXPORT),
    "commonroad": ("a CommonRoad scenario", _EXPORT),
    "landxml": ("a LandXML file", _EXPORT),
    "sdf": ("a Gazebo world", "make a ROS map of it"),
    "html": ("a web page", "download the file itself"),
}
_JSON_KEYS = {
    "elements": ("OpenStreetMap's own JSON", _OSM),
    "arcs": ("TopoJSON", OGR),
    "spatialreference": ("Esri JSON", OGR),
    "geofence": ("a QGroundControl plan", "save the fence as KML"),
}


def refusal(source: str, what: str, way: str) -> InputError:
    return InputError(f"{source}: this is {what}, which is not read as a site; {way} ({READ})")


def refuse_by_signature(head: bytes, source: str) -> None:
    for signature, what, way in _SIGNATURES:
        if re.match(signature, head, re.DOTALL):
            raise refusal(source, what, way)
    if found := format_of(head):
        what, way = found
        raise refusal(source, what, way if way.startswith("unpack") else _EXPORT)


def foreign_xml(root: str, source: str) -> InputError:
    return refusal(source, *_XML_ROOTS.get(root, (f"XML with the root <{root}>", _EXPORT)))


def foreign_json(members: dict[str, Any], source: str) -> InputError:
    known = next((found for key, found in _JSON_KEYS.items() if key in members), None)
    return refusal(source, *known or ("JSON other than a GeoJSON FeatureCollection", _EXPORT))


def foreign_archive(names: list[str], source: str) -> InputError:
    if any(name.lower().endswith(".shp") for name in names):
        return refusal(source, "a zipped shapefile", OGR)
    if "[Content_Types].xml" in names:
        return refusal(source, "a workbook or another Office file", _EXPORT)
    return refusal(source, "a zip archive", "unpack it, and give the file with the site")
