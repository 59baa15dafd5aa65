"""The report of one run, as JSON values."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from controller.analysis.report import story
from controller.analysis.report.attribution import remedy
from controller.analysis.report.budget import Budget
from controller.analysis.report.budget import read_budget as read_budget
from controller.analysis.report.columns import Columns as Columns
from controller.analysis.report.limits import count_limits, evidence, time_limits
from controller.analysis.report.provenance import provenance, settings
from controller.analysis.report.timing import spread, timing
from controller.analysis.report.verdict import coverage, lacks, verdict
from controller.analysis.shapes import short_name
from controller.files.text_file import name_of
from controller.paths.nominal import Array
from controller.vehicle.state import JOINTS


def _largest(values: Array) -> float | None:
    return spread(np.abs(values))["max"]


def _tracking(columns: Columns) -> dict[str, float | None]:
    lateral = columns.scalars["lateral_error"][np.isfinite(columns.scalars["lateral_error"])]
    return {
        "max_lateral_error": _largest(lateral),
        "rms_lateral_error": round(float(np.sqrt(np.mean(lateral**2))), 4) if lateral.size else None,
        "final_lateral_error": _largest(lateral[-1:]),
        "max_heading_error": _largest(columns.scalars["heading_error"]),
        "max_joint_angle": _largest(np.concatenate([stint.states[:, JOINTS].ravel() for stint in columns.stints])),
    }


def summarise(columns: Columns, budget: Budget) -> dict[str, Any]:
    """`passed` is None if there is no verdict."""
    recording, scalars, times = columns.recording, columns.scalars, timing(columns, budget)
    duration, covered, origin = float(columns.seconds[-1]), coverage(columns), provenance(columns, budget)
    limits, lacking = count_limits(times, budget) + time_limits(times, budget), lacks(columns, covered, budget)
    told = [limit for limit in limits if times["steered_cycles"] or limit["value"] is not None]
    failures = [limit["failure"] for limit in told if limit["failure"]] + lacking
    paths = [change.path.name for change in columns.path_changes if change.path.length] or [recording.path.name]
    sites = [change.site.name for change in columns.site_changes[-story.MAX_CHANGES :] if change.site]
    summary = {
        "passed": not failures if failures or times["judged"] else None,
        "failures": failures,
        "limits": limits,
        "lacks": lacking,
        "file": name_of(Path(recording.file.name)),
        "complete": recording.complete,
        "dropped_records": covered["dropped"],
        "coverage": covered,
        **{key: recording.header[key] for key in ("version", "controller", "rate", "machine")},
        "sim_time": recording.sim_time,
        "provenance": origin,
        "settings": settings(columns, origin),
        "vehicle": ", ".join(dict.fromkeys(stint.vehicle.name for stint in columns.stints)),
        "path": ", ".join(dict.fromkeys(map(short_name, paths))),
        "site": ", ".join(dict.fromkeys(sites)) or None,
        "changes": story.changes(columns),
        "jobs": story.jobs(columns),
        "duration": duration,
        "state": columns.state,
        "reason": columns.reason,
        "arrived_by": columns.arrived_by,
        "detail": story.last_detail(columns),
        "outcome": story.ending(columns),
        "timing": times,
        "solver": {"iterations": spread(scalars["iterations"]), "failed_or_late": len(columns.failed_solves)},
        "link": {
            "url": recording.header["link"],
            "round_trip_ms": spread(scalars["round_trip_ms"]),
            "load": round(float(scalars["wire_busy"][-1] - scalars["wire_busy"][0]) / (duration or 1), 4),
            "cycles_without_measurement": int(np.isnan(scalars["latency_ms"]).sum()),
        },
        "tracking": _tracking(columns),
        "innovations": columns.observations.summary(),
        "stray_poses": int(columns.stray.sum()),
        **evidence(times, times["steered_cycles"] * recording.period, lacking),
    }
    return summary | {"verdict": verdict(summary, budget), "remedy": remedy(times, summary["machine"])}
