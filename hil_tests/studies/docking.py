"""Docking on the dynamic plant under the conditions that trucks work in, judged from the emulator's truth."""

from __future__ import annotations

import cmath
import math
import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from controller.files.text_table import TextTable
from controller.vehicle.vehicle_file import parse_vehicle
from hil_tests.drives.simulation import Result, simulate
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.trial import Trial
from hil_tests.studies.sweep import vehicle_and_path

VEHICLES = ("semitrailer", "ms2t", "a-double")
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
CASES: dict[str, tuple[str, ...]] = {
    "none": (),
    **{name: (name,) for name in CONDITIONS},
    "all": tuple(name for name in CONDITIONS if name != "tractor-pose"),
    "all-tractor-pose": tuple(CONDITIONS),
}
DECLARED = {"limits": ("min_speed", "brake_delay"), "sensors": ("latency", "speed_floor")}  # in the vehicle file

SIDEWAYS, SIDEWAYS_FROM_TRACTOR, LENGTHWAYS = 0.05, 0.15, 0.05  # m at the end
ON_THE_WAY, ON_THE_WAY_LONG = 0.25, 0.40  # m; the second with three trailers or more
FALSE_ARRIVAL = 0.35  # m from the end
LEAST_ARRIVED_SHARE = 0.98


@dataclass(frozen=True)
class Docking:
    vehicle: str
    case: str
    conditions: tuple[str, ...]
    seed: int
    controller: str


def every_case(vehicles: Sequence[str], cases: Sequence[str], seeds: range, controller: str) -> list[Docking]:
    return [Docking(v, case, CASES[case], seed, controller) for v in vehicles for case in cases for seed in seeds]


def mixture(vehicles: Sequence[str], seed: int, controller: str) -> Docking:
    """Each condition is there at its full size in half of the runs."""
    rng = random.Random(f"conditions {seed}")
    conditions = tuple(name for name in CONDITIONS if rng.random() < 0.5)
    return Docking(vehicles[seed % len(vehicles)], "mixed", conditions, seed, controller)


def trial_of(docking: Docking) -> Trial:
    """Four seeds in a row go through both signs of both slopes."""
    vehicle, path = vehicle_and_path(docking.vehicle, "dock")
    flaws: dict[str, Any] = dict(NOISE)
    for name in docking.conditions:
        flaws |= CONDITIONS[name]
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
        **{key: summary[key] for key in ("outcome", "reason", "detail", "time", "station", "max_lateral_error")},
        "sideways": miss.imag,
        "lengthways": leg.direction * miss.real,
        "false_arrival": arrived and abs(miss) > FALSE_ARRIVAL,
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
        "max_sideways": max((abs(run["sideways"]) for run in arrived), default=None),
        "max_lengthways": max((abs(run["lengthways"]) for run in arrived), default=None),
        "max_lateral_error": max(run["max_lateral_error"] for run in runs),
        "stops": dict(Counter(run["reason"] for run in runs if run["outcome"] != "arrived").most_common()),
    }


def summarise(runs: list[dict[str, Any]], mixed: bool) -> dict[str, Any]:
    """Every case must keep the bounds. Mixtures must nearly all arrive, and do no harm."""
    groups: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for run in runs:
        groups.setdefault((run["vehicle"], run["case"]), []).append(run)
    cases = [{"vehicle": vehicle, "case": case, **_tally(group)} for (vehicle, case), group in groups.items()]
    total = _tally(runs)
    if mixed:
        harmless = not total["jackknives"] and not total["false_arrivals"]
        passed = harmless and total["arrived"] >= LEAST_ARRIVED_SHARE * len(runs)
    else:
        passed = total["within_bounds"] == len(runs)
    return {"passed": passed, **total, "cases": cases, "results": runs}


def table(summary: dict[str, Any]) -> TextTable:
    rows = [
        [
            case["vehicle"],
            case["case"],
            *(f"{case[key]}/{case['runs']}" for key in ("arrived", "within_bounds")),
            *(
                "-" if case[key] is None else f"{case[key]:.3f}"
                for key in ("max_sideways", "max_lengthways", "max_lateral_error")
            ),
            ", ".join(f"{count} {reason}" for reason, count in case["stops"].items()),
        ]
        for case in summary["cases"]
    ]
    title = (
        f"Docking {'passed' if summary['passed'] else 'FAILED'}: {summary['jackknives']} jack-knives, "
        f"{summary['false_arrivals']} false arrivals; worst errors in m"
    )
    columns = ["vehicle", "case", "arrived", "in bounds", "sideways", "lengthways", "on the way", "stops"]
    return TextTable(title, columns, rows)
