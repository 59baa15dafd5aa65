"""Whether a recording holds the evidence for a verdict, and the sentences that say what was judged."""

from __future__ import annotations

from typing import Any

import numpy as np

from controller.analysis.report.attribution import causes
from controller.analysis.report.budget import MISSES, Budget
from controller.analysis.report.columns import Columns
from controller.analysis.report.provenance import EMULATED
from controller.analysis.report.story import AT_REST
from controller.recording.schema import STAGES, Ending

NO_CLAIM = "No deadline is claimed: a simulator or a program kept the time, so the timing is not judged."


def coverage(columns: Columns) -> dict[str, Any]:
    """Which cycles of the run were read, and how many are nowhere to be found."""
    recording, numbers = columns.recording, columns.scalars["cycle"]
    first, last = int(numbers[0]), int(numbers[-1])
    lost_at_end = max((recording.cycles_run or 0) - 1 - last, 0)
    return {
        "first_cycle": first,
        "last_cycle": last,
        "lost_at_start": first and next((earlier.first_cycle for earlier in recording.earlier_files), first),
        "dropped": int(np.maximum(np.diff(numbers) - 1, 0).sum()) + lost_at_end,
        "ending": recording.ending.value if recording.ending else None,
    }


def lacks(columns: Columns, covered: dict[str, Any], budget: Budget) -> list[str]:
    """Each fails every limit: what is missing may be the very cycle that was late."""
    recording, found = columns.recording, []
    if recording.sim_time and budget.file:
        found.append("it was not driven on the wall clock, so it cannot be held to a budget")
    if not (recording.sim_time or columns.steered.any()):
        found.append(f"no cycle steered, so its {len(columns.steered)} cycles show nothing of the timing of a drive")
    if covered["lost_at_start"]:
        found.append(
            f"the run's first {covered['lost_at_start']} cycles are in no file here, so their timing is unknown"
        )
    if covered["dropped"]:
        found.append(f"{covered['dropped']} cycles were not recorded, so their timing is unknown")
    if not recording.complete:
        where = "; ".join(recording.damage)
        found.append(f"the recording is cut off or damaged, so the timing of the rest is unknown ({where})")
    elif covered["ending"] == Ending.INTERRUPTED:
        found.append("the recording breaks off: the service was killed, or its last records were lost")
    return found


def _worst_values(timing: dict[str, Any]) -> list[str]:
    figures = timing["stages_ms"] | timing["end_to_end_ms"]
    shares = {name: each["max"] / each["budget"] for name, each in figures.items() if each["margin"] is not None}
    worst_first = sorted(shares, key=shares.__getitem__, reverse=True)
    over = [name for name in worst_first if shares[name] > 1]
    values = ", ".join(
        f"{name} {figures[name]['max']:.2f} ms ({shares[name]:.2f} times its budget)"
        for name in over or worst_first[:1]
    )
    if over:
        return [f"Worst values over budget: {values}."]
    return [f"Every worst value is within budget; the nearest is {values}."] if values else []


def _judged(budget: Budget) -> str:
    statistic, others = budget.statistic, [name for name in budget.times if name not in STAGES]
    if budget.times.keys() >= set(STAGES):
        return " and that of ".join([f"each stage's {statistic}", *others])
    return f"the {statistic} of {' and '.join(budget.times)}" if budget.times else " and ".join(budget.counts)


def headline(summary: dict[str, Any], budget: Budget) -> list[str]:
    """For one run or several."""
    timing, misses = summary["timing"], summary["timing"]["deadline_misses"]
    if summary["passed"]:
        only = "" if budget.statistic == "max" and len(budget.times) >= len(STAGES) else " only"
        sentences = [f"PASS: the timing budget holds for {_judged(budget)}{only}."]
    else:
        sentences = [f"FAIL: {'; '.join(summary['failures'])}."] if summary["failures"] else []
    if misses and timing["judged"] and MISSES not in budget.counts:
        sentences.append(f"{misses} DEADLINES WERE MISSED, which this budget does not judge: it has no {MISSES}.")
    elif misses and summary["passed"]:
        sentences.append(f"{misses} deadlines were missed, which the budget allows.")
    return sentences


def basis(timing: dict[str, Any], runs: list[dict[str, Any]]) -> list[str]:
    sentences = [f"It rests on the {timing['steered_cycles']} cycles that steered, of {timing['cycles']}."]
    if failed := sum(run["solver"]["failed_or_late"] for run in runs):
        sentences.append(f"In {failed} of them the solve was late or failed.")
    if emulated := sum(run["provenance"]["ecu"] == EMULATED for run in runs):
        sentences.append(f"The ECU was emulated{f' in {emulated} of the runs' * (emulated < len(runs))}.")
    return sentences


def is_partial(covered: dict[str, Any]) -> bool:
    return bool(covered["ending"] == Ending.CONTINUED or covered["first_cycle"] > covered["lost_at_start"])


def verdict(summary: dict[str, Any], budget: Budget) -> str:
    covered, timing, sentences = summary["coverage"], summary["timing"], headline(summary, budget)
    if not timing["judged"]:
        sentences.append(NO_CLAIM)
    elif timing["steered_cycles"]:
        sentences += causes(timing)
        if not summary["passed"]:
            sentences.append(f"The budget was held against {_judged(budget)}.")
        sentences += [*_worst_values(timing), *basis(timing, [summary])]
    if is_partial(covered):
        sentences.append(
            f"This covers only cycles {covered['first_cycle']} to {covered['last_cycle']} of the run; "
            "pass its newest file with --whole-run for the rest."
        )
    elif summary["state"] not in AT_REST:
        sentences.append(f"The recording ends while {summary['state']}, before the drive does.")
    return " ".join(sentences)
