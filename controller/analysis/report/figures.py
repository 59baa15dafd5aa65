"""A recording as columns of numbers, and the report's figures computed from them."""

from __future__ import annotations

import math
from array import array
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from controller.estimation.observer import Observer
from controller.files.toml_file import Table, read_toml
from controller.laws.base import SOLVED
from controller.paths.nominal import Array, NominalPath
from controller.recording.reader import Recording
from controller.recording.schema import STAGES, STEP
from controller.vehicle.measurement import Measurement

CAVEAT = "A measured maximum is not a proven worst case: it holds for this run, on this machine, under this load."
# Shares of the period. The remaining tenth is spent waiting for the measurement.
DEFAULT_BUDGET = dict(zip(STAGES, (0.15, 0.1, 0.04, 0.08, 0.08, 0.22, 0.03, 0.15, 0.05), strict=True))
STATISTICS = {"p50": 50, "p99": 99, "p99.9": 99.9, "max": 100}
WORST_CYCLES = 10
_SCALARS = (
    "cycle",
    "time",
    "sent",
    "margin_ms",
    "skipped",
    "wire_busy",
    "latency_ms",
    "round_trip_ms",
    "iterations",
)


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


class Columns:
    """What a cycle does not have is NaN."""

    def __init__(self, file: Path) -> None:
        self.recording = recording = Recording(file)
        vehicle, stages, observer = recording.vehicle, itemgetter(*STAGES), Observer(recording.vehicle)
        inputs, joints = len(vehicle.actuators), len(vehicle.trailers)
        unmeasured, unplaced = [math.nan] * (4 + joints + inputs), [math.nan] * 2
        self.failed_solves: dict[int, str] = {}  # by row
        self.paths: list[NominalPath] = []
        values, last = array("d"), dict[str, Any]()
        for row, last in enumerate(recording.cycles()):
            if "solve" not in last:
                last["iterations"] = math.nan
            values.extend([last.get(name, math.nan) for name in _SCALARS])
            values.extend([*stages(last["stage_ms"]), *last.get("error", unplaced)[:2], *last["command"]["steering"]])
            if m := last.get("measurement"):
                state = observer.raw_state(Measurement(**m)) if m["of_tractor"] else m["pose"] + m["joints"]
                values.extend([m["speed"], *m["steering"], *state])
            else:
                values.extend(unmeasured)
            if last.get("solve", SOLVED) != SOLVED:
                self.failed_solves[row] = last["solve"]
            if not self.paths or self.paths[-1] is not recording.path:
                self.paths.append(recording.path)
        self.state, self.reason = last["state"], last["reason"]
        widths = [len(_SCALARS), len(STAGES), 2, inputs, 1, inputs, 3 + joints]
        parts = np.split(np.frombuffer(values).reshape(-1, sum(widths)), np.cumsum(widths)[:-1], axis=1)
        scalars, self.stages, self.errors, self.commands, self.speed, self.steering, self.states = parts
        self.scalars: dict[str, Array] = dict(zip(_SCALARS, scalars.T, strict=True))
        self.seconds: Array = self.scalars["time"] - self.scalars["time"][0]
        self.step: Array = self.stages[:, STEP].sum(axis=1)


def spread(values: Array) -> dict[str, float | None]:
    known = values[np.isfinite(values)]
    return {name: round(float(np.percentile(known, q)), 4) if known.size else None for name, q in STATISTICS.items()}


def _largest(values: Array) -> float | None:
    return spread(np.abs(values))["max"]


def _worst_cycles(columns: Columns, budget: Budget) -> list[dict[str, Any]]:
    limits, margins = np.array([budget.stages[name] for name in STAGES]), columns.scalars["margin_ms"]
    busy = columns.stages[:, :-1].sum(axis=1)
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
        stages[name] = {**figures, "budget": round(limit, 4), "margin": round(margin, 4), "passed": margin >= 0}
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
    duration, lateral = float(columns.seconds[-1]), columns.errors[:, 0][np.isfinite(columns.errors[:, 0])]
    dropped = int(scalars["cycle"][-1] - scalars["cycle"][0]) + 1 - timing["cycles"]
    failures = [f"{name} is over its budget" for name, stage in timing["stages_ms"].items() if not stage["passed"]]
    if timing["deadline_misses"] > budget.deadline_misses:
        failures.insert(0, f"{timing['deadline_misses']} deadlines were missed")
    if dropped:
        failures.append(f"{dropped} cycles were not recorded, so their timing is unknown")
    return {
        "passed": not failures,
        "failures": failures,
        "file": recording.file.name,
        "complete": recording.complete,
        "dropped_records": dropped,
        **{key: recording.header[key] for key in ("version", "controller", "rate", "machine")},
        "vehicle": recording.vehicle.name,
        "path": ", ".join(Path(path.name).name for path in columns.paths),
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
            "max_heading_error": _largest(columns.errors[:, 1]),
            "max_joint_angle": _largest(columns.states[:, 3:]),
        },
        "note": CAVEAT,
    }
