"""The simulation study of Ljungqvist and Axehill, run again with `nmpc` beside their controllers.

paper_curves.csv holds the points plotted in their paper, "A predictive path-following controller for
multi-steered articulated vehicles".
"""

from __future__ import annotations

import csv
import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from controller.files.text_table import TextTable
from controller.paths.nominal import Array, NominalPath
from controller.paths.prepare import load_path
from controller.vehicle.description import Vehicle
from controller.vehicle.vehicle_file import load_vehicle
from hil_tests.drives.simulation import simulate_ideal
from hil_tests.drives.workers import run_all
from hil_tests.emulator.trial import Trial

CONTROLLERS = {
    "ms2t_mpc": ("ms2t", "ltv"),
    "ss2t_mpc": ("ss2t", "ltv"),
    "ms2t_lq": ("ms2t", "lq"),
    "ms2t_nmpc": ("ms2t", "nmpc"),
}
PLOTTED_STEERING_LIMIT = math.tan(math.pi / 4) / 4.62  # the plots use this, not the table's 0.18
NO_JOINT_LIMIT = 3.0
CONVERGED = 0.1  # m
LQ_COMPARED_FOR = 10.0  # s; after that it is folding, and the slightest difference grows
_Start = tuple[float, ...]  # z, theta, beta_1, beta_2


class Case(NamedTuple):
    study: str
    controller: str
    start: _Start


class Run(NamedTuple):
    converged: bool
    rows: Array  # t, x, y, beta_1, beta_2, z, theta


def _joint_grid(size: float, count: int) -> list[_Start]:
    """Half of the grid, the middle included; the other half mirrors it."""
    values = np.linspace(-size, size, count).round(9).tolist()
    return [(0.0, 0.0, *joints) for joints in itertools.product(values, repeat=2)][: (count * count + 1) // 2]


def studies(quick: bool) -> dict[str, tuple[str, float, list[_Start]]]:
    """Each one's path, duration and starts."""
    shares = (-1.0, 1.0) if quick else (-1.0, -0.5, 0.5, 1.0)
    return {
        "response": ("straight-reverse", 70.2, [(0.0, 0.0, -0.6, 0.6)]),
        "envelope": ("straight-reverse", 80.0, _joint_grid(0.6, 3 if quick else 7)),
        "attraction": ("straight-reverse", 220.0, _joint_grid(1.2, 5 if quick else 13)),
        "A": ("eight-reverse", 100.0, [(0.0, share, 0.0, 0.0) for share in shares]),
        "B": ("eight-reverse", 100.0, [(5 * share, 0.0, 0.0, 0.0) for share in shares]),
        "C": ("eight-forward", 100.0, [(z, theta, 0.0, 0.0) for z in (-2.0, 2.0) for theta in (-0.3, 0.3)]),
    }


@functools.cache
def setup(preset: str, study: str) -> tuple[Vehicle, NominalPath]:
    vehicle = load_vehicle(preset)
    path = load_path(studies(True)[study][0], vehicle)
    tractor, *trailers = vehicle.segments
    if study == "attraction":
        trailers = [replace(trailer, max_joint_angle=NO_JOINT_LIMIT) for trailer in trailers]
    else:
        tractor = replace(tractor, steering=replace(vehicle.steering, limit=PLOTTED_STEERING_LIMIT))
    return replace(vehicle, segments=(tractor, *trailers)), path


def run_case(case: Case) -> Run:
    preset, law = CONTROLLERS[case.controller]
    summary, truth = simulate_ideal(
        Trial(*setup(preset, case.study), law, list(case.start), duration=studies(True)[case.study][1])
    )
    rows = np.column_stack([truth.column(name) for name in ("t", "x", "y", "beta_1", "beta_2", "z_err", "theta_err")])
    return Run(summary["outcome"] != "jackknife" and summary["final_lateral_error"] < CONVERGED, rows)


def published(figure: str, controller: str) -> Array:
    """Rows of time and value; none if the paper has no such curve."""
    with Path(__file__).with_name("paper_curves.csv").open(newline="") as stream:
        points = [row for row in csv.DictReader(stream) if (row["figure"], row["controller"]) == (figure, controller)]
    return np.array([(float(point["t"]), float(point["value"])) for point in points]).reshape(-1, 2)


def distance_from_paper(run: Run, figure: str, controller: str) -> float | None:
    points = published(figure, controller)
    points = points[points[:, 0] <= LQ_COMPARED_FOR] if controller == "ms2t_lq" else points
    ours = np.interp(points[:, 0], run.rows[:, 0], run.rows[:, -2 if figure == "straight_z" else -1])
    return float(np.abs(ours - points[:, 1]).max()) if len(points) else None


def run_study(quick: bool, progress: Callable[[float], None]) -> dict[Case, Run]:
    cases = [
        Case(name, c, start) for name, (*_, starts) in studies(quick).items() for c in CONTROLLERS for start in starts
    ]
    return dict(zip(cases, run_all(run_case, cases, progress), strict=True))


def select(runs: dict[Case, Run], study: str, controller: str) -> dict[_Start, Run]:
    return {case.start: run for case, run in runs.items() if case[:2] == (study, controller)}


def tally(runs: dict[_Start, Run], mirrored: bool) -> dict[str, Any]:
    weights = {start: 2 if mirrored and any(start) else 1 for start in runs}
    good = {start: run for start, run in runs.items() if run.converged}
    return {
        "starts": sum(weights.values()),
        "converged": sum(weights[start] for start in good),
        "max_lateral_error": max((float(np.abs(run.rows[:, -2]).max()) for run in good.values()), default=None),
        "max_joint_angle": max((float(np.abs(run.rows[:, 3:5]).max()) for run in good.values()), default=None),
    }


def summarise(runs: dict[Case, Run]) -> dict[str, Any]:
    def peak(figure: str, controller: str) -> float | None:
        return max(np.abs(published(figure, controller)[:, 1]).tolist(), default=None)

    result: dict[str, Any] = {}
    for name in CONTROLLERS:
        result[name] = {s: tally(select(runs, s, name), s in ("envelope", "attraction")) for s in studies(True)}
        (response,) = select(runs, "response", name).values()
        result[name]["response"] |= {
            "max_lateral_error": float(np.abs(response.rows[:, -2]).max()),
            "max_heading_error": float(np.abs(response.rows[:, -1]).max()),
            "paper_max_lateral_error": peak("straight_z", name),
            "paper_max_heading_error": peak("straight_theta", name),
            "lateral_distance": distance_from_paper(response, "straight_z", name),
            "heading_distance": distance_from_paper(response, "straight_theta", name),
        }
        result[name]["A"]["paper_max_lateral_error"] = peak("eight_z", name)
    regions = [result[name]["attraction"]["converged"] for name in CONTROLLERS]
    return {"passed": regions[3] >= regions[0] > regions[1] > regions[2], "controllers": result}


def table(summary: dict[str, Any]) -> TextTable:
    results = list(summary["controllers"].values())

    def row(label: str, study: str, key: str) -> list[str]:
        return [label, *("-" if r[study][key] is None else f"{r[study][key]:.3f}" for r in results)]

    def converging(label: str, study: str) -> list[str]:
        return [f"{label}: converge", *(f"{r[study]['converged']} of {r[study]['starts']}" for r in results)]

    rows = [
        converging("Straight, from (beta_1, beta_2) = (-0.6, 0.6)", "response"),
        row("  peak lateral error (m)", "response", "max_lateral_error"),
        row("    in the paper", "response", "paper_max_lateral_error"),
        row("    furthest from its plotted points", "response", "lateral_distance"),
        row("  peak heading error (rad)", "response", "max_heading_error"),
        row("    in the paper", "response", "paper_max_heading_error"),
        row("    furthest from its plotted points", "response", "heading_distance"),
        converging("Region of attraction in ±1.2 rad", "attraction"),
    ]
    labels = {
        "envelope": "Straight, joints in ±0.6 rad",
        "A": "Eight A, heading in ±1 rad",
        "B": "Eight B, lateral in ±5 m",
        "C": "Eight C, forwards",
    }
    for study, label in labels.items():
        rows += [converging(label, study), row("  their peak lateral error (m)", study, "max_lateral_error")]
        rows += [row("    in the paper, on its own eight", study, "paper_max_lateral_error")] if study == "A" else []
        rows += [row("  their peak joint angle (rad)", study, "max_joint_angle")]
    return TextTable("The paper's study", ["", *(name.upper().replace("_", "-") for name in CONTROLLERS)], rows)
