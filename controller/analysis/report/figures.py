"""The report's figures."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from controller.analysis.report.columns import Columns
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


@dataclass(frozen=True)
class Budget:
    stages: dict[str, float]  # ms
    statistic: str
    deadline_misses: int


def read_budget(file: Path | None, period: float) -> Budget:
    table = Table(read_toml(file) if file else {}, str(file), ("format", "statistic", "deadline_misses", *STAGES))
    table.require_format(1)
    stages = {name: table.number(name, 1e-6, 1e4, 1e3 * period * share) for name, share in DEFAULT_BUDGET.items()}
    return Budget(stages, table.text("statistic", "p99", STATISTICS), table.integer("deadline_misses", 0, 10**9, 0))


def spread(values: Array) -> dict[str, float | None]:
    known = values[np.isfinite(values)]
    return {name: round(float(np.percentile(known, q)), 4) if known.size else None for name, q in STATISTICS.items()}


def _largest(values: Array) -> float | None:
    return spread(np.abs(values))["max"]


def _worst_cycles(columns: Columns, budget: Budget) -> list[dict[str, Any]]:
    limits, margins = np.array([budget.stages[name] for name in STAGES]), columns.scalars["margin_ms"]
    busy = columns.stages[:, : STAGES.index("record")].sum(axis=1)  # up to the command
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
            }
        )
    return worst


def _timing(columns: Columns, budget: Budget) -> dict[str, Any]:
    scalars, stages = columns.scalars, {}
    solved = np.isfinite(scalars["iterations"])
    for name, values in zip(STAGES, columns.stages.T, strict=True):
        figures, limit = spread(values), budget.stages[name]
        margin = limit - (figures[budget.statistic] or 0.0)
        stages[name] = {**figures, "budget": round(limit, 6), "margin": round(margin, 4), "passed": margin >= 0}
    return {
        "cycles": len(columns.step),
        "period_ms": 1e3 * columns.recording.period,
        "deadline_misses": int(np.count_nonzero(scalars["skipped"])),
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
    failures += gaps(covered, recording.complete)
    summary = {
        "passed": not failures,
        "failures": failures,
        "file": recording.file.name,
        "complete": recording.complete,
        "dropped_records": covered["dropped"],
        "coverage": covered,
        **{key: recording.header[key] for key in ("version", "controller", "rate", "machine")},
        "vehicle": recording.vehicle.name,
        "path": ", ".join(dict.fromkeys(Path(change.path.name).name for change in columns.path_changes)),
        "site": recording.site.name if recording.site else None,
        "duration": duration,
        "state": columns.state,
        "reason": columns.reason,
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
    return summary | {"verdict": verdict(summary)}
