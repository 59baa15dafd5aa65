"""What reading a file costs: a long path, and files that are past a limit."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path

import numpy as np

from hil_tests.benchmarks.oversized_files import PATHS, SITES
from hil_tests.drives.measured_command import Measured, measure_command

ADDRESS_SPACE = 2 * 10**9
ORIGIN = (52.0, 9.0)
METRES_A_DEGREE = (111_267, 68_678)  # north and east, there
FORMATS = ("CSV", "GeoJSON", "GPX", "KML")


def _check(kind: str, file: Path) -> Measured:
    flags = ["--vehicle=semitrailer"] if kind == "path" else []
    origin = "--origin={},{}".format(*ORIGIN)
    return measure_command(kind, "check", file, origin, *flags, address_space=ADDRESS_SPACE)


def check_oversized(name: str) -> Measured:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "file")
        content = PATHS[name]() if name in PATHS else SITES[name](Path(folder))
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return _check("path" if name in PATHS else "site", file)


def _drive_as(form: str, rows: int) -> str:
    """A row every 0.1 m."""
    points = np.cumsum(0.1 * np.exp(0.3j * np.sin(np.arange(rows) / 200)))
    places = (np.column_stack([points.imag, points.real]) / METRES_A_DEGREE + ORIGIN).round(9).tolist()
    if form == "CSV":
        return "lat,lon\n" + "".join(f"{lat},{lon}\n" for lat, lon in places)
    if form == "GeoJSON":
        return json.dumps({"type": "LineString", "coordinates": [place[::-1] for place in places]})
    if form == "GPX":
        track = "".join(f'<trkpt lat="{lat}" lon="{lon}"/>' for lat, lon in places)
        return f'<gpx version="1.1"><trk><trkseg>{track}</trkseg></trk></gpx>'
    line = " ".join(f"{lon},{lat}" for lat, lon in places)
    return f"<kml><Placemark><LineString><coordinates>{line}</coordinates></LineString></Placemark></kml>"


def check_drive(rows: int, form: str) -> Measured:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "file")).write_text(_drive_as(form, rows))
        return _check("path", file)
