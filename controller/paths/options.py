"""What a path file cannot say about itself."""

from __future__ import annotations

import math
from dataclasses import dataclass

LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "in": 0.0254}
ANGLE_UNITS = {"rad": 1.0, "deg": math.pi / 180}
CHOICES = {
    "length_unit": tuple(LENGTH_UNITS),
    "angle_unit": tuple(ANGLE_UNITS),
    "axle": ("trailer", "tractor"),
    "direction": ("forward", "reverse"),
    "heading_kind": ("yaw", "compass"),
}


@dataclass(frozen=True)
class PathOptions:
    columns: str | None = None  # names in the file's order: "_" skips one, "-" before a name flips its sign
    transpose: bool = False
    length_unit: str | None = None
    angle_unit: str | None = None
    axle: str = "trailer"  # whose axle the points describe: the last trailer's or the tractor's rear one
    direction: str | None = None  # of the first leg, if the file does not tell
    retrace: bool = False  # drive it from its end to its start, in the opposite gear
    tolerance: float | None = None  # how far the completed path may lie from the points
    origin: str | tuple[float, float] | None = None  # "LAT,LON" of the frame, for a file of latitude and longitude
    crs: str | None = None  # or the frame's "EPSG:N"
    track: str | None = None  # the name or number of one path, in a file that holds several
    heading_kind: str | None = None  # "yaw" counts counter-clockwise from x, and "compass" clockwise from north
