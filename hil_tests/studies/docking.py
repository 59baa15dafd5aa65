"""Docking on the dynamic plant under the conditions that trucks work in, judged from the emulator's truth."""

from __future__ import annotations

import cmath
import functools
import math
import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.files.text_table import TextTable
from controller.paths.nominal import NominalPath
from controller.paths.prepare import load_path
from controller.safety.reasons import Reason
from controller.site.description import Site
from controller.vehicle.description import Vehicle
from controller.vehicle.vehicle_file import PRESETS, load_vehicle, parse_vehicle
from hil_tests.drives.simulation import Result, simulate
from hil_tests.drives.verdict import false_arrival, harm, touch
from hil_tests.emulator.error_log import ErrorLog
from hil_tests.emulator.imperfections import Imperfections, noise_time_of
from hil_tests.emulator.trial import Trial
from hil_tests.studies.bay import bay_round
from hil_tests.studies.sweep import DELAY, LAG

VEHICLES = ("semitrailer", "ms2t", "a-double")
REAR_OVERHANG = 4.3  # m, given to the last trailer of a preset
NOISE = {"position_noise": 0.02, "angle_noise": 0.003}  # in every run
# Where two conditions set one key, the later one here wins.
CONDITIONS: dict[str, dict[str, Any]] = {
    "tractor-pose": {"latency": 0.1},
    "heading-bias": {"heading_bias": math.radians(1)},
    "cross-fall": {"cross_fall": 0.03},
    "slopes": {"cross_fall": 0.03, "grade": 0.05, "axles": 3},
    "drive-train": {"min_speed": 0.3, "brake_delay": 0.3},
    "latency": {"latency": 0.2},
    "speed-floor": {"speed_floor": 0.2},
    "unsigned-speed": {"unsigned_speed": True},
    "slow-fix": {"fix_rate": 5.0},
    "camera": {"joint_bias": math.radians(1), "joint_noise": math.radians(0.7)},
}
# These are cases of their own, and no part of a mixture.
WEAR: dict[str, dict[str, Any]] = {
    "rocking-cab": {"cab_rock": 0.03},
    "joint-play": {"joint_play": math.radians(0.5)},
    "deadband": {"deadband": math.radians(0.3)},
    "slid-axles": {"axle_shift": 0.1, "axles": 3},
    "low-friction": {"friction": 0.2},
}
CASES: dict[str, tuple[str, ...]] = {
    "none": (),
    **{name: (name,) for name in CONDITIONS},
    "camera-tractor-pose": ("tractor-pose", "camera"),
    **{name: ("tractor-pose", name) for name in WEAR},
    "all": tuple(name for name in CONDITIONS if name != "tractor-pose"),
    "all-tractor-pose": tuple(CONDITIONS),
}
# What is given in the vehicle file.
DECLARED = {"limits": ("min_speed", "brake_delay"), "sensors": ("latency", "speed_floor", "joint_noise")}

# Bounds on the last axle, for white noise.
SIDEWAYS, SIDEWAYS_FROM_TRACTOR, LENGTHWAYS = 0.05, 0.15, 0.05  # m at the end
ON_THE_WAY, ON_THE_WAY_LONG = 0.25, 0.40  # m; the second with three trailers or more
LEAST_FINISHED_SHARE = 0.98
PERCENTILE = 95


@dataclass(frozen=True)
class Docking:
    vehicle: str
    case: str
    conditions: tuple[str, ...]
    seed: int
    controller: str
    noise_time: float | None = None  # drawn from the seed if None
    pose_errors: ErrorLog | None = None  # in place of the position's noise
    in_bay: bool = True


def every_case(vehicles: Sequence[str], cases: Sequence[str], seeds: range, controller: str) -> list[Docking]:
    return [Docking(v, case, CASES[case], seed, controller) for v in vehicles for case in cases for seed in seeds]


def mixture(vehicles: Sequence[str], seed: int, controller: str) -> Docking:
    """Each condition is there at its full size in half of the runs."""
    rng = random.Random(f"conditions {seed}")
    conditions = tuple(name for name in CONDITIONS if rng.random() < 0.5)
    return Docking(vehicles[seed % len(vehicles)], "mixed", conditions, seed, controller)


@functools.cache
def docking_job(source: str) -> tuple[Vehicle, NominalPath, Site]:
    vehicle = load_vehicle(source)
    if source in PRESETS:
        *ahead, last = vehicle.source["trailer"]
        trailers = [*ahead, last | {"rear_overhang": REAR_OVERHANG}]
        vehicle = parse_vehicle(vehicle.source | {"trailer": trailers}, source).with_actuators(delay=DELAY, lag=LAG)
    path = load_path("dock", vehicle)
    return vehicle, path, bay_round(path, vehicle)


def trial_of(docking: Docking) -> Trial:
    """Four seeds in a row go through both signs of both slopes."""
    vehicle, path, site = docking_job(docking.vehicle)
    noise_time = noise_time_of(docking.seed) if docking.noise_time is None else docking.noise_time
    flaws: dict[str, Any] = NOISE | {"noise_time": noise_time}
    if docking.pose_errors:
        flaws |= {"position_noise": 0.0, "flags_float": True}
    for name in docking.conditions:
        flaws |= (CONDITIONS | WEAR)[name]
    for key, flipped in (("grade", docking.seed % 2), ("cross_fall", docking.seed // 2 % 2)):
        if key in flaws and flipped:
            flaws[key] = -flaws[key]
    declared = {
        table: vehicle.source.get(table, {}) | {key: flaws[key] for key in keys if key in flaws}
        for table, keys in DECLARED.items()
    }
    return Trial(
        parse_vehicle(vehicle.source | declared, docking.vehicle),
        path,
        docking.controller,
        flaws=Imperfections(**flaws),
        seed=docking.seed,
        tractor_pose="tractor-pose" in docking.conditions,
        plant="dynamic",
        site=site if docking.in_bay else None,
        pose_errors=docking.pose_errors,
    )


def judge(docking: Docking, trial: Trial, result: Result) -> dict[str, Any]:
    """`sideways` is to the left of the path's end, and `lengthways` beyond it."""
    summary, leg = result.summary, trial.path.legs[-1]
    end = leg.point(leg.length)
    stands = complex(result.truth.column("x")[-1], result.truth.column("y")[-1])
    miss = (stands - complex(end.x, end.y)) * cmath.rect(1.0, -end.heading)
    arrived = summary["outcome"] == "arrived"
    within_bounds = (
        abs(miss.imag) <= (SIDEWAYS_FROM_TRACTOR if trial.tractor_pose else SIDEWAYS)
        and abs(miss.real) <= LENGTHWAYS
        and summary["max_lateral_error"] <= (ON_THE_WAY if len(trial.vehicle.trailers) < 3 else ON_THE_WAY_LONG)
    )
    return {
        "vehicle": docking.vehicle,
        "case": docking.case,
        "conditions": list(docking.conditions),
        "seed": docking.seed,
        "controller": docking.controller,
        **{key: summary[key] for key in ("outcome", "reason", "detail", "time", "station", "max_lateral_error")},
        "noise_time": trial.flaws.noise_time,
        "tail": summary["final_tail_error"],
        "heading": summary["final_heading_error"],
        "min_clearance": summary.get("min_clearance"),
        "sideways": miss.imag,
        "lengthways": leg.direction * miss.real,
        "false_arrival": arrived and bool(false_arrival(result.truth, summary)),
        "touched": bool(touch(result.truth, summary)),
        "harm": harm(result.truth, summary),
        "within_bounds": arrived and within_bounds,
    }


def dock(docking: Docking) -> dict[str, Any]:
    trial = trial_of(docking)
    return judge(docking, trial, simulate(trial))


def _tally(runs: list[dict[str, Any]]) -> dict[str, Any]:
    arrived = [run for run in runs if run["outcome"] == "arrived"]
    return {
        "runs": len(runs),
        "arrived": len(arrived),
        "within_bounds": sum(run["within_bounds"] for run in runs),
        "jackknives": sum(run["outcome"] == "jackknife" for run in runs),
        "false_arrivals": sum(run["false_arrival"] for run in runs),
        "finished": sum(run["outcome"] == "arrived" or run["reason"] == Reason.MISSED_GOAL for run in runs),
        "touched": sum(run["touched"] for run in runs),
        "min_clearance": min(run["min_clearance"] for run in runs),
        "p95_tail": float(np.percentile([run["tail"] for run in runs], PERCENTILE)),
        "p95_heading": float(np.percentile([run["heading"] for run in runs], PERCENTILE)),
        "median_time": float(np.median([run["time"] for run in runs])),
        "max_sideways": max((abs(run["sideways"]) for run in arrived), default=None),
        "max_lengthways": max((abs(run["lengthways"]) for run in arrived), default=None),
        "max_lateral_error": max(run["max_lateral_error"] for run in runs),
        "stops": dict(Counter(run["reason"] for run in runs if run["outcome"] != "arrived").most_common()),
    }


def summarise(runs: list[dict[str, Any]], mixed: bool, may_stop: bool = False) -> dict[str, Any]:
    """No run may do harm, and nearly all must reach the end. On white noise, every case must keep the bounds."""
    groups: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for run in runs:
        groups.setdefault((run["vehicle"], run["case"]), []).append(run)
    cases = [{"vehicle": vehicle, "case": case, **_tally(group)} for (vehicle, case), group in groups.items()]
    total = _tally(runs)
    harmless = not (total["jackknives"] or total["false_arrivals"] or total["touched"])
    if may_stop:
        passed = harmless
    elif any(run["noise_time"] for run in runs):
        passed = harmless and total["finished"] >= LEAST_FINISHED_SHARE * len(runs)
    elif mixed:
        passed = harmless and total["arrived"] >= LEAST_FINISHED_SHARE * len(runs)
    else:
        passed = harmless and total["within_bounds"] == len(runs)
    return {"passed": passed, **total, "cases": cases, "results": runs}


def table(summary: dict[str, Any]) -> TextTable:
    rows = [
        [
            case["vehicle"],
            case["case"],
            f"{case['arrived']}/{case['runs']}",
            f"{case['p95_tail']:.3f}",
            f"{math.degrees(case['p95_heading']):.2f}",
            *(f"{case[key]:.3f}" for key in ("max_lateral_error", "min_clearance")),
            ", ".join(f"{count} {reason}" for reason, count in case["stops"].items()),
        ]
        for case in summary["cases"]
    ]
    title = (
        f"Docking {'passed' if summary['passed'] else 'FAILED'}: {summary['jackknives']} jack-knives, "
        f"{summary['false_arrivals']} false arrivals, {summary['touched']} touched something"
    )
    columns = [
        "vehicle",
        "case",
        "arrived",
        "p95 tail (m)",
        "p95 heading (°)",
        "worst on the way",
        "least room",
        "stops",
    ]
    return TextTable(title, columns, rows)
