"""The timing figures. Quick cycles at rest never count towards one, since they would hide the slow."""

from __future__ import annotations

from typing import Any

import numpy as np

from controller.analysis.report.attribution import MACHINE, SOFTWARE, used_by
from controller.analysis.report.budget import DEFAULT_SHARES, END_TO_END, STATISTICS, TO_ACTUATOR, TO_COMMAND, Budget
from controller.analysis.report.columns import Columns
from controller.paths.nominal import Array, Mask
from controller.recording.schema import STAGES

WORST_CYCLES = 10
UP_TO_THE_COMMAND = slice(STAGES.index("record"))
CONTROL_STEP = "control_step"


def spread(values: Array) -> dict[str, float | None]:
    """By nearest rank, so each is a value that was seen, and the p99 of a few cycles is their largest."""
    known = values[np.isfinite(values)]
    if not known.size:
        return dict.fromkeys(STATISTICS)
    figures = np.percentile(known, list(STATISTICS.values()), method="inverted_cdf")
    return {name: round(float(figure), 4) for name, figure in zip(STATISTICS, figures, strict=True)}


def steered_times(columns: Columns) -> dict[str, Array]:
    """In ms, by the name that a budget has for each."""
    steered, scalars = columns.steered, columns.scalars
    return dict(zip(STAGES, columns.stages[steered].T, strict=True)) | {
        CONTROL_STEP: columns.step[steered],
        TO_COMMAND: scalars["latency_ms"][steered],
        TO_ACTUATOR: scalars["sensor_to_actuator_ms"][steered],
    }


def _worst_cycles(columns: Columns) -> list[dict[str, Any]]:
    shares, margins = np.array(list(DEFAULT_SHARES.values())), columns.scalars["margin_ms"]
    busy = columns.stages[:, UP_TO_THE_COMMAND].sum(axis=1)
    cpu = columns.cpu[:, UP_TO_THE_COMMAND].sum(axis=1)
    worst = []
    for row in np.lexsort((-busy, np.minimum(margins, 0)))[:WORST_CYCLES].tolist():
        stage = int(np.argmax(columns.stages[row] / shares))
        cause = f"{STAGES[stage]} took {columns.stages[row, stage]:.3f} ms"
        if STAGES[stage] == "wake":
            cause = f"woken {columns.stages[row, stage]:.3f} ms late"
        elif STAGES[stage] == "solve":
            effort = f"{columns.scalars['iterations'][row]:.0f} iterations"
            cause += f" ({columns.failed_solves.get(row, effort)})"
        facts = {"time": columns.seconds[row], "busy_ms": busy[row], "margin_ms": margins[row]}
        worst.append(
            {
                "cycle": int(columns.scalars["cycle"][row]),
                **{k: round(float(v), 3) for k, v in facts.items()},
                "cause": cause,
                "cpu_ms": round(float(cpu[row]), 3) if np.isfinite(cpu[row]) else None,
            }
        )
    return worst


def _misses_by(columns: Columns) -> dict[str, int] | None:
    """A miss is the software's if its CPU time was most of the time that the cycle took."""
    if np.isnan(columns.cpu).all():
        return None
    missed = columns.scalars["skipped"] > 0
    busy, cpu = (times[missed, UP_TO_THE_COMMAND].sum(axis=1) for times in (columns.stages, columns.cpu))
    by_software = int(np.count_nonzero(cpu > busy / 2))
    return {SOFTWARE: by_software, MACHINE: len(busy) - by_software}


def _stage_spread(times: Array, ran: Mask, steered: Mask) -> dict[str, float | None]:
    """Of the cycles that steered, or of all that ran the stage where that is worse."""
    of_steered, of_all = spread(times[steered]), spread(times[ran | steered])
    return {name: None if value is None else max(value, of_all[name] or 0.0) for name, value in of_steered.items()}


def _against(budget: Budget, name: str, figures: dict[str, float | None], judged: bool) -> dict[str, Any]:
    """`passed` is None where nothing is judged. A limit with no value to hold against it has not passed."""
    value, limit = figures[budget.statistic], budget.times.get(name)
    margin = None if limit is None or value is None else round(limit - value, 6)
    passed = margin is not None and margin >= 0 if judged and limit is not None else None
    return {**figures, "budget": limit, "margin": margin, "passed": passed}


def timing(columns: Columns, budget: Budget) -> dict[str, Any]:
    """A missed deadline counts in any cycle, at rest too."""
    scalars, judged, times = columns.scalars, not columns.recording.sim_time, steered_times(columns)
    stages: dict[str, dict[str, Any]] = {}
    for name, wall_times, cpu_times in zip(STAGES, columns.stages.T, columns.cpu.T, strict=True):
        figures, cpu = (_stage_spread(each, wall_times > 0, columns.steered) for each in (wall_times, cpu_times))
        stages[name] = stage = _against(budget, name, figures, judged) | {"cpu": cpu}
        stage["used_by"] = used_by(cpu[budget.statistic], budget.times[name]) if stage["passed"] is False else None
    round_trips = scalars["round_trip_ms"][columns.steered]
    return {
        "judged": judged,
        "cycles": len(columns.step),
        "steered_cycles": int(columns.steered.sum()),
        "period_ms": 1e3 * columns.recording.period,
        "deadline_misses": int(np.count_nonzero(scalars["skipped"])),
        "misses_by": _misses_by(columns),
        "skipped_slots": int(scalars["skipped"].sum()),
        "least_margin_ms": float(scalars["margin_ms"].min()),
        "step_ms": spread(times[CONTROL_STEP] if columns.steered.any() else columns.step),
        "latency_ms": spread(times[TO_COMMAND]),
        "sample_age_ms": spread(np.maximum(times[TO_ACTUATOR] - times[TO_COMMAND] - round_trips, 0)),
        "round_trip_ms": spread(round_trips),
        "statistic": budget.statistic,
        "stages_ms": stages,
        "end_to_end_ms": {name: _against(budget, name, spread(times[name]), judged) for name in END_TO_END},
        "worst_cycles": _worst_cycles(columns),
    }
