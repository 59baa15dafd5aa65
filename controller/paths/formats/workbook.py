"""Excel workbooks: each sheet with a table is a path."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator

from controller.errors import InputError
from controller.files.json_file import MAX_VALUES, too_many_values
from controller.paths.formats.archive import repack
from controller.paths.formats.table import MAX_PREAMBLE, MAX_ROWS, Table, cell_of, is_data, too_many_rows
from controller.paths.formats.titles import is_header
from controller.paths.formats.xml_file import NotXml, parse_xml, refuse_many_marks

Sheet = dict[int, list[str]]  # the rows that are not empty, by their numbers


def _sheets(members: dict[str, bytes], source: str) -> Iterator[tuple[str, Sheet]]:
    import openpyxl

    cells, rows = 0, 0
    for sheet in openpyxl.load_workbook(repack(members), read_only=True, data_only=True, keep_links=False).worksheets:
        sheet.reset_dimensions()  # the stated ones may be wrong
        filled = {}
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            cells, rows = cells + len(values), rows + 1
            if cells > MAX_VALUES:
                raise too_many_values(source)
            if rows > MAX_ROWS:
                raise too_many_rows(source)
            row = [cell_of(value) for value in values]
            while row and not row[-1]:
                row.pop()
            if row:
                filled[number] = row
        yield sheet.title, filled


def _table(name: str, sheet: Sheet, source: str) -> Table | None:
    header, start = None, None
    for number, row in list(sheet.items())[:MAX_PREAMBLE]:
        if is_data(row):
            start = start or number
            break
        if is_header(row):
            header, start = row, number + 1
    if start is None:
        return None
    body = {number: row for number, row in sheet.items() if number >= start and not row[0].startswith("# ")}
    return Table(source, header, list(body.values()), [f"row {number}" for number in body], name, titled=start > 1)


def read_workbook(members: dict[str, bytes], source: str) -> list[Table]:
    refuse_many_marks(b"".join(members.values()), source)
    for content in members.values():
        with contextlib.suppress(NotXml):  # a picture; openpyxl will say so if it needs that part
            parse_xml(content, source)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that it drops
            sheets = list(_sheets(members, source))
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"{source}: not a valid workbook: {str(error)[:200]}") from error
    tables = [table for name, sheet in sheets if (table := _table(name, sheet, source))]
    if not tables:
        raise InputError(f"{source}: no sheet has a header with x and y, or rows of two or more numbers")
    return [table for table in tables if table.header] or tables
