"""A recording as a table, with a row for each cycle."""

from __future__ import annotations

import csv
import json
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from controller.analysis.report.columns import measured_state, sensor_to_actuator
from controller.files.output_file import replacing
from controller.recording.reader import Recording
from controller.vehicle.description import Vehicle

FORMULA_STARTS = ("=", "+", "-", "@")  # that make a spreadsheet compute a cell
SENT_POSE = ("sent_x", "sent_y", "sent_heading")
FIRST = ("t", "cycle", "state", "reason")
LAST = ("sensor_to_actuator_ms", "detail", "requests", "link_fault", "vehicle", "path")


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, str):
        text = "".join(char if char.isprintable() else " " for char in value) if not value.isprintable() else value
        return "'" * text.lstrip().startswith(FORMULA_STARTS) + text
    return value


def _flat(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """`stage_ms` with `solve` in it gives `stage_solve_ms`."""
    if not isinstance(value, dict | list):
        yield name, value
        return
    stem, unit = (name.removesuffix("_ms"), "_ms") if name.endswith("_ms") else (name, "")
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        yield from _flat(f"{stem}_{key}{unit}", inner)


def _observed(observations: Sequence[dict[str, Any]], innovations: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """A second one of a sensor in the same cycle has columns of its own, such as `sighting#2_x`."""
    named = [(f"range_{each.pop('sensor')}" if "sensor" in each else "sighting", each) for each in observations]
    named += [(f"{each.pop('by')}_{each.pop('kind')}", {"rejected": False} | each) for each in innovations]
    row, counts = dict[str, Any](), Counter[str]()
    for name, entry in named:
        counts[name] += 1
        row.update(_flat(_cell(name) + f"#{counts[name]}" * (counts[name] > 1), entry))
    return row


def _row(cycle: dict[str, Any], recording: Recording) -> dict[str, Any]:
    """The state's columns are named as in a trace of the bench. Whatever else a cycle holds follows by its own name."""
    vehicle: Vehicle = recording.vehicle
    steering = [actuator.name for actuator in vehicle.actuators]
    row: dict[str, Any] = dict(zip(vehicle.state_names, measured_state(recording.vehicle, cycle) or (), strict=False))
    if measured := cycle.get("measurement"):
        row["sensor_to_actuator_ms"] = sensor_to_actuator(cycle, recording)
        row |= zip(vehicle.joint_names, measured.pop("joints"), strict=True)
        row |= zip(steering, measured.pop("steering"), strict=True)
        row |= zip(SENT_POSE, measured.pop("pose"), strict=True)
        row |= {"sampled": measured.pop("time")} | cycle.pop("measurement")
    cycle["command"] |= zip(steering, cycle["command"].pop("steering"), strict=True)
    row |= zip((f"{name}_err" for name in ("z", "theta", *vehicle.joint_names)), cycle.pop("error", ()), strict=False)
    requests = cycle.pop("requests", ())
    row["requests"] = " ".join(request["do"] for request in requests)
    row |= {request["do"]: request["name"] for request in requests if "name" in request}  # `drop` and `couple`
    row["link_fault"] = ": ".join(cycle.pop("link_fault", ()))
    row |= _observed(cycle.pop("observations", ()), cycle.pop("innovations", ()))
    for name, value in cycle.items():
        row.update(_flat(name, value))
    return row | {"vehicle": vehicle.name, "path": recording.path.name}


def export_table(recording: Recording, file: Path) -> int:
    """Returns the number of cycles. The rows wait on the disk, since a later one can bring another column."""
    count, start = 0, None
    names = dict.fromkeys([*FIRST, *recording.vehicle.state_names, "speed", "z_err", "theta_err"])
    folder = None if file.exists() and not file.is_file() else file.resolve().parent  # the usual one may be in memory
    with tempfile.TemporaryFile("w+", dir=folder) as waiting:
        for count, cycle in enumerate(recording.cycles(), 1):  # noqa: B007
            start = cycle["time"] if start is None else start
            row = {"t": round(cycle["time"] - start, 6)} | _row(cycle, recording)
            names |= row
            waiting.write(json.dumps([_cell(row.get(name)) for name in names]) + "\n")
            recording.log.clear()
        waiting.seek(0)
        heads = [*(name for name in names if name not in LAST), *LAST]
        with replacing(file) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
            table = csv.DictWriter(stream, heads)
            table.writeheader()
            table.writerows(dict(zip(names, json.loads(line), strict=False)) for line in waiting)
    return count
