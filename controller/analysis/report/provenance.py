"""When, where and on what a recording was made, and how two differ in that."""

from __future__ import annotations

import contextlib
import hashlib
import json
import re
from collections.abc import Iterator
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import numpy as np

from controller.analysis.report.budget import Budget
from controller.analysis.report.columns import Columns
from controller.analysis.shapes import short_name
from controller.files.text_file import name_of
from controller.files.version import __version__
from controller.paths.nominal import NominalPath

EMULATED, UNKNOWN = "emulated", "unknown"  # nothing that an ECU sends can show that it is real
MOST_OF_A_KIND = 5  # inputs that are listed: the first, and the latest
_SET_UP = ("version", "controller", "rate", "driver", "recover", "sim_time", "link", "machine", "software")


def _of_values(values: Any) -> str:
    """However their file was laid out."""
    return hashlib.sha256(json.dumps(values, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def _of_path(path: NominalPath) -> str:
    """Without its name, which holds the folder that it was read from."""
    return hashlib.sha256(NominalPath("", path.legs).to_bytes()).hexdigest()


def _file_input(kind: str, file: Path) -> dict[str, Any]:
    """A pipe cannot be read again, and has no hash."""
    digest = hashlib.sha256()
    if file.is_file():
        with file.open("rb") as stream:
            while block := stream.read(1 << 20):
                digest.update(block)
    return {"kind": kind, "name": name_of(Path(file.name)), "sha256": digest.hexdigest() if file.is_file() else None}


def _inputs(columns: Columns, budget: Budget) -> tuple[list[dict[str, Any]], dict[str, int]]:
    """Returns those that are listed, and how many of each kind are not."""
    vehicles = list({_of_values(stint.vehicle.source): stint.vehicle for stint in columns.stints}.values())
    sites = list({change.site.stored.digest: change.site for change in columns.site_changes if change.site}.values())
    paths = list({each.path.stored.digest: each.path for each in columns.path_changes if each.path.length}.values())

    def few(items: list[Any]) -> list[Any]:
        return items[:1] + items[1:][1 - MOST_OF_A_KIND :]

    hashed = [("vehicle", each.name, _of_values(each.source)) for each in few(vehicles)]
    hashed += [("site", each.name, _of_values(each.source())) for each in few(sites)]
    hashed += [("path", short_name(each.name), _of_path(each.parse())) for each in few(paths)]
    listed = [_file_input("recording", file) for file in columns.recording.files]
    listed += [_file_input("budget", budget.file)] if budget.file else []
    listed += [{"kind": kind, "name": name, "sha256": digest} for kind, name, digest in hashed]
    counts = {"vehicle": len(vehicles), "site": len(sites), "path": len(paths)}
    return listed, {kind: count - MOST_OF_A_KIND for kind, count in counts.items() if count > MOST_OF_A_KIND}


def _started(columns: Columns) -> str | None:
    header = columns.recording.header
    with contextlib.suppress(KeyError, OverflowError, ValueError, OSError):
        seconds = header["started"] if columns.recording.sim_time else header["epoch"] + columns.scalars["time"][0]
        return datetime.fromtimestamp(seconds, timezone.utc).isoformat(timespec="seconds")
    return None


def provenance(columns: Columns, budget: Budget) -> dict[str, Any]:
    header = columns.recording.header
    inputs, unlisted = _inputs(columns, budget)
    return {
        "started": _started(columns),
        "host": header["machine"].get("host"),
        "run": header.get("run"),
        "ecu": EMULATED if np.isfinite(columns.scalars["emulated"]).any() else UNKNOWN,
        "software": header.get("software", {}),
        "horizon": list(dict.fromkeys(stint.vehicle.weights.horizon for stint in columns.stints)),
        "inputs": inputs,
        "inputs_not_listed": unlisted,
        "reported_by": __version__,
    }


def _flat(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flat(f"{name}.{key.lower()}", inner)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for number, inner in enumerate(value, 1):
            yield from _flat(f"{name}.{number}", inner)
    else:
        yield name, value


def settings(columns: Columns, origin: dict[str, Any]) -> dict[str, Any]:
    """By dotted names. The vehicle's are those of the first; any later ones show in its hash."""
    header = {"recover": False, "sim_time": False} | columns.recording.header
    named = {key: header[key] for key in _SET_UP if key in header} | {"vehicle": columns.stints[0].vehicle.source}
    found = dict(pair for name, value in named.items() for pair in _flat(name, value)) | {"ecu": origin["ecu"]}
    found["link"] = re.sub(r"/drawbar-\w+/", "/drawbar-*/", found["link"])  # the bench takes a new folder each time
    found["vehicle.controller.horizon"] = origin["horizon"][0]
    for kind in ("vehicle", "site", "path"):
        hashed = [f"{each['name']} ({each['sha256'][:8]})" for each in origin["inputs"] if each["kind"] == kind]
        if len(hashed) > (kind == "vehicle"):
            found[kind] = ", ".join(hashed)
    return found


def differences(summaries: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """Each setting that is not the same in all, with its values. None stands for one that is not set."""
    names = dict.fromkeys(name for summary in summaries for name in summary["settings"])
    values = {name: [summary["settings"].get(name) for summary in summaries] for name in names}
    return {name: each for name, each in values.items() if any(value != each[0] for value in each)}
