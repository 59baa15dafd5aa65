"""The report's tables, as plain text cells that the terminal and the page both show."""

from __future__ import annotations

from typing import Any

from controller.analysis.report.budget import STATISTICS, TO_ACTUATOR, TO_COMMAND
from controller.analysis.report.provenance import EMULATED
from controller.files.text_table import TextTable

MAX_NAMES = 300  # characters; a planner may send a path of another name every second
JOBS = "Jobs"
NOT_RECORDED = "not recorded"
Summary = dict[str, Any]


def _cell(value: Any, digits: int = 3) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "none"
    return "-" if value is None else f"{value:.{digits}f}" if isinstance(value, float) else str(value)[:MAX_NAMES]


def _result(passed: bool | None) -> str:
    return "not judged" if passed is None else "pass" if passed else "FAIL"


def _pairs(title: str, values: dict[str, Any], digits: int = 3) -> TextTable:
    return TextTable(title, [], [[name.replace("_", " "), _cell(value, digits)] for name, value in values.items()])


def _limits(summary: Summary) -> TextTable:
    rows = [
        [
            limit["name"],
            *map(_cell, (limit["value"], limit["bound"], limit["unit"])),
            *[limit.get("file", "all together")] * ("runs" in summary),
            "not shown" if limit["passed"] and summary["lacks"] else _result(limit["passed"]),
        ]
        for limit in summary["limits"]
    ]
    return TextTable("The budget", ["limit", "measured", "bound", "", *["worst in"] * ("runs" in summary), ""], rows)


def _run(summary: Summary) -> TextTable:
    timing, link, origin = summary["timing"], summary["link"], summary["provenance"]
    misses = f"{timing['deadline_misses']}; least margin {timing['least_margin_ms']:.2f} ms"
    unknown = "not known: it did not announce itself as a bench, which does not show that it is a vehicle"
    libraries = [f"{name} {version}" for name, version in origin["software"].items() if name != "source_sha256"]
    rows = {
        "started": f"{origin['started'] or NOT_RECORDED}, on the host {origin['host'] or f'({NOT_RECORDED})'}",
        "vehicle and path": f"{summary['vehicle'][:MAX_NAMES]} on {summary['path'][:MAX_NAMES]}",
        **({"site": summary["site"][:MAX_NAMES]} if summary["site"] else {}),
        "controller": f"{summary['controller']} at {summary['rate']:g} Hz, horizon {_cell(origin['horizon'])}",
        "software": ", ".join([f"drawbar {summary['version']}", *libraries]),
        "ECU": EMULATED if origin["ecu"] == EMULATED else unknown,
        "link": f"{link['url']}, {link['load']:.0%} loaded",
        "ended": f"{summary['state']} ({summary['reason']}); {summary['duration']:.1f} s were recorded",
        "cycles": f"{timing['cycles']}: {timing['steered_cycles']} steered, "
        f"{link['cycles_without_measurement']} had no new measurement",
        "deadline misses": misses if timing["judged"] else "no deadline is claimed",
        "failed or late solves": str(summary["solver"]["failed_or_late"]),
        "recording": f"{'complete' if summary['complete'] else 'cut off'}, {summary['dropped_records']} cycles dropped",
    }
    return TextTable("Run", [], list(map(list, rows.items())))


def _hashes(summary: Summary) -> TextTable:
    origin = summary["provenance"]
    rows = [["drawbar's source", summary["version"], origin["software"].get("source_sha256", NOT_RECORDED)]]
    rows += [[each["kind"], _cell(each["name"]), _cell(each["sha256"])] for each in origin["inputs"]]
    rows += [[kind, f"and {count} more", "within the recording"] for kind, count in origin["inputs_not_listed"].items()]
    return TextTable("Inputs", ["", "name", "SHA-256"], rows)


def _jobs(summary: Summary) -> TextTable:
    rows = []
    for number, job in enumerate(summary["jobs"], 1):
        end = job["state"] if job["state"] == "arrived" else f"{job['state']} ({job['reason']})"
        end += f" by {job['arrived_by']}" * bool(job["arrived_by"])
        end += "" if job["detected"] is None else f" at {job['detected']:.1f} s"
        end += f": {_cell(job['detail'])}" * bool(job["detail"])
        end += f", after {job['corrections']} correction(s)" * bool(job["corrections"])
        train = job["vehicle"] + " alone" * (not job["trailers"])
        train += f" with {' and '.join(job['coupled'])}" * bool(job["coupled"])
        times = [_cell(job["start"], 1), _cell(job["end"] - job["start"], 1)]
        figures = (job[key] for key in ("max_lateral_error", "final_lateral_error", "deadline_misses"))
        rows.append([str(number), *times, _cell(train), _cell(job["path"]), end, *map(_cell, figures)])
    heads = ["job", "start (s)", "took (s)", "vehicle", "path", "end", "most off (m)", "at the end", "misses"]
    return TextTable(JOBS, heads, rows)


def _spreads(summary: Summary) -> dict[str, dict[str, Any]]:
    timing = summary["timing"]
    return {
        "control step (ms)": timing["step_ms"] if timing["steered_cycles"] else dict.fromkeys(STATISTICS),
        "measurement to command (ms)": timing["end_to_end_ms"][TO_COMMAND],
        "link round trip (ms)": timing["round_trip_ms"],
        "sample age (ms)": timing["sample_age_ms"],
        "sensor to actuator (ms)": timing["end_to_end_ms"][TO_ACTUATOR],
        "solver iterations": summary["solver"]["iterations"],
    }


def _spread_table(title: str, spreads: dict[str, dict[str, Any]]) -> TextTable:
    rows = [[name, *(_cell(figures[key]) for key in STATISTICS)] for name, figures in spreads.items()]
    return TextTable(title, ["", *STATISTICS], rows)


def _stages(timing: dict[str, Any]) -> TextTable:
    statistic = timing["statistic"]
    rows = [
        [
            name,
            *(_cell(stage[key]) for key in STATISTICS),
            *map(_cell, (stage["cpu"][statistic], stage["budget"], stage["margin"])),
            stage["used_by"] or "",
        ]
        for name, stage in timing["stages_ms"].items()
    ]
    title = "Wall time per stage (ms), over the cycles that steered, or over all that ran it if that is worse"
    return TextTable(title, ["stage", *STATISTICS, f"CPU {statistic}", "budget", "margin", "used by"], rows)


def _differences(differences: dict[str, list[Any]], files: list[str]) -> TextTable:
    def shown(value: Any) -> str:
        return "not set" if value is None else str(value) if isinstance(value, float) else _cell(value)

    rows = [[name, *map(shown, values)] for name, values in differences.items()]
    return TextTable("Settings that differ", ["setting", *files], rows or [["none", *[""] * len(files)]])


def _comparison(summary: Summary, baseline: Summary) -> list[TextTable]:
    def side_by_side(now: Any, before: Any, digits: int = 3) -> list[str]:
        return [
            _cell(now, digits),
            _cell(before, digits),
            _cell(now / before if now is not None and before else None, 2),
        ]

    def totals(run: Summary) -> dict[str, Any]:
        counts = {key: run["timing"][key] for key in ("steered_cycles", "deadline_misses")}
        return run["tracking"] | counts | {"duration": run["duration"]}

    ours, theirs = (run["timing"]["stages_ms"] | _spreads(run) for run in (summary, baseline))
    timing = [
        [name, *(cell for key in ("p99", "max") for cell in side_by_side(figures[key], theirs[name][key]))]
        for name, figures in ours.items()
    ]
    before = totals(baseline)
    tracking = [[name.replace("_", " "), *side_by_side(now, before[name], 4)] for name, now in totals(summary).items()]
    tracking.append(["ended", *(f"{run['state']} ({run['reason']})" for run in (summary, baseline)), ""])
    tracking.append(["recording", *("; ".join(run["lacks"]) or "whole" for run in (summary, baseline)), ""])
    return [
        _differences(summary["differences"], [summary["file"], f"{baseline['file']} (was)"]),
        TextTable(f"Timing against {baseline['file']}", ["", "p99", "was", "ratio", "max", "was", "ratio"], timing),
        TextTable(f"Tracking against {baseline['file']} (m, rad, s)", ["", "now", "was", "ratio"], tracking),
    ]


def _of_several(summary: Summary) -> tuple[list[TextTable], list[TextTable]]:
    runs, timing = summary["runs"], summary["timing"]
    rows = [
        [
            run["file"],
            *(_cell(run["provenance"][key]) for key in ("started", "host", "ecu")),
            *(_cell(run["timing"][key]) for key in ("steered_cycles", "deadline_misses", "least_margin_ms")),
            _result(run["passed"]),
        ]
        for run in runs
    ]
    spreads = timing["stages_ms"] | {"control step": timing["step_ms"]} | timing["end_to_end_ms"]
    leading = [
        _limits(summary),
        TextTable("Runs", ["file", "started", "host", "ECU", "steered", "misses", "least margin (ms)", ""], rows),
        _differences(summary["differences"], [run["file"] for run in runs]),
        _spread_table(f"Wall time (ms), in all {timing['steered_cycles']} cycles that steered", spreads),
    ]
    of_each = (
        table._replace(title=f"{run['file']}: {table.title}")
        for run in runs
        for table in (_run(run), _jobs(run), _stages(run["timing"]), _hashes(run), _pairs("Machine", run["machine"]))
    )
    return leading, [table for table in of_each if table.rows]


def tables(summary: Summary) -> tuple[list[TextTable], list[TextTable]]:
    """Those that come before the page's plots, and those after."""
    if "runs" in summary:
        return _of_several(summary)
    worst = ("cycle", "time", "busy_ms", "cpu_ms", "margin_ms", "cause")
    changes = [[_cell(change["time"], 1), change["kind"], _cell(change["name"])] for change in summary["changes"]]
    leading = [
        _jobs(summary),
        _run(summary),
        _limits(summary),
        _stages(summary["timing"]),
        _spread_table("End to end", _spreads(summary)),
        *(_comparison(summary, summary["baseline"]) if "baseline" in summary else []),
    ]
    following = [
        _pairs("Tracking (m, rad)", summary["tracking"], 4),
        TextTable(
            "Innovations: readings less what was expected",
            ["kind", "by", "count", "rejected", "RMS over expected"],
            [[_cell(value, 2) for value in each.values()] for each in summary["innovations"]],
        ),
        TextTable(
            "The worst cycles",
            ["cycle", "time (s)", "busy (ms)", "CPU (ms)", "margin (ms)", "cause"],
            [[_cell(cycle[key]) for key in worst] for cycle in summary["timing"]["worst_cycles"]],
        ),
        TextTable("Changes of site and vehicle", ["time (s)", "change", "name"], changes),
        _hashes(summary),
        _pairs("Machine", summary["machine"]),
    ]
    return [table for table in leading if table.rows], [table for table in following if table.rows]
