"""Measures what the path readers cost: `PYTHONPATH=tests python tests/paths/reader_costs.py`.

Each file is read by a process of its own, with 2 GB of address space.
 Its CPU time and peak memory are the kernel's figures.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import path_support as files

ROWS = (2_000, 20_000)
FLAT_YAML = "poses:\n" + "- a: 1\n" * 190_000
POSE = files.yaml.safe_dump(files.ros_poses(np.array([12345 + 0j]), [0.3])).replace("12345.0", "{}")
PAST_A_LIMIT = {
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
    "YAML too deep at its end": lambda: FLAT_YAML + "- " * 100 + "a: 1",
    "XML nested 2 million deep": lambda: "<kml>" + "<a>" * 2_000_000,
    "XML too deep at its end": lambda: "<gpx>" + "<a/>" * 2_900_000 + "<a>" * 100,
    "zip of 200 MB": lambda: files.zipped({"doc.kml": bytes(200_000_000)}),
    "YAML of 13 million values": lambda: "poses:\n" + "- a: 1\n" * 4_200_000,
    "1,000,000 rows, 1,000 km": lambda: "x,y\n" + "".join(f"{i},0\n" for i in range(999_999)),
    "YAML of 30 MB, 100 km": lambda: "poses:\n" + "".join(POSE.format(i) for i in range(100_000)),
    "NMEA line of 90 MB": lambda: "$GPGGA," + "1," * 45_000_000,
}
# Prints the CPU time and the memory that reading and completing add, once the libraries are loaded.
PROGRAM = """
import re, resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
from controller import InputError, load_path, load_vehicle
def peak(): return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1000
seconds, megabytes, outcome = 0, 0, "read"
for file in sys.argv[1:]:
    if file != sys.argv[1]: seconds, megabytes = time.process_time(), peak()
    try: load_path(file, load_vehicle("semitrailer"), origin=(-33.25, -61.5))
    except InputError as error: outcome = str(error).removeprefix(file)[:70]
print(time.process_time() - seconds, peak() - megabytes, outcome)
"""


def cost(folder, *contents):
    names = [folder / str(number) for number in range(len(contents))]
    for name, content in zip(names, contents, strict=True):
        name.write_bytes(content.encode() if isinstance(content, str) else content)
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM, *names], text=True)
    seconds, megabytes, outcome = printed.strip().split(" ", 2)
    return float(seconds), float(megabytes), outcome


def drives(rows):
    """A row every 0.1 m, so that ten times the rows are also ten times the length."""
    headings = 0.3 * np.sin(np.arange(rows) / 200)
    points = np.cumsum(0.1 * np.exp(1j * headings)).round(4)
    places = np.transpose(files.degrees_of(points)).tolist()
    return {
        "CSV": files.csv_text(x=points.real, y=points.imag, speed=[1] * rows),
        "JSON": json.dumps([{"x": point.real, "y": point.imag} for point in points.tolist()]),
        "ROS YAML": files.yaml.dump({"poses": files.ros_poses(points, headings)}, Dumper=files.yaml.CSafeDumper),
        "xlsx": files.workbook(Way=[["x", "y"], *zip(points.real, points.imag, strict=True)]),
        "AgOpenGPS": files.track_lines(Way=(points, headings)),
        "GPX": files.gpx(f"<trk><trkseg>{files.gpx_points('trkpt', places)}</trkseg></trk>"),
        "KML": files.kml(Way=files.kml_line(places)),
        "GeoJSON": json.dumps(files.feature("Way", places)),
        "NMEA": files.nmea(places, "GGA"),
    }


def main(folder):
    for name, make in PAST_A_LIMIT.items():
        print("{:30}{:6.2f} s{:6.0f} MB  {}".format(name, *cost(folder, make())), flush=True)
    warm_up, small, large = map(drives, (50, *ROWS))
    for name in warm_up:
        (seconds, megabytes, _), ten = (cost(folder, warm_up[name], sized[name]) for sized in (small, large))
        print(
            f"{name:12}{ten[0]:6.2f} s, x{ten[0] / seconds:4.1f};{ten[1]:5.0f} MB, x{ten[1] / megabytes:4.1f}  {ten[2]}"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
