"""Delimited text: CSV and its relatives, `rostopic echo -p` among them."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, overload

from controller.errors import InputError
from controller.paths.formats.table import MAX_PREAMBLE, MAX_ROWS, NUMBER, Table, count_numbers, is_data, too_many_rows
from controller.paths.formats.titles import is_header
from controller.paths.option_names import option
from controller.paths.samples import listed

FORMAT = 1
MAX_BYTES = 100_000_000
MAX_LINE = 1_000_000  # characters, unless each row is one quantity
MAX_TRANSPOSED_VALUES = 5_000_000
GLANCE = 10_000  # characters of a line that decide what kind of line it is
SAMPLED_LINES = 50
FRAME_MARK = "# frame: "
_TIME_SYSTEMS = ("GPST", "UTC", "JST")
_DELIMITERS = (";", "\t", "|", ",", " ")
_COMMENT = re.compile(r'[ \t"]*(%|//|#(?!N/A|[A-Z/0]+[!?]|#+[,;\t]))')  # but not a spreadsheet's #DIV/0! or ####
_FORMAT_LINE = re.compile(r"^#\s*drawbar path format\s+(\d{1,9})", re.IGNORECASE | re.MULTILINE)
FRAME_LINE = re.compile(r"frame:[\s,;]*(--origin[\s,;]+[-+.\de]+[\s,;]+[-+.\de]+|--crs[\s,;]+EPSG:\d+)", re.IGNORECASE)
_QUOTED = re.compile(r'"([^"]*)"')
_OPENS_CELL = re.compile(r'(?:^|[;\t|, ])"[^"]*$')
_CLOSES_CELL = re.compile(r'[^"]*"(?:$|[;\t|, ])')


class _Line(NamedTuple):
    number: int
    text: str


@dataclass(frozen=True)
class _Rows(Sequence[list[str]]):
    """Splits a line only when it is read, so that the cells of unused columns take no memory."""

    source: str
    lines: list[_Line]
    delimiter: str
    widths: range

    def __len__(self) -> int:
        return len(self.lines)

    def __iter__(self) -> Iterator[list[str]]:
        return map(self._cells, self.lines)

    @overload
    def __getitem__(self, index: int) -> list[str]: ...
    @overload
    def __getitem__(self, index: slice) -> _Rows: ...
    def __getitem__(self, index: int | slice) -> list[str] | _Rows:
        return replace(self, lines=self.lines[index]) if isinstance(index, slice) else self._cells(self.lines[index])

    def _cells(self, line: _Line) -> list[str]:
        try:
            cells = _split(_without_comment(line.text), self.delimiter)
        except csv.Error as error:
            raise InputError(f"{self.source}: line {line.number}: {error}") from error
        ends_empty = self.delimiter != " " and len(cells) < line.text.count(self.delimiter) + 1 == self.widths[-1]
        if len(cells) not in self.widths and not ends_empty:
            raise InputError(
                f"{self.source}: line {line.number} has {len(cells)} values where {self.widths[-1]} are expected; "
                "with decimal commas, separate the columns by semicolons"
            )
        return cells


def _without_comment(line: str) -> str:
    if " #" not in line:
        return line
    start = _QUOTED.sub(lambda quoted: "_" * len(quoted[0]), line).find(" #")
    return line if start < 0 else line[:start]


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        text = " ".join(line.split()) if delimiter == " " else line
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split() if delimiter == " " else line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(lines: list[_Line]) -> str:
    """The one that makes numbers of the largest share of cells. Quoted lists and notes have no say."""
    texts = [
        _QUOTED.sub(lambda quoted: quoted[0] if NUMBER.fullmatch(quoted[1].strip()) else "q", line.text[:GLANCE])
        for line in lines
    ]

    def score(delimiter: str) -> float:
        rows = [_split(text, delimiter) for text in texts]
        return sum(count_numbers(cells) / sum(map(bool, cells)) for cells in rows if count_numbers(cells) > 1)

    return max(_DELIMITERS, key=score)


def _join_quoted_breaks(lines: list[str], notes: list[str]) -> None:
    """Moves the rest of a quoted cell up to the line on which it starts."""
    unpaired = [i for i, line in enumerate(lines) if line.count('"') % 2]
    joined = []
    for first, last in pairwise(unpaired):
        opening, closing = lines[first].replace('""', ""), lines[last].replace('""', "")
        comment = opening.lstrip().startswith(("#", "%", "//"))
        if not comment and _OPENS_CELL.search(opening) and _CLOSES_CELL.match(closing):
            lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
            joined.append(f"{first + 1} to {last + 1}")
    if joined:
        notes.append(f"a quoted cell holds line breaks, which makes one row of lines {listed(joined)}")


def _refuse_long_line(text: str, source: str) -> None:
    """Copies nothing, since the line may be most of the file."""
    start = 0
    while len(text) - start > MAX_LINE:
        if (end := text.rfind("\n", start, start + MAX_LINE + 1)) < 0:
            number = text.count("\n", 0, start) + 1
            raise InputError(
                f"{source}: line {number} is too long: a row may have {MAX_LINE:,} characters, "
                f"unless it is one quantity and {option('transpose', True)} is given"
            )
        start = end + 1


def _lines(text: str, source: str, transposed: bool) -> list[str]:
    if not transposed:
        _refuse_long_line(text, source)
    elif max(map(text.count, _DELIMITERS)) > MAX_TRANSPOSED_VALUES:
        most = f"{option('transpose', True)} takes up to {MAX_TRANSPOSED_VALUES:,} values"
        raise InputError(f"{source}: its rows are too long: {most}")
    if (text := text.rstrip()).count("\n") > MAX_ROWS:
        raise too_many_rows(source)
    return text.split("\n")


def _find_header(lines: list[_Line], delimiter: str) -> tuple[list[str] | None, int | None]:
    """And where the rows start. Title lines may precede the header, which may itself be a comment."""
    header, start = None, None
    for i, line in enumerate(lines[:MAX_PREAMBLE]):
        if not _COMMENT.match(line.text) and is_data(_split(line.text[:GLANCE], delimiter)):
            return header, i if start is None else start
        text = line.text[:GLANCE].lstrip("#%/ ")
        if delimiter == " ":
            text = " ".join(text.split()).replace(" (", "(").replace(" [", "[")  # keeps "x (m)" in one cell
        if is_header(cells := _split(text, delimiter)):
            header, start = cells, i + 1
    return header, start


def _fits_header(lines: list[_Line], delimiter: str) -> bool:
    header, start = _find_header(lines, delimiter)
    if header is None:
        return False
    texts = [line.text[:GLANCE] for line in lines[start:][:SAMPLED_LINES] if not _COMMENT.match(line.text)]
    rows = [_split(_without_comment(text), delimiter) for text in texts]
    return not rows or 2 * sum(len(row) <= len(header) and count_numbers(row) > 1 for row in rows) > len(rows)


def _with_two_times(header: list[str], first_row: list[str]) -> list[str]:
    """RTKLIB has one title over two values: the date and the time, or the week and its seconds."""
    if header[0].upper() in _TIME_SYSTEMS and len(first_row) == len(header) + 1:
        return [header[0], "_", *header[1:]]
    return header


def read_table(text: str, source: str, transposed: bool) -> Table:
    if (marked := _FORMAT_LINE.search(text[:GLANCE])) and int(marked[1]) > FORMAT:
        raise InputError(f"{source}: format {marked[1]} needs a newer drawbar; this one reads up to {FORMAT}")
    texts, notes = _lines(text, source, transposed), list[str]()
    _join_quoted_breaks(texts, notes)
    lines = [_Line(number, line) for number, line in enumerate(texts, 1) if line.strip(' \t,;|\xa0"')]
    delimiter = _delimiter([line for line in lines if not _COMMENT.match(line.text)][-SAMPLED_LINES:])
    # A list, a note or a time stamp can hold more numbers than the columns do; then the header decides.
    delimiter = next((mark for mark in (delimiter, *_DELIMITERS[:-1]) if _fits_header(lines, mark)), delimiter)
    header, start = _find_header(lines, delimiter)
    if start is None:
        raise InputError(f"{source}: found no header with x and y, and no rows of two or more numbers")
    if header is None and start and not _COMMENT.match(lines[start - 1].text):
        before, first = (_split(line.text[:GLANCE], delimiter) for line in lines[start - 1 : start + 1])
        if count_numbers(before) and len(before) == len(first):
            start -= 1  # a damaged first row, not a title
    body = [line for line in lines[start:] if not _COMMENT.match(line.text)]
    if not body:
        raise InputError(f"{source}: has a header but no rows")
    header = header and _with_two_times(header, _split(body[0].text[:GLANCE], delimiter))
    width = len(header or _Rows(source, body, delimiter, range(MAX_BYTES))[0])
    rows = _Rows(source, body, delimiter, range(0 if header else width, width + 1))
    frame = FRAME_LINE.search(text[:GLANCE])
    places = [f"line {line.number}" for line in body]
    return Table(source, header, rows, places, notes=notes, titled=body[0].number > 1, frame=frame[1] if frame else "")
