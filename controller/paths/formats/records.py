"""Finds the paths in a JSON or YAML document: lists of points, or one list for each quantity."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from controller.errors import InputError
from controller.files.json_file import MAX_VALUES, too_many_values
from controller.paths.formats.fixes import is_fix_title
from controller.paths.formats.foreign import refuse_foreign_json
from controller.paths.formats.table import Table, cell_of, is_data, table_of
from controller.paths.formats.titles import is_header, meaning_of
from controller.paths.option_names import option

MOST_KEYS = 200  # of one point
TRUNCATED = "..."  # what `ros2 topic echo` ends a long list with
_OUTLINE = re.compile(r"(^|\.)(polygons?|(geo)?fences?|obstacles?|boundary|footprint)( \d+)?$", re.IGNORECASE)
_FOR_THE_WHOLE_PATH = ("direction", "speed", "speed_limit")


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Its single values, by names such as pose.position.x."""
    values: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, list) and key.lower() == "position":
            value = dict(zip("xyz", value, strict=False))
        if isinstance(value, dict):
            values |= _flat(value, cell_of(f"{prefix}{key.lower()}."))
        elif not isinstance(value, list):
            values[prefix + key.lower()] = value
    return values


def _not_among(shared: dict[str, Any], keys: list[str]) -> dict[str, Any]:
    """The gear and the speed that are given once for the whole path, unless each point has its own."""
    missing = set(_FOR_THE_WHOLE_PATH) - {meaning.name for meaning in map(meaning_of, keys) if meaning}
    titles = {meaning.name: key for key in shared if (meaning := meaning_of(key)) and meaning.name in missing}
    return {key: shared[key] for key in titles.values()}


def _from_points(points: list[Any], name: str, shared: dict[str, Any], source: str) -> Table:
    if points[-1] == TRUNCATED:
        raise InputError(f"{source}: the path is truncated after {len(points) - 1} poses; echo it with --full-length")
    records = [_flat(point) if isinstance(point, dict) else {} for point in points]
    keys = list(dict.fromkeys(key for record in records for key in record))
    if len(keys) > MOST_KEYS:
        raise InputError(f"{source}: the points have more than the limit of {MOST_KEYS} different keys")
    used = [key for key in keys if meaning_of(key) or is_fix_title(key)]
    if len(used) * len(records) > MAX_VALUES:
        raise too_many_values(source)
    shared = _not_among(shared, used)
    rows = ([*map(record.get, used), *shared.values()] for record in records)
    return table_of(source, name, [*used, *shared, *(key for key in keys if key not in used)], rows)


def _from_lists(lists: dict[str, list[Any]], name: str, shared: dict[str, Any], source: str) -> Table:
    used = {key: values for key, values in lists.items() if meaning_of(key)}
    count = len(next(iter(used.values())))
    used |= {key: values for key, values in lists.items() if is_fix_title(key) and len(values) == count}
    if len({len(values) for values in used.values()}) > 1:
        lengths = ", ".join(f"'{key}' has {len(values)}" for key, values in list(used.items())[:MOST_KEYS])
        raise InputError(f"{source}: the lists must have one value for each point, but {lengths}")
    shared = _not_among(shared, list(used))
    rows = ([*point, *shared.values()] for point in zip(*used.values(), strict=True))
    return table_of(source, name, [*used, *shared, *(key for key in lists if key not in used)], rows)


def _is_point(value: Any) -> bool:
    return isinstance(value, dict) and is_header(list(_flat(value)))


def _are_points(values: list[Any]) -> bool:
    """A log may start with entries that have no position yet."""
    return _is_point(values[0]) or (_is_point(values[-1]) and _is_point(values[len(values) // 2]))


def _tables(value: Any, name: str, shared: dict[str, Any], source: str) -> Iterator[Table]:
    if isinstance(value, dict):
        single = {key: member for key, member in value.items() if not isinstance(member, dict | list)}
        name = next((cell_of(member) for key, member in single.items() if key.lower() == "name"), name)
        shared = _not_among(shared, list(single)) | _not_among(single, [])
        lists = {key: member for key, member in value.items() if isinstance(member, list)}
        if is_header(list(lists)):
            yield _from_lists(lists, name, shared, source)
            return
        for key, member in value.items():
            yield from _tables(member, cell_of(f"{name}.{key}" if name else key), shared, source)
    elif isinstance(value, list) and len(value) > 1 and _are_points(value):
        yield _from_points(value, name, shared, source)
    elif isinstance(value, list) and len(value) > 1 and all(_is_row(row) for row in value):
        header, for_all = [cell_of(cell) for cell in value[0]], {key: cell_of(cell) for key, cell in shared.items()}
        if is_header(header):
            yield replace(table_of(source, name, header, value[1:]), shared=for_all)
        elif is_data(header):
            yield replace(table_of(source, name, None, value), shared=for_all)
    elif isinstance(value, list):
        for number, member in enumerate(value, 1):
            if isinstance(member, dict | list):
                yield from _tables(member, cell_of(f"{name} {number}") if len(value) > 1 else name, shared, source)


def _is_row(value: Any) -> bool:
    return isinstance(value, list) and not any(isinstance(cell, dict | list) for cell in value)


def read_records(documents: list[Any], source: str, track: str | None) -> list[Table]:
    """Several documents are one point each, or one path each. A path that is only sent again counts once."""
    refuse_foreign_json(documents[0], source)
    tables: list[Table] = []
    whole = documents[0] if len(documents) == 1 else documents
    if len(documents) > 1 and not _are_points(documents):
        whole = {f"message {number}": document for number, document in enumerate(documents, 1)}
    for table in _tables(whole, "", {}, source):
        if len(documents) == 1 or not tables or table.rows != tables[-1].rows:
            tables.append(table)
    if not tables:
        raise InputError(f"{source}: holds no list of points with x and y, and no lists named x and y")
    if track is None and len(tables) == 1 and _OUTLINE.search(name := tables[0].name):
        raise InputError(
            f"{source}: its only list of points, '{name[:60]}', looks like an outline and not a path; "
            f"if it is to be driven, pass {option('track', 1)}"
        )
    return tables
