"""The columns that a log has and a path has not: the time, the yaw rate and the steering's commands."""

from __future__ import annotations

import re
from datetime import date

import numpy as np

from controller.errors import InputError
from controller.paths.formats.table import Table
from controller.paths.formats.titles import LONGEST_TITLE
from controller.paths.nominal import Array
from controller.paths.options import ANGLE_UNITS

TIME, YAW_RATE, COMMAND = "t", "yaw_rate", "_command"
_TIME_UNITS = {
    **dict.fromkeys(("", "s", "sec", "secs", "second", "seconds", "utc"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanoseconds"), 1e-9),
}
_RATE_UNITS = {"": None, "rads": "rad", "radps": "rad", "degs": "deg", "degps": "deg", "dps": "deg", "°s": "deg"}
_TIME = re.compile(f"(?:t|time|timestamp|(?:fieldheader)?stamp|datetime|elapsed|seconds)({'|'.join(_TIME_UNITS)})")
_YAW_RATE = re.compile(f"(?:yawrate|omega|wz|.*angularz)({'|'.join(_RATE_UNITS)})")
_COMMAND = re.compile(r"(?:command|cmd)?(kappa|gamma)(\d+)(?:command|cmd)?")
_CLOCK = re.compile(r"(\d{1,3}):(\d\d):(\d\d(?:[.,]\d+)?)")
_DATED = re.compile(rf"(\d{{4}}-\d\d-\d\d)[T ]({_CLOCK.pattern}) ?(?:Z|UTC|[-+]\d\d:?\d\d)?")
# A time since 1970 that has no unit shows it by its size.
_EPOCH_UNITS = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3), (0.0, 1.0))


def _word(title: str) -> str:
    return re.sub(r"[^\w°]|_", "", title[:LONGEST_TITLE].lower())


def name_of(title: str) -> str | None:
    word = _word(title)
    if _TIME.fullmatch(word):
        return TIME
    if _YAW_RATE.fullmatch(word):
        return YAW_RATE
    if (command := _COMMAND.fullmatch(word)) and re.search("command|cmd", word):
        return f"{command[1]}_{command[2]}{COMMAND}"
    return None


def _seconds_of(cell: str) -> float:
    if clock := _CLOCK.fullmatch(cell):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    if not (dated := _DATED.fullmatch(cell)):
        raise ValueError(cell)
    return (date.fromisoformat(dated[1]) - date(1970, 1, 1)).total_seconds() + _seconds_of(dated[2])


def _times(table: Table, cells: list[str], title: str) -> Array:
    """From the first row on."""
    if ":" not in cells[0]:
        values, named = table.numbers(cells, title, {}), _TIME.fullmatch(_word(title))
        by_size = next(unit for least, unit in _EPOCH_UNITS if abs(values[0]) >= least)
        return (values - values[0]) * (_TIME_UNITS[named[1]] if named and named[1] else by_size)
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = _seconds_of(cell)
        except ValueError:
            cause = f"'{cell[:40]}' is neither seconds nor a time such as 2026-01-31T12:00:00.1"
            raise InputError(f"{table.source}: {table.places[row]}, column '{title}': {cause}") from None
    return values - values[0]


def values_of(table: Table, cells: list[str], title: str, angle_unit: str) -> Array:
    """In seconds and radians. `angle_unit` is that of angles whose title gives none."""
    name, sign = name_of(title) or "", -1.0 if title.startswith("-") else 1.0
    if name == TIME:
        return _times(table, cells, title)
    if rate := _YAW_RATE.fullmatch(_word(title)):
        angle_unit = _RATE_UNITS[rate[1]] or angle_unit
    return sign * table.numbers(cells, title, {}) * (1.0 if name.startswith("kappa") else ANGLE_UNITS[angle_unit])
