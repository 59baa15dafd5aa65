"""What happened in a recording: its jobs, how the last one ended, and which sites and vehicles it had on the way."""

from __future__ import annotations

import bisect
import itertools
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import numpy as np

from controller.analysis.report.columns import Columns, StatusChange
from controller.analysis.report.timing import spread
from controller.analysis.shapes import short_name
from controller.recording.schema import COUPLE
from controller.safety.reasons import Reason
from controller.safety.supervisor import State

MAX_CHANGES = 100  # that are listed: a perception stack may send a site every second
AT_REST = (State.IDLE, State.ARRIVED, State.FAULT)
_row = attrgetter("row")


class Job(NamedTuple):
    """From arming until the vehicle is at rest again, or the recording ends."""

    first_row: int
    last_row: int
    end: StatusChange
    detected: int | None  # the row in which its fault was


def _detection(changes: list[StatusChange], index: int) -> int:
    """A fault is named from the cycle that begins to brake for it."""
    reason = changes[index].reason
    while index and changes[index - 1].reason == reason and changes[index - 1].state not in AT_REST:
        index -= 1
    return changes[index].row


def find_jobs(columns: Columns) -> list[Job]:
    changes, arms, found, first = columns.status_changes, set(columns.arms), [], None
    for index, change in enumerate(changes):
        if first is None and (change.state not in AT_REST or (change.state == State.FAULT and change.row in arms)):
            first = change.row
        if first is not None and change.state in AT_REST:
            detected = _detection(changes, index) if change.state == State.FAULT else None
            found.append(Job(first, change.row, change, detected))
            first = None
    return found + ([] if first is None else [Job(first, len(columns.seconds) - 1, changes[-1], None)])


def _coupled(columns: Columns, row: int) -> list[str]:
    """The names of the trailers that were coupled before that row, and are still towed."""
    names: list[str] = []
    for change in itertools.takewhile(lambda change: change.row <= row, columns.train_changes):
        names = [*names, change.trailer] if change.action == COUPLE else names[:-1]
    return names


def jobs(columns: Columns) -> list[dict[str, Any]]:
    scalars, seconds, paths, found = columns.scalars, columns.seconds, columns.path_changes, []
    for job in find_jobs(columns):
        rows = slice(job.first_row, job.last_row + 1)
        first, last = (bisect.bisect_right(paths, row, key=_row) for row in (job.first_row, job.last_row))
        loaded = next((paths[i] for i in reversed(range(last)) if not paths[i].is_correction), paths[0])
        lateral = np.abs(scalars["lateral_error"][rows])
        vehicle = next(stint for stint in columns.stints if job.first_row < stint.rows.stop).vehicle
        found.append(
            {
                "start": round(float(seconds[job.first_row]), 3),
                "end": round(float(seconds[job.last_row]), 3),
                "path": short_name(loaded.path.name),
                "vehicle": vehicle.name,
                "trailers": len(vehicle.trailers),
                "coupled": _coupled(columns, job.first_row),
                "state": job.end.state,
                "reason": job.end.reason,
                "arrived_by": job.end.arrived_by,
                "detail": job.end.detail,
                "detected": None if job.detected is None else round(float(seconds[job.detected]), 3),
                "corrections": sum(change.is_correction for change in paths[first:last]),
                "max_lateral_error": spread(lateral)["max"],
                "final_lateral_error": spread(lateral[np.isfinite(lateral)][-1:])["max"],
                "steered_cycles": int(columns.steered[rows].sum()),
                "deadline_misses": int(np.count_nonzero(scalars["skipped"][rows])),
            }
        )
    return found


def last_detail(columns: Columns) -> str:
    """What the service said of its last state. Only the log has that for an arrival, and in a recording of 0.1.0."""
    status = f"{columns.state} ({columns.reason})"
    messages = (line["message"] for line in reversed(columns.recording.log))
    logged = next((text.removeprefix(status).strip() for text in messages if text.startswith(status)), "")
    return logged or columns.status_changes[-1].detail


def ending(columns: Columns) -> str:
    entered = [next(same) for _, same in itertools.groupby(columns.status_changes, lambda change: change.state)]
    seconds, done = columns.seconds, find_jobs(columns)
    when = f"after {seconds[entered[-1].row]:.1f} s"
    if columns.state == State.ARRIVED:
        sentence = f"The vehicle arrived {when}" + (f", by {columns.arrived_by}" if columns.arrived_by else "")
    elif columns.state == State.FAULT:
        if done and done[-1].detected is not None:
            when = f"that was detected after {seconds[done[-1].detected]:.1f} s"
        sentence = f"The vehicle stopped for a fault ({columns.reason}) {when}"
    elif columns.state != State.IDLE:
        sentence = f"The recording ends after {seconds[-1]:.1f} s, while the vehicle is {columns.state}"
    elif len(entered) == 1 and columns.reason == Reason.NOT_ARMED:
        sentence = "The vehicle was not armed in this recording"
    else:
        sentence = f"The vehicle was left idle ({columns.reason}) {when}"
    sentence += f": {detail}." if (detail := last_detail(columns)) else "."
    earlier = [job.end.state for job in done]
    if earlier and earlier[-1] == columns.state:
        earlier.pop()
    counts = {"arrival": earlier.count(State.ARRIVED), "fault": earlier.count(State.FAULT)}
    if before := [f"{count} {what}{'s' * (count > 1)}" for what, count in counts.items() if count]:
        sentence += f" Before that it had {' and '.join(before)}."
    if not columns.recording.complete:
        sentence += " The recording is not whole, so more may have happened."
    return sentence


def changes(columns: Columns) -> list[dict[str, Any]]:
    """Of site, vehicle and train: the latest of each, in the order of time. A drop or a coupling is one change."""
    found = [(stint.rows.start, "vehicle", stint.vehicle.name) for stint in columns.stints[1:][-MAX_CHANGES:]]
    found += [(row, "site", site.name) for row, site in columns.site_changes[1:][-MAX_CHANGES:] if site]
    of_train = {change.row for change in columns.train_changes}
    found = [change for change in found if change[0] not in of_train] + [*columns.train_changes[-MAX_CHANGES:]]
    return [
        {"time": round(float(columns.seconds[row]), 3), "kind": kind, "name": name}
        for row, kind, name in sorted(found, key=itemgetter(0))
    ]
