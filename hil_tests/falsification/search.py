"""One search by differential evolution for each kind of fault and each kind of harm."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from controller.files.text_table import TextTable
from controller.paths.nominal import Array
from hil_tests.drives.workers import run_all
from hil_tests.falsification.drive import drive
from hil_tests.falsification.judge import judge
from hil_tests.falsification.space import Point, case_of

POPULATION = 9
GOALS = ("touch", "false_arrival")


class Search(NamedTuple):
    kind: str
    goal: str
    seed: int
    generations: int
    sees_dock: bool = False


def run_one(kind: str, shares: Sequence[float], seed: int, sees_dock: bool = False) -> dict[str, Any]:
    case = case_of(kind, shares, seed, sees_dock)
    return {"kind": kind, "seed": seed, "point": list(shares), **judge(case, drive(case))}


def search(job: Search) -> list[dict[str, Any]]:
    """The noise of one search is fixed by its seed, so that two points differ only in what was varied."""
    runs = []

    def safety(shares: Array) -> float:
        runs.append(run_one(job.kind, shares.round(4).tolist(), job.seed, job.sees_dock))
        return float(runs[-1]["clearance"] if job.goal == "touch" else -runs[-1]["excess"])

    rng, dimensions = np.random.default_rng(job.seed), len(Point._fields)
    differential_evolution(
        safety,
        [(0.0, 1.0)] * dimensions,
        maxiter=job.generations - 1,
        tol=0.0,
        atol=-1.0,  # it never counts as converged, not even while every run stops safely
        seed=rng,
        polish=False,
        init=qmc.LatinHypercube(dimensions, seed=rng).random(POPULATION),
    )
    return runs


def falsify(
    kinds: Sequence[str],
    runs: int,
    seed: int,
    progress: Callable[[float], None],
    cluster: str | None,
    jobs: int | None,
    sees_dock: bool = False,
) -> dict[str, Any]:
    """Makes at least `runs` runs."""
    pairs = [(kind, goal) for kind in kinds for goal in GOALS]
    generations = math.ceil(runs / len(pairs) / POPULATION)
    searches = [
        Search(kind, goal, seed * len(pairs) + i, generations, sees_dock) for i, (kind, goal) in enumerate(pairs)
    ]
    results = [run for found in run_all(search, searches, progress, cluster, jobs) for run in found]
    return {
        "passed": not any(run["failed"] for run in results),
        **_tally(results),
        "kinds": [{"kind": kind, **_tally([run for run in results if run["kind"] == kind])} for kind in kinds],
        "harmful": [run for run in results if run["failed"] or run["undetectable"]],
    }


def _tally(runs: list[dict[str, Any]]) -> dict[str, Any]:
    arrived = [run for run in runs if run["state"] == "arrived"]
    return {
        "runs": len(runs),
        "arrived": len(arrived),
        **{key: sum(run[key] for run in runs) for key in ("touched", "false_arrival", "undetectable", "failed")},
        "least_clearance": min(run["clearance"] for run in runs),
        "worst_tail": max((run["tail"] for run in arrived), default=0.0),
        "largest_undetected": max((run["fault_size"] for run in runs if run["undetectable"]), default=0.0),
    }


def table(summary: dict[str, Any]) -> TextTable:
    counts = ("runs", "arrived", "touched", "false_arrival", "undetectable", "failed")
    sizes = ("least_clearance", "worst_tail", "largest_undetected")
    rows = [
        [kind["kind"], *(str(kind[key]) for key in counts), *(f"{kind[key]:.3f}" for key in sizes)]
        for kind in summary["kinds"]
    ]
    title = (
        f"Falsification {'passed' if summary['passed'] else 'FAILED'}: in {summary['runs']} runs, "
        f"{summary['failed']} failures and {summary['undetectable']} harms from faults listed as undetected"
    )
    return TextTable(title, ["fault", *(key.replace("_", " ") for key in (*counts, *sizes))], rows)
