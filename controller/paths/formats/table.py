"""Rows of text cells under an optional header: what every format is brought to."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from controller.errors import InputError
from controller.paths.nominal import Array
from controller.paths.option_names import option
from controller.paths.samples import listed

MAX_ROWS = 1_000_000
MAX_PREAMBLE = 1000  # rows above the header
LONGEST_CELL = 200  # characters that are kept of a value that a format may repeat at no cost
MOST_NAMED = 30  # paths in a message
NUMBER = re.compile(r"[-+\u2212]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Table:
    source: str
    header: list[str] | None
    rows: Sequence[list[str]]
    places: list[str]  # of each row, for messages
    name: str = ""  # among the paths of one file
    notes: list[str] = field(default_factory=list)
    titled: bool = False  # something that is no header stands above the rows
    compass: bool = False  # the format says that its heading is one
    frame: str = ""  # as the file records it
    logged: bool = False  # the format says that the rows were recorded as time passed
    shared: dict[str, str] = field(default_factory=dict)  # by title: a gear or a speed that holds for every row

    def columns(self, indices: Iterable[int]) -> dict[int, list[str]]:
        columns: dict[int, list[str]] = {index: [] for index in indices}
        for row in self.rows:
            for index, cells in columns.items():
                cells.append(row[index] if index < len(row) else "")
        return columns

    def numbers(self, cells: list[str], title: str, words: dict[str, float]) -> Array:
        decimal_comma = next((cell for cell in cells if "," in cell), None)
        values = np.empty(len(cells))
        for i, cell in enumerate(cells):
            text = cell.replace("\u2212", "-").replace(",", ".")
            try:
                value = math.nan if "_" in text else float(text)
            except ValueError:
                value = words.get(cell.lower(), math.nan)
            if decimal_comma and ("." in cell or text.count(".") > 1):
                both = f"'{cell[:40]}' and '{decimal_comma[:40]}'"
                cause = f"{both} leave the decimal mark unclear; remove thousands separators"
            elif not math.isfinite(value):
                cause = f"'{cell[:40]}' is not a finite number" if cell else "the value is missing"
            else:
                values[i] = value
                continue
            raise InputError(f"{self.source}: {self.places[i]}, column '{title}': {cause}")
        return values

    def transposed(self) -> Table:
        rows = [list(cells) for cells in zip(*self.rows, strict=False)]
        header = rows.pop(0) if rows and not is_data(rows[0]) else None
        places = [f"value {i + 1}" for i in range(len(rows))]
        return replace(self, header=header, rows=rows, places=places, titled=True)


def count_numbers(cells: list[str]) -> int:
    return sum(NUMBER.fullmatch(cell) is not None for cell in cells)


def is_data(cells: list[str]) -> bool:
    return count_numbers(cells) >= max(2, sum(map(bool, cells)) / 2)


def cell_of(value: object) -> str:
    return "" if value is None else str(value)[:LONGEST_CELL].strip()


def table_of(source: str, name: str, header: list[str] | None, points: Iterable[Iterable[object]]) -> Table:
    rows = [[cell_of(value) for value in point] for point in points]
    return Table(source, header, rows, [f"point {i}" for i in range(1, len(rows) + 1)], name)


def too_many_rows(source: str) -> InputError:
    return InputError(f"{source}: more than the limit of {MAX_ROWS:,} rows")


def choose(tables: list[Table], track: str | None) -> Table:
    """Paths are never joined: of several, the user picks one by its name or its number."""
    if track is None and len(tables) == 1:
        return tables[0]
    wanted = (track or "").strip().casefold()
    named = [table for table in tables if wanted and table.name.strip().casefold() == wanted]
    numbered = [table for number, table in enumerate(tables, 1) if str(number) == wanted]
    if len(found := named or numbered) == 1:
        return found[0]
    names = [f"{i} '{table.name[:60]}'" if table.name else f"{i} (no name)" for i, table in enumerate(tables, 1)]
    cause = f"holds {len(tables)} paths" if track is None else f"'{track}' is not the name of one path in it"
    how = f"choose with {option('track', 'NAME')} or NUMBER"
    raise InputError(f"{tables[0].source}: {cause}; {how}: {listed(names, MOST_NAMED)}")
