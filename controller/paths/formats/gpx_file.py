"""GPX tracks and routes. Waypoints are no path."""

from __future__ import annotations

import re
from dataclasses import replace

import gpxpy
from gpxpy.gpx import GPXException, GPXTrackPoint

from controller.errors import InputError
from controller.paths.formats.fixes import NO_FIX
from controller.paths.formats.table import Table, cell_of, table_of
from controller.paths.formats.xml_file import parse_xml

MAX_NAMESPACES = 100  # gpxpy's search for them takes quadratic time
_NAMESPACE = re.compile(r"""xmlns[-:.\w]{0,40}=["'][^"']{0,300}""")


def _recorded(source: str, name: str, points: list[GPXTrackPoint]) -> Table:
    fixed = [point for point in points if point.type_of_gpx_fix != NO_FIX]
    header = ["lat", "lon", "fix", "speed"][: 4 if all(point.speed is not None for point in fixed) else 3]
    rows = ((point.latitude, point.longitude, point.type_of_gpx_fix, point.speed) for point in points)
    return replace(table_of(source, name, header, rows), logged=any(point.time for point in points))


def read_gpx(text: str, source: str) -> list[Table]:
    parse_xml(text, source)
    declared = _NAMESPACE.findall(text)
    if len(set(declared)) + text.count("xmlns") - len(declared) > MAX_NAMESPACES:
        raise InputError(f"{source}: more than the limit of {MAX_NAMESPACES} XML namespaces")
    try:
        gpx = gpxpy.parse(text)
    except (GPXException, ValueError, OverflowError) as error:
        raise InputError(f"{source}: not valid GPX: {str(error)[:200]}") from error
    tables = []
    for track in gpx.tracks:
        segments = [segment.points for segment in track.segments if segment.points]
        for number, points in enumerate(segments, 1):
            name = cell_of(track.name) + (f" segment {number}" if len(segments) > 1 else "")
            tables.append(_recorded(source, name.strip(), points))
    for route in gpx.routes:
        if route.points:
            places = ((point.latitude, point.longitude, point.type_of_gpx_fix) for point in route.points)
            tables.append(table_of(source, cell_of(route.name), ["lat", "lon", "fix"], places))
    if not tables:
        raise InputError(f"{source}: this GPX file holds no track or route; waypoints are not joined into a path")
    return tables
