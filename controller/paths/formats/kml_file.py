"""KML lines and recorded tracks. Pins and areas are no path."""

from __future__ import annotations

from dataclasses import replace

from controller.errors import InputError
from controller.paths.formats.table import MAX_ROWS, Table, cell_of, table_of, too_many_rows
from controller.paths.formats.xml_file import parse_xml

NO_POSITION = ["", ""]  # KML allows a time without one


def read_kml(text: str, source: str) -> list[Table]:
    if text.count(",") > 2 * MAX_ROWS:
        raise too_many_rows(source)
    tables, placemarks = [], list(parse_xml(text, source).iter("placemark"))
    for placemark in placemarks:
        name = cell_of(placemark.findtext("name"))
        for shape in placemark.iter():
            if shape.tag == "linestring":
                written = ",".join(part.strip() for part in (shape.findtext("coordinates") or "").split(","))
                points = [point.split(",") for point in written.split(maxsplit=MAX_ROWS)]
            elif shape.tag == "track":
                points = [(point.text or "").split(maxsplit=3) or NO_POSITION for point in shape.iterfind("coord")]
            else:
                continue
            if (wrong := next((i for i, point in enumerate(points, 1) if len(point) not in (2, 3)), None)) is not None:
                raise InputError(f"{source}: point {wrong} of '{name[:60]}' is not longitude, latitude and height")
            if points:
                tables.append(replace(table_of(source, name, ["lon", "lat"], points), logged=shape.tag == "track"))
            shape.clear()  # so that a placemark inside this one does not give it again
    if not tables:
        raise InputError(f"{source}: this KML file holds no line; pins and areas are no path")
    return tables
