"""Measures how soon a site past a limit is refused: `python tests/site/site_reader_costs.py`.

Each file is given to `drawbar site check` with 2 GB of address space. It prints the CPU time and the peak memory.
"""

import io
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import ezdxf
import numpy as np
from PIL import Image

PROGRAM = """
import atexit, re, resource, time
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
from controller.cli.main import main
peak = lambda: int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1000
atexit.register(lambda: print(f"{time.process_time():5.1f} s{peak():6.0f} MB"))
main()
"""
RANDOM = np.random.default_rng(0)
LINE = "0\nLINE\n8\n0\n10\n{0}\n20\n0\n11\n{0}\n21\n9\n"


def ros_map(folder, share, side=7000, mode="L"):
    pixels = np.where(RANDOM.random((side, side), dtype=np.float32) < share, np.uint8(0), np.uint8(254))
    Image.fromarray(pixels).convert(mode).save(folder / "map.png", compress_level=1)
    return "image: map.png\nresolution: 0.05\norigin: [0, 0, 0]\n"


def drawing(entities):
    header = "0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1015\n9\n$INSUNITS\n70\n6\n0\nENDSEC\n"
    return f"{header}0\nSECTION\n2\nENTITIES\n{''.join(entities)}0\nENDSEC\n0\nEOF\n"


def polyline(corners):
    start = f"0\nLWPOLYLINE\n100\nAcDbEntity\n8\n0\n100\nAcDbPolyline\n90\n{corners}\n"
    return drawing([start, *(f"10\n{i / 100}\n20\n{i % 2}\n" for i in range(corners))])


def nested_blocks():
    drawn = ezdxf.new(units=6)
    drawn.blocks.new("0").add_line((0, 0), (9, 0))
    for level in range(1, 9):
        block = drawn.blocks.new(str(level))
        for i in range(10):
            block.add_blockref(str(level - 1), (0, i))
    drawn.modelspace().add_blockref("8", (0, 0))
    drawn.write(text := io.StringIO())
    return text.getvalue()


def geojson(kind, shapes):
    geometries = ({"type": kind, "coordinates": (shape + np.array([9, 52])).round(7).tolist()} for shape in shapes)
    return json.dumps({"features": [{"geometry": geometry} for geometry in geometries]})


def ring(corners):
    return np.exp(2j * np.pi * np.arange(corners) / corners).view(float).reshape(1, -1, 2) / 10


PAST_A_LIMIT = {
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

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        for name, make in PAST_A_LIMIT.items():
            (file := Path(temporary) / "site").write_text(make(Path(temporary)))
            command = [sys.executable, "-c", PROGRAM, "site", "check", "site", "--origin=52,9"]
            child = subprocess.run(command, capture_output=True, text=True, cwd=temporary)
            print(
                f"{name:32}{child.stdout.strip()[-17:]:>17}  {child.returncode} {child.stderr.strip()[-100:]}",
                flush=True,
            )
