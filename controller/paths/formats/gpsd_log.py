"""The JSON reports of gpsd, as `gpspipe -w` logs them. Only those of the class TPV hold a position."""

from __future__ import annotations

from typing import Any

from controller.errors import InputError
from controller.paths.formats.fixes import NO_FIX, NOT_RTK, RTK
from controller.paths.formats.table import Table, cell_of

CLASSES = ("VERSION", "DEVICES", "DEVICE", "WATCH", "TPV", "SKY", "GST", "PPS", "TOFF", "ATT", "AIS")
LEAST_MODE = 2  # a 2D fix
RTK_FIXED = 3  # of `status`


def is_gpsd(documents: list[Any]) -> bool:
    return _class_of(_members(documents[0])) in CLASSES


def _members(document: Any) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in document.items()} if isinstance(document, dict) else {}


def _class_of(report: dict[str, Any]) -> str:
    return cell_of(report.get("class")).upper()


def _fix(report: dict[str, Any]) -> str:
    mode = report.get("mode", LEAST_MODE)
    if not isinstance(mode, float | int) or mode < LEAST_MODE:
        return NO_FIX
    return RTK if report.get("status") == RTK_FIXED else NOT_RTK


def read_gpsd(documents: list[Any], source: str) -> list[Table]:
    """Each receiver gives a path of its own. A report's number is its line's."""
    by_device: dict[str, dict[int, dict[str, Any]]] = {}
    for number, report in enumerate(map(_members, documents), 1):
        if _class_of(report) == "TPV":
            by_device.setdefault(cell_of(report.get("device")), {})[number] = report
        elif "lat" in report and _class_of(report) not in CLASSES:  # the `lat` of a GST or AIS report is not ours
            raise InputError(f"{source}: line {number} has a position, but its class is not TPV")
    if not by_device:
        raise InputError(f"{source}: this gpsd log holds no TPV report, and so no position")
    tables = []
    for device, reports in by_device.items():
        keys = ["lat", "lon"]
        if all("speed" in report for report in reports.values() if "lat" in report and _fix(report) != NO_FIX):
            keys.append("speed")
        rows = [[*(cell_of(report.get(key)) for key in keys), _fix(report)] for report in reports.values()]
        tables.append(Table(source, [*keys, "fix"], rows, [f"line {n}" for n in reports], device, logged=True))
    return tables
