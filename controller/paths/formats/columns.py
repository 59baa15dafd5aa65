"""Finds out what each column of a path file means, and in which unit."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from controller.errors import InputError
from controller.files.toml_file import suggestion
from controller.paths.formats.table_file import TextTable, read_table
from controller.paths.nominal import Array
from controller.paths.options import ANGLE_UNITS, LENGTH_UNITS, PathOptions

_ALIASES = {
    "x": "x xpos posx positionx xposition posepositionx xref refx east easting utmx utme px",
    "y": "y ypos posy positiony yposition posepositiony yref refy north northing utmy utmn py",
    "theta": "theta yaw psi heading hdg orientation yawangle headingangle θ ψ",
    "direction": "direction dir gear",
    "speed": "speed v vx v0 vel velocity",
    "kappa_0": "kappa0 κ0",
    "steer": "steer steeringangle steerangle",
    "beta_1": "beta hitch hitchangle jointangle articulation",
}
_NAMES = {alias: name for name, aliases in _ALIASES.items() for alias in aliases.split()}
_UNIT_WORDS = {
    **{unit: unit for unit in (*LENGTH_UNITS, *ANGLE_UNITS)},
    **dict.fromkeys(("meter", "meters", "metre", "metres"), "m"),
    **dict.fromkeys(("degree", "degrees", "°", "º"), "deg"),
    **dict.fromkeys(("radian", "radians"), "rad"),
    "feet": "ft",
    **dict.fromkeys(("mps", "kmh", "kph", "mph", "radpm", "s", "-"), ""),
}
_GEARS = {
    **dict.fromkeys(("forward", "forwards", "fwd", "f", "d", "drive"), 1.0),
    **dict.fromkeys(("reverse", "backward", "backwards", "rev", "r"), -1.0),
}


@dataclass
class Samples:
    """A path as it was given. Lengths are in metres; angles in radians, except those in `unitless`."""

    source: str
    columns: dict[str, Array]
    places: list[str]
    unitless: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)


class _Meaning(NamedTuple):
    name: str
    unit: str
    sign: float
    title: str


def is_angle(name: str) -> bool:
    return name in ("theta", "steer") or name.startswith(("beta", "gamma"))


def _meaning(title: str) -> _Meaning | None:
    text, unit = title.strip().lower(), ""
    if bracketed := re.fullmatch(r"(.+?)[\s_]*[(\[](.*)[)\]]", text):
        text, unit = bracketed[1], _UNIT_WORDS.get(bracketed[2].strip(), bracketed[2])
    elif (suffixed := re.fullmatch(r"(.+?)(?:[\s_/]+(?:in[\s_])?|(?=°))([^\s_/]+)", text)) and suffixed[
        2
    ] in _UNIT_WORDS:
        text, unit = suffixed[1], _UNIT_WORDS[suffixed[2]]
    word = re.sub(r"[\W_]", "", text).replace("β", "beta").replace("γ", "gamma")  # noqa: RUF001
    numbered = re.fullmatch(r"(beta|gamma)([1-9]\d?)", word)
    name = f"{numbered[1]}_{numbered[2]}" if numbered else _NAMES.get(word)
    return _Meaning(name, unit, -1.0 if text.startswith("-") else 1.0, title) if name else None


def _is_header(cells: list[str]) -> bool:
    return {"x", "y"} <= {meaning.name for meaning in map(_meaning, cells) if meaning}


def _titles(table: TextTable, options: PathOptions, notes: list[str]) -> list[str]:
    width = len(table.header or table.rows[0])
    if options.columns is not None:
        titles = [title.strip() for title in options.columns.split(",")]
        for title in titles:
            if title not in ("", "_") and not _meaning(title):
                raise InputError(f"--columns: '{title}' is not a column name; {suggestion(title, _ALIASES)}")
        if not _is_header(titles) or len(titles) > width:
            raise InputError(f"--columns must name x and y, among at most the {width} columns of {table.file}")
        return titles
    if table.header and _is_header(table.header):
        return table.header
    if width > max(len(table.rows), 20):
        raise InputError(
            f"{table.file}: {len(table.rows)} rows of {width} values and no header; "
            "if each row is one quantity, pass --transpose and name the rows with --columns"
        )
    if width == 2 and table.places[0] == "line 1":
        notes.append("no header: the two columns are taken as x and y")
        return ["x", "y"]
    raise InputError(
        f"{table.file}: no header names x and y before {table.places[0]}; name the {width} columns with "
        "--columns, such as --columns x,y,speed (latitude and longitude must be projected to metres first)"
    )


def _with_units_row(table: TextTable) -> TextTable:
    units = [cell.strip("()[]").lower() for cell in table.rows[0]]
    if not table.header or len(table.rows) < 2 or sum(unit in _UNIT_WORDS for unit in units) < 2:
        return table
    units += [""] * len(table.header)
    header = [f"{title} ({unit})" if unit else title for title, unit in zip(table.header, units, strict=False)]
    return replace(table, header=header, rows=table.rows[1:], places=table.places[1:])


def read_samples(file: Path, options: PathOptions) -> Samples:
    table = read_table(file, _is_header)
    table = _with_units_row(table.transposed() if options.transpose else table)
    samples = Samples(str(file), {}, table.places)
    titles = _titles(table, options, samples.notes)
    found = [(i, meaning) for i, meaning in enumerate(map(_meaning, titles)) if meaning]
    for index, (name, unit, sign, title) in found:
        rivals = [meaning.title for _, meaning in found if meaning.name == name]
        exact = [rival for rival in rivals if rival.lower() == name]
        if len(rivals) > 1 and name != "speed" and len(exact) != 1:
            raise InputError(f"{file}: columns {' and '.join(map(repr, rivals))} both mean {name}; pass --columns")
        if title != (exact or rivals)[0]:
            continue
        values = sign * table.numbers(index, title, _GEARS if name == "direction" else {})
        if name in ("x", "y") or is_angle(name):
            units, flag = (ANGLE_UNITS, "angle") if is_angle(name) else (LENGTH_UNITS, "length")
            unit = getattr(options, f"{flag}_unit") or unit
            if unit and unit not in units:
                raise InputError(f"{file}: column '{title}': '{unit}' is not a unit of {flag}; pass --{flag}-unit")
            values *= units.get(unit, 1.0)
            if not unit and is_angle(name):
                samples.unitless.add(name)
        samples.columns[name] = values
    used = {index for index, _ in found}
    if ignored := [title for i, title in enumerate(titles) if i not in used and title not in ("", "_")]:
        samples.notes.append(f"columns not used: {', '.join(ignored)}")
    return samples
