"""What the report of a long recording costs, and how well its player follows the track.

A docking and the way back out are driven once, on the virtual clock. They are then written again and again, with fresh
noise on the pose and standing between them, by the recorder's own writer. `drawbar report` runs as its own process.
"""

from __future__ import annotations

import json
import random
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from controller.errors import InputError
from controller.paths.nominal import Array, NominalPath
from controller.paths.prepare import load_path
from controller.recording.schema import CYCLE_TOPIC, LOAD, SET_SITE, SITE_ATTACHMENT, CycleRecord, header
from controller.recording.writer import RecordingWriter
from controller.vehicle.description import Vehicle
from controller.vehicle.vehicle_file import load_vehicle
from hil_tests.benchmarks.soak_route import retraced
from hil_tests.drives.measured_command import measure_command
from hil_tests.drives.virtual import VirtualBench
from hil_tests.drives.wires import LINKS
from hil_tests.emulator.injection import Faults
from hil_tests.emulator.trial import Trial

RATE, CYCLES_A_CHUNK = 10.0, 5
POSE_NOISE = 0.02  # m
YARD_OBSTACLES, GRID_OBSTACLES = 200, 6000  # the grid is 0.5 MB of JSON
MOST_SECONDS, MOST_MB, MOST_TRACK_ERROR = 60.0, 1000.0, 0.05
Drive = tuple[NominalPath, list[CycleRecord]]


def _drive(vehicle: Vehicle, path: NominalPath) -> Drive:
    """From the first cycle under way to the first at rest."""
    bench = VirtualBench(Trial(vehicle, path), LINKS["serial"], Faults())
    records = bench.sink.records
    bench.run(lambda: bool(records) and records[-1].state in ("arrived", "fault"))
    return path, [record._replace(requests=[]) for record in records if record.state != "idle"]


def _site(obstacles: int, rng: random.Random) -> dict[str, Any]:
    """Rows of boxes beside the drive."""
    corners = [(-60 + 2 * (i % 100) + rng.random(), 80 + 2 * (i // 100) + rng.random()) for i in range(obstacles)]
    boxes = [[[x, y], [x + 0.5, y], [x + 0.5, y + 0.5], [x, y + 0.5]] for x, y in corners]
    return {"name": "yard", "obstacle": [{"points": points} for points in np.round(boxes, 3).tolist()]}


def _cycles(drives: list[Drive], count: int, jobs: int) -> Iterator[tuple[CycleRecord, NominalPath | None, bool]]:
    """Each with the path that it loads, and whether it is of a job."""
    for job in range(jobs):
        path, records = drives[job % len(drives)]
        named = NominalPath(f"the way to door {job + 1}", path.legs)
        for index, record in enumerate(records):
            yield record, None if index else named, True
        at_rest = records[-1]._replace(solve="", error=None, station=None)
        for _ in range(count // jobs - len(records)):
            yield at_rest, None, False


def _record(
    file: Path, vehicle: Vehicle, drives: list[Drive], seconds: float, jobs: int, grids: list[bytes]
) -> Iterator[tuple[float, float, float]]:
    """Yields the time and the position of each cycle of a job. With `grids`, a site comes every second."""
    rng = random.Random(0)
    described = header(vehicle, controller="nmpc", rate=RATE, driver=False, link="benchmark", machine={})
    writer = RecordingWriter(file, 0, described | {"site": _site(YARD_OBSTACLES, rng)})
    writer.set_path(drives[0][0].to_bytes())
    for number, (record, path, in_job) in enumerate(_cycles(drives, round(seconds * RATE), jobs)):
        now, measured = number / RATE, record.measurement
        assert measured
        x, y = (value + rng.gauss(0, POSE_NOISE) for value in measured.pose[:2])
        measured = measured._replace(time=now, pose=[round(x, 4), round(y, 4), measured.pose[2]])
        requests: list[dict[str, str | float]] = [{"do": LOAD}, {"do": "arm"}] if path else []
        if path:
            writer.set_path(path.to_bytes())
        if grids and number % RATE == 0:
            writer.attach(SITE_ATTACHMENT, grids[round(now) % len(grids)])
            requests.append({"do": SET_SITE})
        record = record._replace(cycle=number, time=now, sent=now, measurement=measured, requests=requests)
        writer.add(CYCLE_TOPIC, record.as_message())
        if number % CYCLES_A_CHUNK == 0:
            writer.flush()
        if in_job:
            yield now, x, y
    writer.close()


def _track_error(page: Path, track: Array) -> float:
    """The player moves straight from frame to frame."""
    found = re.search(r'<script id="drive"[^>]*>(.*?)</script>', page.read_text(encoding="utf-8"), re.DOTALL)
    assert found
    drive = json.loads(found[1])
    frames = np.array(drive["frames"]["poses"])[:, -1, :2] + drive["origin"]
    played = np.column_stack([np.interp(track[:, 0], drive["frames"]["time"], each) for each in frames.T])
    return float(np.hypot(*(played - track[:, 1:]).T).max())


def _report(file: Path, track: Array) -> dict[str, Any]:
    page = file.with_suffix(".html")
    run = measure_command("report", file, "--out", page, "--json")
    if not page.exists():
        raise InputError(f"the report failed: {run.stderr[:2000]}")
    report = json.loads(run.stdout)
    return {
        "hours": round(report["duration"] / 3600, 2),
        "cycles": report["timing"]["cycles"],
        "jobs": len(report["jobs"]),
        "recording_mb": round(file.stat().st_size / 1e6, 1),
        "seconds": round(run.seconds, 1),
        "cpu_seconds": round(run.cpu_seconds, 1),
        "peak_mb": round(run.peak_mb),
        "page_mb": round(page.stat().st_size / 1e6, 1),
        "track_error": round(_track_error(page, track), 4),
    }


def run_shift_report(progress: Callable[[float], None], hours: float, jobs: int) -> dict[str, Any]:
    """A shift; and an eighth of it with a large site every second."""
    vehicle, rng = load_vehicle("semitrailer"), random.Random(1)
    path = load_path("dock", vehicle)
    drives = [_drive(vehicle, each) for each in (path, NominalPath("out", tuple(retraced(vehicle, list(path.legs)))))]
    grids = [json.dumps(_site(GRID_OBSTACLES, rng)).encode() for _ in range(2)]
    cases = {"shift": (3600 * hours, jobs, []), "live_site": (3600 * hours / 8, max(jobs // 8, 1), grids)}
    result: dict[str, Any] = {}
    with tempfile.TemporaryDirectory(prefix="drawbar-") as folder:
        for name, case in cases.items():
            progress(len(result) / len(cases))
            track = np.array(list(_record(file := Path(folder) / f"{name}.mcap", vehicle, drives, *case)))
            result[name] = _report(file, track)
    passed = result["shift"]["jobs"] == jobs and all(
        each["seconds"] < MOST_SECONDS and each["peak_mb"] < MOST_MB and each["track_error"] <= MOST_TRACK_ERROR
        for each in result.values()
    )
    return {"passed": passed, **result, "site_mb": round(len(grids[0]) / 1e6, 2)}
