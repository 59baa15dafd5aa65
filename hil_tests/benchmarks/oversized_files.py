"""Paths and sites that are past a limit or near one, each of a kind that is costly to read."""

from __future__ import annotations

import io
import json
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path

import ezdxf
import numpy as np
from PIL import Image

from controller.paths.nominal import Array

_POSE = """- header: {{frame_id: map}}
  pose:
    position: {{x: {}, y: 0.0, z: 0.0}}
    orientation: {{x: 0.0, y: 0.0, z: 0.0, w: 1.0}}
"""
RANDOM = np.random.default_rng(0)
LINE = "0\nLINE\n8\n0\n10\n{0}\n20\n0\n11\n{0}\n21\n9\n"


def ros_map(folder: Path, share: float, side: int = 7000, mode: str = "L") -> str:
    pixels = np.where(RANDOM.random((side, side), dtype=np.float32) < share, np.uint8(0), np.uint8(254))
    Image.fromarray(pixels).convert(mode).save(folder / "map.png", compress_level=1)
    return "image: map.png\nresolution: 0.05\norigin: [0, 0, 0]\n"


def drawing(entities: Iterable[str]) -> str:
    header = "0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1015\n9\n$INSUNITS\n70\n6\n0\nENDSEC\n"
    return f"{header}0\nSECTION\n2\nENTITIES\n{''.join(entities)}0\nENDSEC\n0\nEOF\n"


def polyline(corners: int) -> str:
    start = f"0\nLWPOLYLINE\n100\nAcDbEntity\n8\n0\n100\nAcDbPolyline\n90\n{corners}\n"
    return drawing([start, *(f"10\n{i / 100}\n20\n{i % 2}\n" for i in range(corners))])


def nested_blocks() -> str:
    drawn = ezdxf.new(units=6)
    drawn.blocks.new("0").add_line((0, 0), (9, 0))
    for level in range(1, 9):
        block = drawn.blocks.new(str(level))
        for i in range(10):
            block.add_blockref(str(level - 1), (0, i))
    drawn.modelspace().add_blockref("8", (0, 0))
    drawn.write(text := io.StringIO())
    return text.getvalue()


def geojson(kind: str, shapes: Iterable[Array]) -> str:
    geometries = ({"type": kind, "coordinates": (shape + np.array([9, 52])).round(7).tolist()} for shape in shapes)
    return json.dumps({"features": [{"geometry": geometry} for geometry in geometries]})


def ring(corners: int) -> Array:
    return np.exp(2j * np.pi * np.arange(corners) / corners).view(float).reshape(1, -1, 2) / 10


def _zipped(content: bytes) -> bytes:
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", content)
    return packed.getvalue()


SITES: dict[str, Callable[[Path], str]] = {
    "49 million speckled cells": lambda folder: ros_map(folder, 0.5),
    "the same, in colour": lambda folder: ros_map(folder, 0.5, mode="RGBA"),
    "the same, with 90,000 specks": lambda folder: ros_map(folder, 0.00185),
    "64 million cells": lambda folder: ros_map(folder, 0, side=8000),
    "DXF of 1.15 million lines": lambda _: drawing(LINE.format(i % 9000) for i in range(1_150_000)),
    "DXF of 99,000 lines": lambda _: drawing(LINE.format(i / 10) for i in range(99_000)),
    "DXF line of 2 million points": lambda _: polyline(2_000_000),
    "DXF line of 490,000 points": lambda _: polyline(490_000),
    "DXF of 90,000 circles": lambda _: drawing(f"0\nCIRCLE\n10\n{i / 10}\n20\n0\n40\n900\n" for i in range(90_000)),
    "DXF of 100 million in blocks": lambda _: nested_blocks(),
    "GeoJSON of 600,000 corners": lambda _: geojson("Polygon", [ring(600_000)]),
    "GeoJSON of 99,000 fences": lambda _: geojson("LineString", RANDOM.random((99_000, 2, 2)) / 100),
    "GeoJSON of 200,000 points": lambda _: geojson("Point", RANDOM.random((200_000, 2)) / 100),
    "GeoJSON scribble": lambda _: geojson("LineString", RANDOM.random((1, 90_000, 2)) / 100),
    "KML of 1,200,000 placemarks": lambda _: "<kml>" + "<Placemark></Placemark>" * 1_200_000 + "</kml>",
    "KML of 3 million corners": lambda _: (
        f"<Placemark><LineString><coordinates>{'9,52 9,52.1 ' * 1_500_000}</coordinates></LineString></Placemark>"
    ),
    "TOML of 2 million corners": lambda _: f"boundary = [{'[1, 2],' * 2_000_000}]",
}

PATHS: dict[str, Callable[[], str | bytes]] = {
    "300 kB of carriage returns": lambda: "\r" * 300_000,
    "90 MB of carriage returns": lambda: "\r" * 90_000_000,
    "one row of 90 MB": lambda: "1.0,2.0," * 11_250_000,
    "the same, with an emoji": lambda: "\N{TRACTOR}" + "1.0,2.0," * 11_250_000,
    "the same, emoji and CRLF": lambda: "x,y\r\n" + "1.0,2.0," * 11_250_000 + "\N{TRACTOR}\r\n",
    "the same, quoted": lambda: 'x,y\n"' + "1.0,2.0," * 11_250_000,
    "20 million rows": lambda: "x,y\n" + "1,2\n" * 20_000_000,
    "101 MB": lambda: "1" * 101_000_000,
    "JSON nested 20 million deep": lambda: "[" * 20_000_000,
    "JSON too deep at its end": lambda: "[" + "{}," * 1_900_000 + "[" * 70 + "]" * 71,
    "JSON of 9 million documents": lambda: "{} " * 9_000_000,
    "YAML aliases": lambda: "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i},*a{i}]\n" for i in range(60)),
    "YAML too deep at its end": lambda: "poses:\n" + "- a: 1\n" * 190_000 + "- " * 100 + "a: 1",
    "XML nested 2 million deep": lambda: "<kml>" + "<a>" * 2_000_000,
    "XML too deep at its end": lambda: "<gpx>" + "<a/>" * 2_900_000 + "<a>" * 100,
    "zip of 200 MB": lambda: _zipped(bytes(200_000_000)),
    "YAML of 13 million values": lambda: "poses:\n" + "- a: 1\n" * 4_200_000,
    "1,000,000 rows, 1,000 km": lambda: "x,y\n" + "".join(f"{i},0\n" for i in range(999_999)),
    "YAML of 100,000 poses, 100 km": lambda: "poses:\n" + "".join(_POSE.format(i) for i in range(100_000)),
    "NMEA line of 90 MB": lambda: "$GPGGA," + "1," * 45_000_000,
}
