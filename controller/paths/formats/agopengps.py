"""AgOpenGPS's TrackLines.txt: its curves and AB lines."""

from __future__ import annotations

from typing import NamedTuple

from controller.errors import InputError
from controller.paths.formats.table import MAX_ROWS, Table, too_many_rows

AB_LINE = "2"  # the mode of a straight track, which has no points but A and B
LONGEST_LINE = 200


class _Head(NamedTuple):
    """One line each, above a track's points."""

    name: str
    heading: str
    point_a: str
    point_b: str
    nudge: str
    mode: str
    visible: str
    size: str


def _track(lines: list[str], start: int, source: str) -> tuple[Table, int]:
    """And where the next one starts."""
    first = start + len(_Head._fields)
    if first > len(lines):
        raise InputError(f"{source}: line {start + 1}: the track is cut short")
    head = _Head._make(lines[start:first])
    if not head.size.isdecimal():
        raise InputError(f"{source}: line {first}: '{head.size[:40]}' should be the number of points")
    if (end := first + int(head.size)) > len(lines):
        raise InputError(f"{source}: '{head.name}' is cut short: it has {len(lines) - first} of {head.size} points")
    header, indices = ["easting (m)", "northing (m)", "heading (rad)"], range(first, end)
    if head.mode == AB_LINE:
        point_a = start + _Head._fields.index("point_a")
        header, indices = header[:2], range(point_a, point_a + 2)
    rows = [[cell.strip() for cell in lines[i].split(",")] for i in indices]
    for index, row in zip(indices, rows, strict=True):
        if len(row) != len(header):
            raise InputError(f"{source}: line {index + 1} has {len(row)} values where {len(header)} are expected")
    if head.mode != AB_LINE and len(rows) > 2 and not rows[-1][2].strip("0."):
        # A closed curve ends by repeating a point, without its heading.
        rows[-1] = next((row for row in (rows[-2], rows[0]) if row[:2] == rows[-1][:2]), rows[-1])
    notes = [f"the nudge of {head.nudge} m is not applied"] if head.nudge.strip("-0.,") else []
    places = [f"line {i + 1}" for i in indices]
    return Table(source, header, rows, places, head.name, notes, compass=True), end


def read_track_lines(text: str, source: str) -> list[Table]:
    if (text := text.rstrip()).count("\n") > MAX_ROWS:
        raise too_many_rows(source)
    lines = [line.strip() for line in text.split("\n")]
    if (long := next((i for i, line in enumerate(lines, 1) if len(line) > LONGEST_LINE), None)) is not None:
        raise InputError(f"{source}: line {long} is too long: the limit is {LONGEST_LINE} characters")
    tables, start = [], next(i for i, line in enumerate(lines, 1) if line)
    while start < len(lines):
        table, start = _track(lines, start, source)
        tables.append(table)
    if not tables:
        raise InputError(f"{source}: this AgOpenGPS file holds no track")
    return tables
