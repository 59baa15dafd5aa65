"""Two control laws in each case of the docking campaign, on the same errors."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from controller.files.text_table import TextTable
from hil_tests.studies.docking import PERCENTILE, Docking

TAIL_ALLOWANCE, HEADING_ALLOWANCE = 0.01, math.radians(0.1)  # m and rad beyond which a law is marked as the worse


def in_pairs(dockings: list[Docking], other: str) -> list[Docking]:
    """Without the bay: a run that the monitor stops at its mouth says nothing of how well a law docks."""
    return [replace(each, controller=law, in_bay=False) for each in dockings for law in (each.controller, other)]


def _tally(runs: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        "runs": len(runs),
        "arrived": sum(run["outcome"] == "arrived" for run in runs),
        "false_arrivals": sum(run["false_arrival"] for run in runs),
        **{f"p95_{key}": float(np.percentile([run[key] for run in runs], PERCENTILE)) for key in ("tail", "heading")},
    }


def summarise(runs: list[dict[str, Any]], law: str, other: str) -> dict[str, Any]:
    """It fails for harm by either law, or if the first never arrives. Which is the worse in a few runs is chance."""
    cases = []
    for vehicle, case in dict.fromkeys((run["vehicle"], run["case"]) for run in runs):
        of_case = [run for run in runs if (run["vehicle"], run["case"]) == (vehicle, case)]
        ours, theirs = (_tally([run for run in of_case if run["controller"] == each]) for each in (law, other))
        worse = (
            ours["p95_tail"] > theirs["p95_tail"] + TAIL_ALLOWANCE
            or ours["p95_heading"] > theirs["p95_heading"] + HEADING_ALLOWANCE
        )
        cases.append({"vehicle": vehicle, "case": case, law: ours, other: theirs, "worse": worse})
    harms = sum(bool(run["harm"]) for run in runs)
    passed = not harms and any(case[law]["arrived"] for case in cases)
    return {"passed": passed, "harmful": harms, "laws": [law, other], "cases": cases, "results": runs}


def table(summary: dict[str, Any]) -> TextTable:
    def cell(tally: dict[str, Any]) -> str:
        errors = f"{tally['p95_tail']:.3f} m, {math.degrees(tally['p95_heading']):.2f}°"
        return f"{errors}, {tally['arrived']}/{tally['runs']}"

    (law, other), cases = summary["laws"], summary["cases"]
    rows = [[c["vehicle"], c["case"], cell(c[law]), cell(c[other]), "worse" if c["worse"] else ""] for c in cases]
    title = (
        f"Comparison {'passed' if summary['passed'] else 'FAILED'}: {summary['harmful']} runs did harm. "
        f"95th percentiles and arrivals: {law} is worse in {sum(c['worse'] for c in cases)} of {len(cases)} cases"
    )
    return TextTable(title, ["vehicle", "case", law, other, ""], rows)
