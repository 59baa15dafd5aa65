"""Finds out what each column of a table means, and brings it to metres, seconds and radians."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import compress

import numpy as np

from controller.errors import InputError
from controller.files.toml_file import suggestion
from controller.paths.formats.fixes import is_fix_title, rows_with_a_fix, without_position
from controller.paths.formats.orientations import drop_default_yaws, heading_from_quaternion
from controller.paths.formats.table import Table
from controller.paths.formats.titles import (
    ALIASES,
    QUATERNION,
    SPEED_UNITS,
    UNIT_WORDS,
    Meaning,
    is_angle,
    is_header,
    meaning_of,
)
from controller.paths.option_names import option
from controller.paths.options import ANGLE_UNITS, LENGTH_UNITS, PathOptions
from controller.paths.samples import Samples, listed

_PARK = ("park", "parked", "parking", "p")
_GEARS = {
    **dict.fromkeys(("forward", "forwards", "fwd", "f", "d", "drive"), 1.0),
    **dict.fromkeys(("reverse", "backward", "backwards", "rev", "r"), -1.0),
    **dict.fromkeys((*_PARK, "neutral", "n"), 0.0),
}
_WORDS = {"direction": _GEARS, "speed_limit": {"": 0.0}}
_SPEEDS = ("speed", "speed_limit", "vy")
_TIME = re.compile(r"^t$|^t[\W_]|time|stamp|date|utc|gpst|(?<![a-z/])secs?\b", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)
FEWEST_SUMMED = 8  # rows; with fewer, a true last point may be their sum by chance
MOST_TITLES_LISTED = 12
SIDEWAYS_SHARE = 0.2  # of the top speed; with more in vy, vx and vy are the map's and not the vehicle's


def is_gear(cell: str) -> bool:
    return cell.lower() in (*_GEARS, "1", "-1", "1.0", "-1.0")


def _titles(table: Table, options: PathOptions, notes: list[str]) -> list[str]:
    width = len(table.header or table.rows[0])
    if options.columns is not None:
        titles = [title.strip() for title in options.columns.split(",")]
        for title in titles:
            if title not in ("", "_") and not meaning_of(title):
                raise InputError(f"{option('columns')}: '{title}' is not a column name; {suggestion(title, ALIASES)}")
        if not is_header(titles) or len(titles) > width:
            raise InputError(
                f"{option('columns')} must name x and y, or lat and lon, "
                f"among at most the {width} columns of {table.source}"
            )
        return titles
    if table.header and is_header(table.header):
        return table.header
    if width > max(len(table.rows), 20):
        raise InputError(
            f"{table.source}: {len(table.rows)} rows of {width} values and no header; "
            f"if each row is one quantity, pass {option('transpose', True)} and name the rows with {option('columns')}"
        )
    if width == 2 and not table.titled:
        notes.append("no header: the two columns are taken as x and y")
        return ["x", "y"]
    raise InputError(
        f"{table.source}: no header names x and y, or lat and lon, before {table.places[0]}; name the {width} "
        f"columns, such as with {option('columns', 'x,y,speed')}"
    )


def _with_unit(title: str, unit: str) -> str:
    meaning = meaning_of(title)
    says_nothing_new = meaning is not None and UNIT_WORDS.get(unit) in ("", meaning.unit)
    return title if not unit or says_nothing_new else f"{title} ({unit})"


def _with_units_row(table: Table) -> Table:
    units = [cell.strip("()[]").lower() for cell in table.rows[0]]
    if not table.header or len(table.rows) < 2 or sum(unit in UNIT_WORDS for unit in units) < 2:
        return table
    units += [""] * len(table.header)
    header = [_with_unit(title, unit) for title, unit in zip(table.header, units, strict=False)]
    return replace(table, header=header, rows=table.rows[1:], places=table.places[1:])


def _without_totals(table: Table) -> Table:
    """A spreadsheet's sums would pass for one more point, far from the others."""
    count = len(table.rows)
    while count > 1 and any(map(_TOTAL.fullmatch, table.rows[count - 1])):
        count -= 1
    if count == len(table.rows):
        return table
    note = f"skipped, as totals: {listed(table.places[count:])}"
    return replace(table, rows=table.rows[:count], places=table.places[:count], notes=[*table.notes, note])


def _refuse_sums(samples: Samples) -> None:
    """For a row of totals whose label is missing, or in a language that is not known."""
    if "x" not in samples.columns or len(samples.places) < FEWEST_SUMMED:
        return
    track = np.clip(samples.columns["x"], -1e99, 1e99) + 1j * np.clip(samples.columns["y"], -1e99, 1e99)
    steps = np.abs(np.diff(track))
    if steps[-1] > 3 * steps[:-1].max() and abs(track[:-1].sum() - track[-1]) < 1e-4 * steps[-1]:
        raise samples.error(-1, "x and y are the sums of the rows above; delete this row of totals")


def _wanted(table: Table, titles: list[str], options: PathOptions) -> dict[int, Meaning]:
    """By column: one for each quantity, and none that another makes needless."""
    found = {i: meaning for i, meaning in enumerate(map(meaning_of, titles)) if meaning}
    names = {meaning.name for meaning in found.values()}
    framed = options.origin is not None or options.crs is not None
    geodetic = {"lat", "lon"} <= names and (framed or not {"x", "y"} <= names)
    names -= {"x", "y"} if geodetic else {"lat", "lon"}
    if "theta" in names or not {"qz", "qw"} <= names:
        names -= set(QUATERNION)
    wanted = {}
    for name in sorted(names):
        rivals = [i for i, meaning in found.items() if meaning.name == name]
        exact = [i for i in rivals if titles[i].lower() == name]
        if len(rivals) > 1 and name not in _SPEEDS and len(exact) != 1:
            both = " and ".join(repr(titles[i]) for i in rivals[:2])
            raise InputError(f"{table.source}: columns {both} both mean {name}; pass {option('columns')}")
        wanted[(exact or rivals)[0]] = found[(exact or rivals)[0]]
    along_x = any(m.name == "speed" and re.search(r"x(?![a-z])", m.title.lower()) for m in wanted.values())
    return {i: wanted[i] for i in sorted(wanted) if along_x or wanted[i].name != "vy"}


def _factor(samples: Samples, meaning: Meaning, options: PathOptions) -> float:
    name, unit = meaning.name, meaning.unit
    if name in _SPEEDS:
        if unit and unit not in SPEED_UNITS:
            samples.unitless.add("speed")
            samples.notes.append(f"column '{meaning.title}' is no limit, since its unit is not known")
        return SPEED_UNITS.get(unit, 1.0)
    if name in ("lat", "lon"):
        return 1 / ANGLE_UNITS["deg"] if unit == "rad" else 1.0
    if name not in ("x", "y") and not is_angle(name):
        return 1.0
    units, kind = (ANGLE_UNITS, "angle") if is_angle(name) else (LENGTH_UNITS, "length")
    unit = (options.angle_unit if is_angle(name) else options.length_unit) or unit
    if unit and unit not in units:
        cause = f"'{unit}' is not a unit of {kind}; pass {option(f'{kind}_unit')}"
        raise InputError(f"{samples.source}: column '{meaning.title}': {cause}")
    if not unit:
        samples.unitless.add(name)
    return units.get(unit, 1.0)


def _speed_from_components(samples: Samples) -> None:
    along, across = samples.columns["speed"], samples.columns.pop("vy")
    speed = np.hypot(along, across)
    samples.columns["speed"] = speed if np.abs(across).max() > SIDEWAYS_SHARE * speed.max() else along


def _doubt_autoware_speed(samples: Samples, titles: list[str], wanted: dict[int, Meaning]) -> None:
    """Its successors kept its titles, and write m/s."""
    speed = next((i for i, meaning in wanted.items() if meaning.name == "speed" and not meaning.unit), None)
    if speed is not None and "change_flag" in map(str.lower, titles):
        names = ["speed_kmh" if i == speed else wanted[i].name if i in wanted else "_" for i in range(max(wanted) + 1)]
        samples.notes.append(
            f"'{titles[speed]}' is taken as m/s, but Autoware.AI writes km/h under these titles; if this file is from "
            f"there, title it velocity_kmh or pass {option('columns', ','.join(names))}"
        )


def _lower_to_limit(samples: Samples) -> None:
    """A limit that is zero or left empty is none."""
    limit = np.abs(samples.columns.pop("speed_limit"))
    speed = samples.columns.get("speed", limit)
    samples.columns["speed"] = np.where(limit > 0, np.clip(speed, -limit, limit), speed)


def _cells(table: Table, wanted: dict[int, Meaning], samples: Samples) -> tuple[dict[Meaning, list[str]], int | None]:
    """Of the rows that have a fix, to which `samples.places` is cut down. And the column that tells the fix."""
    named = {meaning.name: index for index, meaning in wanted.items()}
    titles = table.header or []
    fix = next((i for i, title in enumerate(titles) if i not in wanted and is_fix_title(title, "lat" in named)), None)
    cells, count = table.columns([*wanted] if fix is None else [*wanted, fix]), len(table.places)
    if "lat" in named or fix is not None:
        unplaced = without_position(*(cells[named[name]] for name in (("lat", "lon") if "lat" in named else "xy")))
        fixed = rows_with_a_fix(samples, unplaced, *(("", []) if fix is None else (titles[fix], cells[fix])))
        cells = {index: list(compress(cells[index], fixed)) for index in wanted}
        samples.places, count = list(compress(table.places, fixed)), int(fixed.sum())
    by_meaning = {meaning: cells[index] for index, meaning in wanted.items()}
    for title, cell in table.shared.items():
        if (meaning := meaning_of(title)) and meaning.name not in named:
            by_meaning[meaning] = [cell] * count
    return by_meaning, fix


def _heading_kind(table: Table, wanted: dict[int, Meaning]) -> str:
    """A yaw counts from the x axis, but an inertial unit's, beside latitude and longitude, may count from north."""
    titled = {meaning.name: meaning.title.lower() for meaning in wanted.values()}
    is_heading = re.search("heading|hdg", titled.get("theta", "")) is not None
    if table.compass or ("lat" in titled and is_heading):
        return "likely compass"
    return "any" if is_heading or "lat" in titled else "likely yaw"


def samples_of(table: Table, options: PathOptions) -> Samples:
    """With "lat" and "lon" in place of "x" and "y", if that is what the table holds."""
    table = table.transposed() if options.transpose else table
    if not table.rows:
        raise InputError(f"{table.source}: has a header but no rows")
    table = _without_totals(_with_units_row(table))
    samples = Samples(table.source, {}, table.places, notes=list(table.notes))
    titles = _titles(table, options, samples.notes)
    wanted = _wanted(table, titles, options)
    by_meaning, fix = _cells(table, wanted, samples)
    table = replace(table, places=samples.places)
    for meaning, cells in by_meaning.items():
        values = table.numbers(cells, meaning.title, _WORDS.get(meaning.name, {}))
        with np.errstate(over="ignore"):  # such a value is refused later, with its place
            samples.columns[meaning.name] = meaning.sign * _factor(samples, meaning, options) * values
        if meaning.name == "direction":
            samples.columns["parked"] = np.array([cell.lower() in _PARK for cell in cells], dtype=float)
    _refuse_sums(samples)
    samples.heading_kind = options.heading_kind or _heading_kind(table, wanted)
    samples.logged = table.logged or any(_TIME.search(title[:100]) for title in table.header or ())
    if "qw" in samples.columns:
        heading_from_quaternion(samples, options)
    elif "theta" in samples.columns:
        drop_default_yaws(samples, options)
    _doubt_autoware_speed(samples, titles, wanted)
    if "vy" in samples.columns:
        _speed_from_components(samples)
    if "speed_limit" in samples.columns:
        _lower_to_limit(samples)
    used = {*wanted, fix}
    if ignored := [title[:60] for i, title in enumerate(titles) if i not in used and title not in ("", "_")]:
        samples.notes.append(f"columns not used: {listed(ignored, MOST_TITLES_LISTED)}")
    return samples
