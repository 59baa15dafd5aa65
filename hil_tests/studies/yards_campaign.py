"""Plans each seeded yard with the `drawbar plan` command, and drives the file that it writes."""

from __future__ import annotations

import contextlib
import json
import math
import re
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from controller.api import plan_path
from controller.errors import InputError, NoWayFound
from controller.files.text_table import TextTable
from controller.paths.nominal import NominalPath
from controller.paths.prepare import load_path
from controller.site.clearance import Surroundings
from controller.site.description import Site
from controller.vehicle.description import Vehicle
from controller.vehicle.state import POSITION
from hil_tests.drives.simulation import simulate
from hil_tests.emulator.imperfections import lasting_noise
from hil_tests.emulator.trial import Trial
from hil_tests.studies.yards import Yard, make_tight_yard, make_yard

DYNAMIC_EVERY = 4  # seeds; those are driven on the dynamic plant as well
MOST_MISS = 0.05  # m, beyond the error of the pose, which no follower can see
POSE_ERROR = 3 * lasting_noise(0).position_noise
MOST_API_SECONDS, MOST_COMMAND_SECONDS = 0.3, 0.8  # the medians, of CPU
LEAST_TIGHT_SHARE = 0.9
# The peak memory that the system reports for a child includes its parent's, so the child tells its own.
_DRAWBAR = (
    "import atexit, pathlib, sys; from controller.cli.main import main; "
    "atexit.register(lambda: sys.stderr.write(pathlib.Path('/proc/self/status').read_text())); main()"
)


def write_yard(yard: Yard, folder: Path) -> list[str]:
    """Returns the arguments of the `drawbar` command that plans it."""
    vehicle, site = folder / f"vehicle-{yard.seed}.toml", folder / f"yard-{yard.seed}.toml"
    vehicle.write_text(tomli_w.dumps(yard.vehicle.source))
    site.write_text(tomli_w.dumps(yard.site.source))
    start = ",".join(f"{value:.6f}" for value in yard.start)
    return ["plan", "--vehicle", str(vehicle), "--site", str(site), f"--from={start}", "--to", "goal"]


def plan_by_command(yard: Yard) -> tuple[dict[str, Any], NominalPath | None]:
    """The command's JSON, with what the whole process took."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "plan.csv")
        command = [sys.executable, "-c", _DRAWBAR, *write_yard(yard, Path(folder)), "--out", str(out), "--json"]
        began, cpu_before = time.monotonic(), _cpu_of_children()
        child = subprocess.run(command, capture_output=True, text=True)
        took = {"command_seconds": time.monotonic() - began, "cpu_seconds": _cpu_of_children() - cpu_before}
        peak = re.search(r"VmHWM:\s*(\d+) kB", child.stderr)
        if not child.stdout or not peak:
            raise InputError(f"planning yard {yard.seed} failed: {child.stderr.partition('Name:')[0][-500:]}")
        facts = {"seed": yard.seed, "trailers": len(yard.vehicle.trailers), "area": yard.area}
        result = facts | json.loads(child.stdout) | took | {"peak_mb": int(peak[1]) / 1024}
        return result, load_path(out, yard.vehicle) if result["found"] else None


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def drive(vehicle: Vehicle, site: Site, path: NominalPath, plant: str, seed: int) -> dict[str, Any]:
    """Judged from the emulator's true states."""
    summary, truth = simulate(Trial(vehicle, path, flaws=lasting_noise(seed), seed=seed, plant=plant, site=site))
    states = np.column_stack([truth.column(name) for name in vehicle.state_names])
    miss = math.dist(states[-1, POSITION], path.legs[-1].states[-1, POSITION])
    clearance = Surroundings(site, vehicle).closest_along(states).clearance
    return {
        "plant": plant,
        **{key: summary[key] for key in ("outcome", "reason", "detail", "time", "max_lateral_error")},
        "miss": miss,
        "min_clearance": clearance,
        "passed": summary["outcome"] == "arrived" and miss <= MOST_MISS + POSE_ERROR and clearance > 0,
    }


def cpu_through_api(yard: Yard) -> float:
    began = time.process_time()
    with contextlib.suppress(NoWayFound):
        plan_path(yard.vehicle, yard.site, yard.start, "goal")
    return time.process_time() - began


def run_yard(seed: int) -> dict[str, Any]:
    yard = make_yard(seed)
    result = _planned_and_driven(yard, ["kinematic"] if seed % DYNAMIC_EVERY else ["kinematic", "dynamic"])
    return result | {"api_cpu_seconds": cpu_through_api(yard)}


def run_tight_yard(seed: int) -> dict[str, Any]:
    return _planned_and_driven(make_tight_yard(seed), ["kinematic"])


def _planned_and_driven(yard: Yard, plants: list[str]) -> dict[str, Any]:
    result, path = plan_by_command(yard)
    drives = [drive(yard.vehicle, yard.site, path, plant, yard.seed) for plant in plants] if path else []
    return result | {"known_cusps": len(yard.witness) - 1, "drives": drives}


def tally_plans(runs: list[dict[str, Any]]) -> dict[str, Any]:
    planned = [run for run in runs if run["found"]]
    tally: dict[str, Any] = {"yards": len(runs), "planned": len(planned)}
    for key in ("area", "command_seconds", "cpu_seconds", "api_cpu_seconds", "peak_mb"):
        if values := [run[key] for run in runs if key in run]:
            tally |= {f"median_{key}": statistics.median(values), f"max_{key}": max(values)}
    return tally | {
        "cusps": dict(sorted(Counter(run["cusps"] for run in planned).items())),
        "min_clearance": min((run["min_clearance"] for run in planned), default=None),
        "unplanned_seeds": [run["seed"] for run in runs if not run["found"]],
        "seeds_that_blame_an_end": [run["seed"] for run in runs if run.get("reason") in ("start", "goal")],
    }


def _tally_drives(runs: list[dict[str, Any]], plant: str) -> dict[str, Any]:
    drives = {run["seed"]: each for run in runs for each in run["drives"] if each["plant"] == plant}
    return {
        "drives": len(drives),
        "passed": sum(each["passed"] for each in drives.values()),
        "within_5_cm": sum(each["passed"] and each["miss"] <= MOST_MISS for each in drives.values()),
        "max_miss": max((each["miss"] for each in drives.values()), default=None),
        "max_lateral_error": max((each["max_lateral_error"] for each in drives.values()), default=None),
        "min_clearance": min((each["min_clearance"] for each in drives.values()), default=None),
        "failed_seeds": [seed for seed, each in drives.items() if not each["passed"]],
    }


def summarise(runs: list[dict[str, Any]]) -> dict[str, Any]:
    plans = tally_plans(runs)
    drives = {plant: _tally_drives(runs, plant) for plant in ("kinematic", "dynamic")}
    passed = (
        not plans["unplanned_seeds"]
        and plans["median_api_cpu_seconds"] <= MOST_API_SECONDS
        and plans["median_cpu_seconds"] <= MOST_COMMAND_SECONDS
        and not any(tally["failed_seeds"] for tally in drives.values())
    )
    return {"passed": passed, "plans": plans, **drives, "results": runs}


def summarise_tight(runs: list[dict[str, Any]]) -> dict[str, Any]:
    plans, drives = tally_plans(runs), _tally_drives(runs, "kinematic")
    passed = drives["passed"] >= LEAST_TIGHT_SHARE * len(runs) and not plans["seeds_that_blame_an_end"]
    return {"passed": passed, "plans": plans, "kinematic": drives, "results": runs}


def side_by_side(title: str, tallies: dict[str, dict[str, Any]]) -> TextTable:
    """A column for each tally. They have the same keys."""
    rows = [
        [key.replace("_", " "), *(_shown(tally[key]) for tally in tallies.values())]
        for key in next(iter(tallies.values()))
    ]
    return TextTable(title, ["", *tallies], rows)


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3g}" if value < 100 else f"{value:.0f}"
    return "-" if value in (None, []) else str(value)
