"""A real receiver's position errors, read from a file, to be replayed on the emulated fix."""

from __future__ import annotations

import csv
import math
import statistics
from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from controller.errors import InputError
from controller.files.text_file import read_text

MAX_BYTES = 50_000_000
COLUMNS = ("t", "east", "north")
QUALITIES = {"fix": True, "float": False, "single": False, "none": False}
GAP = 2.5  # times the usual interval between rows; a longer silence is no fix


@dataclass(frozen=True)
class ErrorLog:
    times: tuple[float, ...]
    errors: tuple[complex, ...]  # m, east + i north
    fixed: tuple[bool, ...]
    interval: float  # s, the usual one between rows

    def start(self, share: float) -> float:
        """The time of a row that has a fix, since no drive begins without one. `share` is from 0 to under 1."""
        rows = [time for time, fixed in zip(self.times, self.fixed, strict=True) if fixed]
        return rows[int(share * len(rows))]

    def at(self, time: float) -> tuple[complex, bool]:
        """The error, and whether the receiver claims a fix. Past its end the log is played backwards."""
        first, span = self.times[0], self.times[-1] - self.times[0]
        if not first <= time <= self.times[-1]:  # folding rounds, and could move a row's own time into the row before
            time = first + span - abs((time - first) % (2 * span) - span)
        row = max(bisect_right(self.times, time) - 1, 0)
        return self.errors[row], self.fixed[row] and time - self.times[row] < GAP * self.interval


def read_error_log(file: Path) -> ErrorLog:
    """A CSV file with the columns `t`, `east` and `north`, and optionally `quality`."""
    lines = read_text(file, MAX_BYTES).splitlines() or [""]
    reader = csv.reader((line if line.strip() else "" for line in lines), delimiter=max(",;\t", key=lines[0].count))
    titles = [title.strip().lower() for title in next(reader, [])]
    if missing := [name for name in COLUMNS if name not in titles]:
        raise InputError(f"{file}: line 1: no column '{missing[0]}'; it needs {', '.join(COLUMNS)}")
    times: list[float] = []
    errors, fixed = [], []
    for cells in filter(any, reader):
        place = f"{file}: line {reader.line_num}"
        if len(cells) != len(titles):
            raise InputError(f"{place}: {len(cells)} values under {len(titles)} titles")
        row = dict(zip(titles, cells, strict=True))
        time, east, north = (_number(row[name], f"{place}: {name}") for name in COLUMNS)
        if times and time <= times[-1]:
            raise InputError(f"{place}: t = {time:g} is not later than the line before")
        quality = row.get("quality", "fix").strip().lower()
        if quality not in QUALITIES:
            raise InputError(f"{place}: quality '{quality}' is not one of {', '.join(QUALITIES)}")
        times.append(time)
        errors.append(complex(east, north))
        fixed.append(QUALITIES[quality])
    if len(times) < 2 or not any(fixed):
        raise InputError(f"{file}: it needs two rows or more, and one with a fix")
    interval = statistics.median(later - earlier for earlier, later in pairwise(times))
    return ErrorLog(tuple(times), tuple(errors), tuple(fixed), interval)


def _number(text: str, place: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{place} = '{text}' is not a finite number")
    return value
