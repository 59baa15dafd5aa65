"""What happened in a recording: how its drive ended, and which sites and vehicles it had on the way."""

from __future__ import annotations

import itertools
from typing import Any

from controller.analysis.report.columns import Columns
from controller.safety.reasons import Reason
from controller.safety.supervisor import State

MAX_CHANGES = 100  # that are listed: a perception stack may send a site every second


def last_detail(columns: Columns) -> str:
    """What the service said of its last state. Only the log has that for an arrival, and in a recording of 0.1.0."""
    status = f"{columns.state} ({columns.reason})"
    messages = (line["message"] for line in reversed(columns.recording.log))
    logged = next((text.removeprefix(status).strip() for text in messages if text.startswith(status)), "")
    return logged or columns.status_changes[-1].detail


def ending(columns: Columns) -> str:
    entered = [next(same) for _, same in itertools.groupby(columns.status_changes, lambda change: change.state)]
    when = f"after {columns.seconds[entered[-1].row]:.1f} s"
    if columns.state == State.ARRIVED:
        sentence = f"The vehicle arrived {when}"
    elif columns.state == State.FAULT:
        sentence = f"The vehicle stopped for a fault ({columns.reason}) {when}"
    elif columns.state != State.IDLE:
        sentence = f"The recording ends after {columns.seconds[-1]:.1f} s, while the vehicle is {columns.state}"
    elif len(entered) == 1 and columns.reason == Reason.NOT_ARMED:
        sentence = "The vehicle was not armed in this recording"
    else:
        sentence = f"The vehicle was left idle ({columns.reason}) {when}"
    sentence += f": {detail}." if (detail := last_detail(columns)) else "."
    earlier = [change.state for change in entered[:-1]]
    counts = {"arrival": earlier.count(State.ARRIVED), "fault": earlier.count(State.FAULT)}
    if before := [f"{count} {what}{'s' * (count > 1)}" for what, count in counts.items() if count]:
        sentence += f" Before that it had {' and '.join(before)}."
    return sentence


def changes(columns: Columns) -> list[dict[str, Any]]:
    """Of site and vehicle: the latest of each, in the order of time."""
    found = [(change.row, "vehicle", change.vehicle.name) for change in columns.vehicle_changes[1:][-MAX_CHANGES:]]
    found += [(row, "site", site.name) for row, site in columns.site_changes[1:][-MAX_CHANGES:] if site]
    return [
        {"time": round(float(columns.seconds[row]), 3), "kind": kind, "name": name} for row, kind, name in sorted(found)
    ]
