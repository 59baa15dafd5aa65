"""The report's figures."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from controller.analysis.report.attribution import MACHINE, SOFTWARE, remedy, used_by
from controller.analysis.report.columns import Columns
from controller.analysis.report.story import MAX_CHANGES, changes, ending, last_detail
from controller.analysis.report.verdict import coverage, gaps, verdict
from controller.files.toml_file import Table, read_toml
from controller.paths.nominal import Array
from controller.recording.schema import STAGES
from controller.vehicle.state import JOINTS

CAVEAT = "A measured maximum is not a proven worst case: it holds for this run, on this machine, under this load."
# Shares of the period. The remaining tenth is spent waiting for the measurement.
DEFAULT_BUDGET = dict(zip(STAGES, (0.15, 0.1, 0.04, 0.08, 0.08, 0.22, 0.03, 0.15, 0.05), strict=True))
STATISTICS = {"p50": 50, "p99": 99, "p99.9": 99.9, "max": 100}
WORST_CYCLES = 10
UP_TO_THE_COMMAND = slice(STAGES.index("record"))


@dataclass(frozen=True)
class Budget:
    stages: dict[str, float]  # ms
    statistic: str
    deadline_misses: int
    given: bool = False  # by the user, for a sign-off


def read_budget(file: Path | None, period: float) -> Budget:
    table = Table(read_toml(file) if file else {}, str(file), ("format", "statistic", "deadline_misses", *STAGES))
    table.require_format(1)
    stages = {name: table.number(name, 1e-6, 1e4, 1e3 * period * share) for name, share in DEFAULT_BUDGET.items()}
    statistic, misses = table.text("statistic", "p99", STATISTICS), table.integer("deadline_misses", 0, 10**9, 0)
    return Budget(stages, statistic, misses, given=file is not None)


def spread(values: Array) -> dict[str, float | None]:
    known = values[np.isfinite(values)]
    return {name: round(float(np.percentile(known, q)), 4) if known.size else None for name, q in STATISTICS.items()}


def _largest(values: Array) -> float | None:
    return spread(np.abs(values))["max"]


def _worst_cycles(columns: Columns, budget: Budget) -> list[dict[str, Any]]:
    limits, margins = np.array([budget.stages[name] for name in STAGES]), columns.scalars["margin_ms"]
    busy = columns.stages[:, UP_TO_THE_COMMAND].sum(axis=1)
    cpu = columns.cpu[:, UP_TO_THE_COMMAND].sum(axis=1)
    worst = []
    for row in np.lexsort((-busy, np.minimum(margins, 0)))[:WORST_CYCLES].tolist():
        stage = int(np.argmax(columns.stages[row] / limits))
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


def _timing(columns: Columns, budget: Budget) -> dict[str, Any]:
    scalars, judged = columns.scalars, not columns.recording.sim_time
    stages: dict[str, dict[str, Any]] = {}
    solved = np.isfinite(scalars["iterations"])
    for name, wall_times, cpu_times in zip(STAGES, columns.stages.T, columns.cpu.T, strict=True):
        figures, cpu, limit = spread(wall_times), spread(cpu_times), budget.stages[name]
        margin = limit - (figures[budget.statistic] or 0.0)
        passed = margin >= 0 or not judged
        stages[name] = {**figures, "budget": round(limit, 6), "margin": round(margin, 4), "passed": passed}
        stages[name] |= {"cpu": cpu, "used_by": None if passed else used_by(cpu[budget.statistic], limit)}
    return {
        "judged": judged,
        "cycles": len(columns.step),
        "period_ms": 1e3 * columns.recording.period,
        "deadline_misses": int(np.count_nonzero(scalars["skipped"])),
        "misses_by": _misses_by(columns),
        "skipped_slots": int(scalars["skipped"].sum()),
        "least_margin_ms": float(scalars["margin_ms"].min()),
        "step_ms": spread(columns.step[solved] if solved.any() else columns.step),
        "latency_ms": spread(scalars["latency_ms"]),
        "statistic": budget.statistic,
        "stages_ms": stages,
        "worst_cycles": _worst_cycles(columns, budget),
    }


def summarise(columns: Columns, budget: Budget) -> dict[str, Any]:
    recording, scalars, timing = columns.recording, columns.scalars, _timing(columns, budget)
    duration, lateral = float(columns.seconds[-1]), columns.lateral_error[np.isfinite(columns.lateral_error)]
    covered = coverage(columns)
    failures = [f"{name} is over its budget" for name, stage in timing["stages_ms"].items() if not stage["passed"]]
    if timing["deadline_misses"] > budget.deadline_misses:
        failures.insert(0, f"{timing['deadline_misses']} deadlines were missed")
    if budget.given and not timing["judged"]:
        failures.append("it was not driven on the wall clock, so it cannot be held to a budget")
    failures += gaps(covered, recording.complete)
    paths = [change.path for change in columns.path_changes if change.path.legs] or [recording.path]
    sites = [change.site.name for change in columns.site_changes[-MAX_CHANGES:] if change.site]
    summary = {
        "passed": not failures,
        "failures": failures,
        "file": recording.file.name,
        "complete": recording.complete,
        "dropped_records": covered["dropped"],
        "coverage": covered,
        **{key: recording.header[key] for key in ("version", "controller", "rate", "machine")},
        "sim_time": recording.sim_time,
        "vehicle": ", ".join(dict.fromkeys(change.vehicle.name for change in columns.vehicle_changes)),
        "path": ", ".join(dict.fromkeys(Path(path.name).name for path in paths)),
        "site": ", ".join(dict.fromkeys(sites)) or None,
        "changes": changes(columns),
        "duration": duration,
        "state": columns.state,
        "reason": columns.reason,
        "detail": last_detail(columns),
        "outcome": ending(columns),
        "timing": timing,
        "solver": {"iterations": spread(scalars["iterations"]), "failed_or_late": len(columns.failed_solves)},
        "link": {
            "url": recording.header["link"],
            "round_trip_ms": spread(scalars["round_trip_ms"]),
            "load": round(float(scalars["wire_busy"][-1] - scalars["wire_busy"][0]) / (duration or 1), 4),
            "cycles_without_measurement": int(np.isnan(scalars["latency_ms"]).sum()),
        },
        "tracking": {
            "max_lateral_error": _largest(lateral),
            "rms_lateral_error": round(float(np.sqrt(np.mean(lateral**2))), 4) if lateral.size else None,
            "final_lateral_error": _largest(lateral[-1:]),
            "max_heading_error": _largest(columns.heading_error),
            "max_joint_angle": _largest(columns.states[:, JOINTS]),
        },
        "note": CAVEAT,
    }
    return summary | {"verdict": verdict(summary), "remedy": remedy(timing, summary["machine"])}
