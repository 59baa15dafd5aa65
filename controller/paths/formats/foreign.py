"""Formats that are not read, each with the way to one that is."""

from __future__ import annotations

import re

from controller.errors import InputError

OGR = "convert it with 'ogr2ogr -f GeoJSON -t_srs EPSG:4326 OUT.geojson IN'"
_ROS_2 = "play it, and save 'ros2 topic echo --full-length TOPIC'"
_SAVE_CSV = "save it as .xlsx or CSV"
_SIGNATURES = (
    (rb"#ROSBAG", "a ROS 1 bag", "convert it with 'rostopic echo -b FILE -p TOPIC > path.csv'"),
    (rb"\x89MCAP", "an MCAP recording", f"if it is a ROS 2 bag, {_ROS_2}"),
    (rb"SQLite format 3", "an SQLite database", f"if it is a ROS 2 bag, {_ROS_2}; if a GeoPackage, {OGR}"),
    (rb"\0\0\x27\x0a", "a shapefile", OGR),
    (rb"\xd0\xcf\x11\xe0", "an old .xls workbook, or an encrypted one", _SAVE_CSV),
    (rb"PK\x03\x04.{26}mimetypeapplication/vnd.oasis", "an OpenDocument (.ods) file", _SAVE_CSV),
    (rb"\x1f\x8b", "a gzip file", "unpack it with 'gunzip'"),
    (rb"BZh[1-9]1AY", "a bzip2 file", "unpack it with 'bunzip2'"),
    (rb"\xfd7zXZ", "an xz file", "unpack it with 'unxz'"),
    (rb"\x28\xb5\x2f\xfd", "a zstd file", "unpack it with 'unzstd'"),
    (rb"7z\xbc\xaf", "a 7-Zip archive", "unpack it"),
    (rb"MATLAB \d", "a MATLAB .mat file", "save the points with 'writematrix' as CSV"),
    (rb"\x89HDF", "an HDF5 file", "save the points as CSV"),
    (rb"\x93NUMPY", "a NumPy .npy file", "save it with 'numpy.savetxt' as CSV"),
    (rb"\x80[\x02-\x05]", "a Python pickle", "save the points with 'numpy.savetxt' as CSV"),
    (rb"PAR1", "a Parquet file", "save it with pandas' 'to_csv' as CSV"),
    (rb".{8}\.FIT", "a Garmin FIT file", "convert it with 'gpsbabel -i garmin_fit -f IN -o gpx -F OUT.gpx'"),
    (rb"\xb5\x62", "a u-blox UBX log", "log NMEA too, or export it from u-center as KML or CSV"),
    (rb"\s*(999\r?\n.*?\n)?\s*0\s+SECTION\s|AutoCAD Binary", "a DXF drawing", "export the vertices of the line as CSV"),
    (rb"%PDF|\x89PNG|\xff\xd8\xff", "a picture or a PDF", "export the points as CSV"),
    (rb"QGC WPL", "a MAVLink mission", "export it as KML"),
    (rb"\$(CurveLines|ABLines|RecPath)", "an AgOpenGPS file other than TrackLines.txt", "save it there as a track"),
    (rb"%time,[^\n]*field\.poses0\.", "a nav_msgs/Path on one row", "echo it without -p"),
)
_XML_ROOTS = {
    "iso11783_taskdata": ("ISOXML task data", "export the guidance line as KML or GeoJSON"),
    "trainingcenterdatabase": ("a TCX file", "convert it with 'gpsbabel -i gtrnctr -f IN -o gpx -F OUT.gpx'"),
    "osm": ("an OpenStreetMap or Lanelet2 map", "export one way as GPX or GeoJSON"),
    "workbook": ("an XML spreadsheet", _SAVE_CSV),
    "html": ("a web page", "download the file itself"),
}


def _refusal(source: str, what: str, way: str) -> InputError:
    return InputError(f"{source}: this is {what}, which drawbar does not read; {way}")


def format_of(head: bytes) -> tuple[str, str] | None:
    """What a file is that starts so, and the way from it to a path; None if it is none of these."""
    return next(((what, way) for signature, what, way in _SIGNATURES if re.match(signature, head, re.DOTALL)), None)


def refuse_by_signature(head: bytes, source: str) -> None:
    if found := format_of(head):
        raise _refusal(source, *found)


def refuse_foreign_json(document: object, source: str) -> None:
    members = {key.lower(): value for key, value in document.items()} if isinstance(document, dict) else {}
    if str(members.get("filetype")).lower() == "plan" or {"geofence", "mission"} <= set(members):
        raise _refusal(source, "a QGroundControl plan", "save its mission there as KML")


def refuse_other_rtklib_forms(head: str, source: str) -> None:
    if re.search(r"^%.*(latitude\(d'|x-ecef\(m\)|e-baseline\(m\))", head, re.MULTILINE):
        what = "an RTKLIB solution in ECEF, as a baseline or in degrees and minutes"
        raise _refusal(source, what, "write it as latitude and longitude in decimal degrees")


def foreign_xml(root: str, source: str) -> InputError:
    what, way = _XML_ROOTS.get(root, (f"XML with the root <{root}>", "export it as GPX, KML, GeoJSON or CSV"))
    return _refusal(source, what, way)


def foreign_archive(names: list[str], source: str) -> InputError:
    if any(name.lower().endswith(".shp") for name in names):
        return _refusal(source, "a zipped shapefile", OGR)
    return _refusal(source, "a zip archive", "unpack it, and give the file with the path")
