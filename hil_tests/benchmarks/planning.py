"""The planner beside OMPL's on the same yards, with the same CPU time for each."""

from __future__ import annotations

import math
import statistics
import time
from collections.abc import Sequence
from typing import Any

from controller.planning.outcome import Blame, NoPlan
from controller.planning.planner import plan
from hil_tests.benchmarks.planning_ompl import Problem
from hil_tests.studies.yards import make_yard

OURS = "drawbar"
WIND_UP = 0.9  # of the time allowed, at which ours is told to stop; a result that comes late does not count


def compare(planners: Sequence[str], seconds: float, seed: int) -> dict[str, Any]:
    """For each planner, the length of its path or None, and the CPU time that it took."""
    yard = make_yard(seed)
    problem = Problem(yard)
    began = time.process_time()

    def watch_cpu(share: float) -> None:
        if time.process_time() - began > WIND_UP * seconds:
            raise NoPlan(Blame.TIME_LIMIT, "out of CPU time")

    path = plan(yard.vehicle, yard.site, yard.start, yard.site.places[0], math.inf, watch_cpu, lenient=False).path
    took = time.process_time() - began
    results = {OURS: {"length": path.length if path and took <= seconds else None, "seconds": took}}
    for planner in planners:
        began, problem.steps = time.process_time(), 0
        length = problem.solve(planner, seconds)
        results[planner] = {"length": length, "seconds": time.process_time() - began, "steps": problem.steps}
    return {"seed": seed, "trailers": len(yard.vehicle.trailers), "planners": results}


def _tally(runs: list[dict[str, Any]], planner: str) -> dict[str, Any]:
    solved = [run["planners"] for run in runs if run["planners"][planner]["length"]]
    ratios = [each[planner]["length"] / each[OURS]["length"] for each in solved if each[OURS]["length"]]
    every = [run["planners"][planner] for run in runs]
    steps = sum(each.get("steps", 0) for each in every)
    return {
        "yards": len(runs),
        "solved": len(solved),
        "median_seconds_when_solved": statistics.median(e[planner]["seconds"] for e in solved) if solved else None,
        "median_length_over_ours": statistics.median(ratios) if ratios else None,
        "shorter_than_ours": sum(ratio < 1 for ratio in ratios),
        "steps_per_second": steps / sum(each["seconds"] for each in every) if steps else None,
    }


def summarise(runs: list[dict[str, Any]]) -> dict[str, Any]:
    """It passes if ours solves more than each of the others, with shorter paths where both solve."""
    tallies = {planner: _tally(runs, planner) for planner in runs[0]["planners"]}
    passed = all(
        tally["solved"] < tallies[OURS]["solved"] and (tally["median_length_over_ours"] or math.inf) > 1
        for planner, tally in tallies.items()
        if planner != OURS
    )
    return {"passed": passed, "planners": tallies, "results": runs}
