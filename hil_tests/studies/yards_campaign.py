"""Plans each seeded yard with the `drawbar plan` command, and drives the file that it writes."""

from __future__ import annotations

import json
import statistics
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import tomli_w

from controller.errors import InputError
from controller.files.output_file import replacing
from controller.files.text_table import TextTable
from controller.paths.nominal import NominalPath
from controller.paths.prepare import load_path
from controller.site.description import Site
from controller.vehicle.description import Vehicle
from hil_tests.drives.measured_command import measure_command
from hil_tests.drives.simulation import simulate
from hil_tests.drives.verdict import harm
from hil_tests.emulator.imperfections import lasting_noise
from hil_tests.emulator.trial import Trial
from hil_tests.studies.yards import Yard, make_tight_yard, make_yard

DYNAMIC_EVERY = 4  # seeds; those are driven on the dynamic plant as well
LEAST_ARRIVED_SHARE = 0.75  # of the yards; fewer is a clear regression


def write_yard(yard: Yard, folder: Path) -> list[str]:
    """Returns the arguments of the `drawbar` command that plans it."""
    name = yard.site.name.replace(" ", "-")
    vehicle, site = folder / f"{name}-vehicle.toml", folder / f"{name}.toml"
    contents = {vehicle: tomli_w.dumps(yard.vehicle.source).encode(), site: tomli_w.dumps(yard.site.source).encode()}
    for file, content in contents.items():
        if file.exists() and not (file.is_file() and file.read_bytes() == content):
            raise InputError(f"{file}: holds something else, which would be lost; choose another folder")
    for file, content in contents.items():
        with replacing(file) as partial:
            partial.write_bytes(content)
    start = ",".join(f"{value:.6f}" for value in yard.start)
    return ["plan", "--vehicle", str(vehicle), "--site", str(site), f"--from={start}", "--to", "goal"]


def plan_by_command(yard: Yard) -> tuple[dict[str, Any], NominalPath | None]:
    """The command's JSON, with what the whole process took."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "plan.csv")
        run = measure_command(*write_yard(yard, Path(folder)), "--out", out, "--json")
        if not run.stdout:
            raise InputError(f"planning yard {yard.seed} failed: {run.stderr[-500:]}")
        facts = {"seed": yard.seed, "trailers": len(yard.vehicle.trailers), "area": yard.area}
        took = {"command_seconds": run.seconds, "cpu_seconds": run.cpu_seconds, "peak_mb": run.peak_mb}
        result = facts | json.loads(run.stdout) | took
        return result, load_path(out, yard.vehicle) if result["found"] else None


def drive(vehicle: Vehicle, site: Site, path: NominalPath, plant: str, seed: int) -> dict[str, Any]:
    """Judged from the emulator's true states."""
    summary, truth = simulate(Trial(vehicle, path, flaws=lasting_noise(seed), seed=seed, plant=plant, site=site))
    keys = ("outcome", "reason", "detail", "time", "max_lateral_error", "final_tail_error", "min_clearance")
    return {"plant": plant, **{key: summary[key] for key in keys}, "harm": harm(truth, summary)}


def run_yard(seed: int) -> dict[str, Any]:
    return _planned_and_driven(make_yard(seed), ["kinematic"] if seed % DYNAMIC_EVERY else ["kinematic", "dynamic"])


def run_tight_yard(seed: int) -> dict[str, Any]:
    return _planned_and_driven(make_tight_yard(seed), ["kinematic"])


def _planned_and_driven(yard: Yard, plants: list[str]) -> dict[str, Any]:
    result, path = plan_by_command(yard)
    drives = [drive(yard.vehicle, yard.site, path, plant, yard.seed) for plant in plants] if path else []
    return result | {"known_cusps": len(yard.witness) - 1, "drives": drives}


def tally_plans(runs: list[dict[str, Any]]) -> dict[str, Any]:
    planned = [run for run in runs if run["found"]]
    tally: dict[str, Any] = {"yards": len(runs), "planned": len(planned)}
    for key in ("area", "command_seconds", "cpu_seconds", "peak_mb"):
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
    arrived = [each for each in drives.values() if each["outcome"] == "arrived"]
    return {
        "drives": len(drives),
        "arrived": len(arrived),
        "max_final_tail_error": max((each["final_tail_error"] for each in arrived), default=None),
        "max_lateral_error": max((each["max_lateral_error"] for each in drives.values()), default=None),
        "min_clearance": min((each["min_clearance"] for each in drives.values()), default=None),
        "stopped_seeds": [seed for seed, each in drives.items() if each["outcome"] != "arrived"],
        "harmful_seeds": [seed for seed, each in drives.items() if each["harm"]],
    }


def summarise(runs: list[dict[str, Any]]) -> dict[str, Any]:
    """Every yard has a way through, so to blame its start or its goal is a false verdict."""
    plans = tally_plans(runs)
    drives = {plant: _tally_drives(runs, plant) for plant in ("kinematic", "dynamic")}
    harms = [f"{run['seed']}: {each['harm']}" for run in runs for each in run["drives"] if each["harm"]]
    harms += [f"{seed}: the planner blames an end" for seed in plans["seeds_that_blame_an_end"]]
    enough = drives["kinematic"]["arrived"] >= LEAST_ARRIVED_SHARE * len(runs)
    verdict = {"passed": enough and not harms, "enough_arrive": enough, "harms": harms}
    return {**verdict, "plans": plans, **drives, "results": runs}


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
