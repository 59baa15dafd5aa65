"""One verdict on several runs.

Each must keep the limits on times by itself, so that a long, good run cannot hide a bad one. Cycles and misses add up.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from controller.analysis.report.budget import END_TO_END, MIN_CYCLES, Budget, read_budget
from controller.analysis.report.columns import Columns
from controller.analysis.report.figures import summarise
from controller.analysis.report.limits import Limit, count_limits, evidence
from controller.analysis.report.provenance import differences
from controller.analysis.report.timing import CONTROL_STEP, spread, steered_times
from controller.analysis.report.verdict import NO_CLAIM, basis, headline, is_partial
from controller.errors import InputError
from controller.files.text_file import name_of
from controller.paths.nominal import Array
from controller.recording.schema import STAGES

_ADDED_UP = ("cycles", "steered_cycles", "deadline_misses", "skipped_slots")
MOST_NAMED = 6  # settings, in the verdict


def _refuse_overlap(run: dict[str, Any], others: list[dict[str, Any]]) -> None:
    ours = run["coverage"]
    for other in others:
        theirs = other["coverage"]
        if ours["first_cycle"] <= theirs["last_cycle"] and theirs["first_cycle"] <= ours["last_cycle"]:
            raise InputError(f"{other['file']} and {run['file']} hold the same cycles of one run; give each cycle once")


def _between(parts: list[dict[str, Any]]) -> list[str]:
    """What lies between the given files of one run, such as the cycles that a dead recorder took with it."""
    ordered = sorted(parts, key=lambda part: part["coverage"]["first_cycle"])
    return [
        f"{missing} cycles between {one['file']} and {two['file']} are missing, so their timing is unknown"
        for one, two in itertools.pairwise(ordered)
        if (missing := two["coverage"]["first_cycle"] - one["coverage"]["last_cycle"] - 1)
    ]


def _is_covered(parts: list[dict[str, Any]]) -> bool:
    first = min(part["coverage"]["first_cycle"] for part in parts)
    newest = max((part["coverage"] for part in parts), key=lambda covered: covered["last_cycle"])
    return not is_partial(newest | {"first_cycle": first})


def _worst(name: str, runs: list[dict[str, Any]]) -> Limit:
    held = [limit | {"file": run["file"]} for run in runs for limit in run["limits"] if limit["name"] == name]
    judged = [limit for limit in held if limit["passed"] is not None] or held
    worst: Limit = max(
        judged, key=lambda limit: math.inf if limit["value"] is None else limit["value"] / limit["bound"]
    )
    return worst | {"failure": "; ".join(f"{each['file']}: {each['failure']}" for each in held if each["failure"])}


def _pooled(runs: list[dict[str, Any]], times: dict[str, Array], budget: Budget) -> dict[str, Any]:
    return {
        "judged": any(run["timing"]["judged"] for run in runs),
        **{key: sum(run["timing"][key] for run in runs) for key in _ADDED_UP},
        "least_margin_ms": min(run["timing"]["least_margin_ms"] for run in runs),
        "statistic": budget.statistic,
        "step_ms": spread(times[CONTROL_STEP]),
        "latency_ms": spread(times[END_TO_END[0]]),
        "stages_ms": {name: spread(times[name]) for name in STAGES},
        "end_to_end_ms": {name: spread(times[name]) for name in END_TO_END},
    }


def _outcome(runs: list[dict[str, Any]]) -> str:
    ends = Counter(job["state"] for run in runs for job in run["jobs"])
    others = ends.total() - ends["arrived"] - ends["fault"]
    return (
        f"{len(runs)} recordings hold {ends.total()} jobs: {ends['arrived']} arrived, "
        f"{ends['fault']} ended in a fault and {others} otherwise."
    )


def _verdict(summary: dict[str, Any], budget: Budget, whole: bool) -> str:
    runs, timing, differing = summary["runs"], summary["timing"], list(summary["differences"])
    sentences = headline(summary, budget)
    if timing["judged"]:
        sentences += [f"Each of the {len(runs)} recordings was held to the times by itself.", *basis(timing, runs)]
    else:
        sentences.append(NO_CLAIM)
    if differing:
        more = f" and {len(differing) - MOST_NAMED} more" * (len(differing) > MOST_NAMED)
        sentences.append(f"They differ in {', '.join(differing[:MOST_NAMED])}{more}.")
    if not whole:
        sentences.append(
            "They are only part of their runs; pass the newest file of each with --whole-run for the rest."
        )
    return " ".join(sentences)


def summarise_runs(
    files: Sequence[Path], budget_file: Path | None, whole_run: bool
) -> tuple[dict[str, Any], dict[str, Array]]:
    """Returns the report, and the times of all the cycles that steered."""
    runs, parts, each_times = list[dict[str, Any]](), dict[str, list[dict[str, Any]]](), []
    for file in files:
        columns = Columns(file, whole_run)
        budget = read_budget(budget_file, columns.recording.period)
        alone = replace(budget, counts={name: count for name, count in budget.counts.items() if name != MIN_CYCLES})
        runs.append(run := summarise(columns, alone) | {"file": name_of(file)})
        _refuse_overlap(run, parts.setdefault(columns.recording.run, []))
        parts[columns.recording.run].append(run)
        each_times.append(steered_times(columns))
        del columns  # before the next is read
    times = {name: np.concatenate([each[name] for each in each_times]) for name in each_times[0]}
    timing = _pooled(runs, times, budget)
    limits = count_limits(timing, budget) + [_worst(name, runs) for name in budget.times]
    lacking = [f"{run['file']}: {lack}" for run in runs for lack in run["lacks"]]
    lacking += [lack for same_run in parts.values() for lack in _between(same_run)]
    if timing["judged"] and not budget_file:
        lacking += [f"{run['file']}: it was not driven on the wall clock" for run in runs if run["sim_time"]]
    failures = [limit["failure"] for limit in limits if limit["failure"] and limit["value"] is not None] + lacking
    failures += [limit["failure"] for limit in limits if limit["failure"] and not failures]
    summary = {
        "passed": not failures if failures or timing["judged"] else None,
        "failures": failures,
        "limits": limits,
        "lacks": lacking,
        "file": f"{len(runs)} recordings",
        "complete": all(run["complete"] for run in runs),
        "dropped_records": sum(run["dropped_records"] for run in runs),
        "outcome": _outcome(runs),
        "timing": timing,
        "differences": differences(runs),
        "remedy": " ".join(dict.fromkeys(run["remedy"] for run in runs if run["remedy"])),
        **evidence(timing, sum(run["timing"]["steered_cycles"] / run["rate"] for run in runs), lacking),
        "runs": runs,
    }
    return summary | {"verdict": _verdict(summary, budget, all(map(_is_covered, parts.values())))}, times
