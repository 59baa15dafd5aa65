"""Whether a recording holds all of its run, and the sentence that says what was judged."""

from __future__ import annotations

from typing import Any

import numpy as np

from controller.analysis.report.attribution import causes
from controller.analysis.report.columns import Columns
from controller.recording.reader import Recording
from controller.recording.schema import Ending
from controller.safety.supervisor import State

_AT_REST = (State.IDLE, State.ARRIVED, State.FAULT)


def _first_cycle_on_disk(recording: Recording, own_first: int) -> int:
    earlier = recording.earlier_files if own_first else ()
    return next((first for _, first in earlier if first is not None), own_first)


def coverage(columns: Columns) -> dict[str, Any]:
    """Which cycles of the run were judged, and how many are nowhere to be found."""
    recording, numbers = columns.recording, columns.scalars["cycle"]
    first, last = int(numbers[0]), int(numbers[-1])
    lost_at_end = max((recording.cycles_run or 0) - 1 - last, 0)
    return {
        "first_cycle": first,
        "last_cycle": last,
        "lost_at_start": _first_cycle_on_disk(recording, first),
        "dropped": int(np.maximum(np.diff(numbers) - 1, 0).sum()) + lost_at_end,
        "ending": recording.ending.value if recording.ending else None,
    }


def gaps(covered: dict[str, Any], complete: bool) -> list[str]:
    """Each fails the recording: what is missing may be the very cycle that was late."""
    found = []
    if covered["lost_at_start"]:
        found.append(
            f"the run's first {covered['lost_at_start']} cycles are in no file here, so their timing is unknown"
        )
    if covered["dropped"]:
        found.append(f"{covered['dropped']} cycles were not recorded, so their timing is unknown")
    if not complete:
        found.append("the recording is cut off or damaged, so the timing of the rest is unknown")
    elif covered["ending"] == Ending.INTERRUPTED:
        found.append("the recording breaks off: the service was killed, or its last records were lost")
    return found


def _worst_values(timing: dict[str, Any]) -> str:
    stages = timing["stages_ms"]
    worst_first = sorted(stages, key=lambda name: stages[name]["max"] / stages[name]["budget"], reverse=True)
    over = [name for name in worst_first if stages[name]["max"] > stages[name]["budget"]]
    values = ", ".join(
        f"{name} {stages[name]['max']:.2f} ms ({stages[name]['max'] / stages[name]['budget']:.2f} times its budget)"
        for name in over or worst_first[:1]
    )
    return (
        f"Worst values over budget: {values}."
        if over
        else f"Every worst value is within budget; the nearest is {values}."
    )


def _judgement(summary: dict[str, Any]) -> list[str]:
    timing = summary["timing"]
    statistic = timing["statistic"]
    judged = f"each stage's {statistic}"
    failures = [] if summary["passed"] else [f"FAIL: {'; '.join(summary['failures'])}."]
    if not timing["judged"]:
        return [
            *failures,
            "No deadline is claimed: a simulator or a program kept the time, so the timing is not judged.",
        ]
    if failures:
        return [*failures, *causes(timing), f"The budget was held against {judged}.", _worst_values(timing)]
    sentences = [f"PASS: the timing budget holds for {judged}{'' if statistic == 'max' else ' only'}."]
    if timing["deadline_misses"]:
        sentences += [f"{timing['deadline_misses']} deadlines were missed, which the budget allows.", *causes(timing)]
    return [*sentences, _worst_values(timing)]


def verdict(summary: dict[str, Any]) -> str:
    covered, sentences = summary["coverage"], _judgement(summary)
    continued = covered["ending"] == Ending.CONTINUED
    if continued or covered["first_cycle"] > covered["lost_at_start"]:
        sentences.append(
            f"This covers only cycles {covered['first_cycle']} to {covered['last_cycle']} of the run; "
            "pass its newest file with --whole-run for the rest."
        )
    elif summary["state"] not in _AT_REST:
        sentences.append(f"The recording ends while {summary['state']}, before the drive does.")
    return " ".join(sentences)
