"""The report's tables, as plain text cells that the terminal and the page both show."""

from __future__ import annotations

from typing import Any

from controller.analysis.report.figures import STATISTICS
from controller.files.text_table import TextTable

MAX_NAMES = 300  # characters; a planner may send a path of another name every second


def _cell(value: Any, digits: int = 3) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "none"
    return "-" if value is None else f"{value:.{digits}f}" if isinstance(value, float) else str(value)


def _spreads(summary: dict[str, Any]) -> dict[str, dict[str, Any]]:
    return {
        "control step (ms)": summary["timing"]["step_ms"],
        "measurement to command (ms)": summary["timing"]["latency_ms"],
        "link round trip (ms)": summary["link"]["round_trip_ms"],
        "solver iterations": summary["solver"]["iterations"],
    }


def tables(summary: dict[str, Any]) -> list[TextTable]:
    timing, link = summary["timing"], summary["link"]
    misses = f"{timing['deadline_misses']}; least margin {timing['least_margin_ms']:.2f} ms"
    run = {
        "vehicle and path": f"{summary['vehicle'][:MAX_NAMES]} on {summary['path'][:MAX_NAMES]}",
        **({"site": summary["site"][:MAX_NAMES]} if summary["site"] else {}),
        "controller": f"{summary['controller']} at {summary['rate']:g} Hz, drawbar {summary['version']}",
        "ended": f"{summary['state']} ({summary['reason']}); {summary['duration']:.1f} s were recorded",
        "cycles": f"{timing['cycles']}, {link['cycles_without_measurement']} without a new measurement",
        "deadline misses": misses if timing["judged"] else "no deadline is claimed",
        "failed or late solves": summary["solver"]["failed_or_late"],
        "link": f"{link['url']}, {link['load']:.0%} loaded",
        "recording": f"{'complete' if summary['complete'] else 'cut off'}, {summary['dropped_records']} cycles dropped",
    }
    statistic = timing["statistic"]
    stages = [
        [
            name,
            *(_cell(stage[key]) for key in STATISTICS),
            *map(_cell, (stage["cpu"][statistic], stage["budget"], stage["margin"])),
            stage["used_by"] or "",
            "not judged" if not timing["judged"] else "pass" if stage["passed"] else "FAIL",
        ]
        for name, stage in timing["stages_ms"].items()
    ]
    worst = ("cycle", "time", "busy_ms", "cpu_ms", "margin_ms", "cause")
    result = [
        TextTable("Run", [], [[name, str(value)] for name, value in run.items()]),
        TextTable(
            f"Wall time per stage (ms); the budget bounds the {statistic}",
            ["stage", *STATISTICS, f"CPU {statistic}", "budget", "margin", "used by", ""],
            stages,
        ),
        TextTable(
            "End to end", ["", *STATISTICS], [[name, *map(_cell, s.values())] for name, s in _spreads(summary).items()]
        ),
        TextTable(
            "Tracking (m, rad)", [], [[k.replace("_", " "), _cell(v, 4)] for k, v in summary["tracking"].items()]
        ),
        TextTable(
            "The worst cycles",
            ["cycle", "time (s)", "busy (ms)", "CPU (ms)", "margin (ms)", "cause"],
            [[_cell(cycle[key]) for key in worst] for cycle in timing["worst_cycles"]],
        ),
        TextTable("Machine", [], [[k.replace("_", " "), _cell(v)] for k, v in summary["machine"].items()]),
    ]
    if summary["changes"]:
        rows = [[_cell(change["time"], 1), change["kind"], change["name"]] for change in summary["changes"]]
        result.insert(1, TextTable("Changes of site and vehicle", ["time (s)", "change of", "to"], rows))
    return result + ([_comparison(summary, summary["baseline"])] if "baseline" in summary else [])


def _comparison(summary: dict[str, Any], baseline: dict[str, Any]) -> TextTable:
    ours, theirs = (s["timing"]["stages_ms"] | _spreads(s) for s in (summary, baseline))
    rows = []
    for name, figures in ours.items():
        rows.append([name])
        for key in ("p99", "max"):
            now, before = figures[key], theirs[name][key]
            rows[-1] += [_cell(now), _cell(before), _cell(now / before if now and before else None, 2)]
    rows.append(
        ["deadline misses", "", "", "", *(str(s["timing"]["deadline_misses"]) for s in (summary, baseline)), ""]
    )
    return TextTable(f"Against {baseline['file']}", ["", "p99", "was", "ratio", "max", "was", "ratio"], rows)
