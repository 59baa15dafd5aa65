"""Splits a delimited text file into a header and rows of cells, and reads numbers from them."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.files.text_file import read_text
from controller.paths.nominal import Array

FORMAT = 1
MAX_BYTES = 100_000_000
MAX_ROWS = 1_000_000
_DELIMITERS = (";", "\t", "|", ",", " ")
_COMMENT = re.compile(r'[ \t"]*(%|//|#(?!N/A|[A-Z/0]+[!?]|#+[,;\t]))')  # but not a spreadsheet's #DIV/0! or ####
_NUMBER = re.compile(r"[-+\u2212]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_FORMAT_LINE = re.compile(r"^#\s*drawbar path format\s+(\d{1,9})", re.IGNORECASE | re.MULTILINE)
_PREAMBLE_LINES = 1000


@dataclass(frozen=True)
class TextTable:
    file: Path
    header: list[str] | None
    rows: list[list[str]]
    places: list[str]  # of each row, for messages

    def numbers(self, column: int, name: str, words: dict[str, float]) -> Array:
        cells = [row[column] if column < len(row) else "" for row in self.rows]
        decimal_comma = next((cell for cell in cells if "," in cell), None)
        values = np.empty(len(cells))
        for i, cell in enumerate(cells):
            text = cell.replace("\u2212", "-").replace(",", ".")
            try:
                values[i] = math.nan if "_" in text else float(text)
            except ValueError:
                values[i] = words.get(cell.lower(), math.nan)
            if decimal_comma and ("." in cell or text.count(".") > 1):
                cause = f"'{cell}' and '{decimal_comma}' leave the decimal mark unclear; remove thousands separators"
            elif not math.isfinite(values[i]):
                cause = f"'{cell[:40]}' is not a finite number" if cell else "the value is missing"
            else:
                continue
            raise InputError(f"{self.file}: {self.places[i]}, column '{name}': {cause}")
        return values

    def transposed(self) -> TextTable:
        rows = [list(cells) for cells in zip(*self.rows, strict=False)]
        header = None if _is_data(rows[0]) else rows.pop(0)
        return TextTable(self.file, header, rows, [f"value {i + 1}" for i in range(len(rows))])


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        text = " ".join(line.split()) if delimiter == " " else line
        cells = next(csv.reader([text[:100_000]], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split() if delimiter == " " else line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _count_numbers(cells: list[str]) -> int:
    return sum(_NUMBER.fullmatch(cell) is not None for cell in cells)


def _is_data(cells: list[str]) -> bool:
    return _count_numbers(cells) >= max(2, sum(map(bool, cells)) / 2)


def _delimiter(lines: list[str]) -> str:
    """The one that makes numbers of the largest share of cells."""

    def score(delimiter: str) -> float:
        rows = [_split(line, delimiter) for line in lines]
        return sum(_count_numbers(cells) / sum(map(bool, cells)) for cells in rows if _count_numbers(cells) > 1)

    return max(_DELIMITERS, key=score)


def read_table(file: Path, is_header: Callable[[list[str]], bool]) -> TextTable:
    """Title lines may precede the header, which may itself be a comment."""
    text = read_text(file, MAX_BYTES)
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{file}: more than the limit of {MAX_ROWS:,} rows")
    if (marked := _FORMAT_LINE.search(text[:10_000])) and int(marked[1]) > FORMAT:
        raise InputError(f"{file}: format {marked[1]} needs a newer drawbar; this one reads up to {FORMAT}")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|\xa0"')]
    comments = {n for n, line in lines if _COMMENT.match(line)}
    delimiter = _delimiter([line for n, line in lines if n not in comments][-50:])

    header, start = None, None
    for i, (n, line) in enumerate(lines[:_PREAMBLE_LINES]):
        if n not in comments and _is_data(_split(line, delimiter)):
            start = i if start is None else start
            break
        line = line.lstrip("#%/ ")
        if delimiter == " ":
            line = re.sub(r"\s+(?=[(\[])", "", line)  # keeps "x (m)" in one cell
        if is_header(cells := _split(line, delimiter)):
            header, start = cells, i + 1
    if start is None:
        raise InputError(f"{file}: found no header with x and y, and no rows of two or more numbers")
    if header is None and start and lines[start - 1][0] not in comments:
        before = _split(lines[start - 1][1], delimiter)
        if _count_numbers(before) and len(before) == len(_split(lines[start][1], delimiter)):
            start -= 1  # a damaged first row, not a title
    body = [(n, _split(line.partition(" #")[0], delimiter)) for n, line in lines[start:] if n not in comments]
    if not body:
        raise InputError(f"{file}: has a header but no rows")
    width = len(header or body[0][1])
    for n, cells in body:
        if len(cells) > width or (header is None and len(cells) < width):
            raise InputError(
                f"{file}: line {n} has {len(cells)} values where {width} are expected; "
                "with decimal commas, separate the columns by semicolons"
            )
    return TextTable(file, header, [cells for _, cells in body], [f"line {n}" for n, _ in body])
