"""TOML tables whose keys, types and ranges are checked as they are read."""

from __future__ import annotations

import difflib
import math
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.files.text_file import read_text, without_fence

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_BYTES = 1_000_000


def suggestion(word: str, choices: Collection[str]) -> str:
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(choices)}"


class Table:
    """Refuses unknown keys when it is made, so that a misspelt key is not reported as a missing one."""

    def __init__(self, values: Any, place: str, keys: Collection[str]) -> None:
        self.place = place
        if not isinstance(values, dict):
            raise self.error("must be a table")
        self.values: dict[str, Any] = {}
        for key, value in values.items():
            if key.lower() not in keys:
                raise self.error(f"unknown key '{key}'; {suggestion(key, keys)}")
            if key.lower() in self.values:
                raise self.error(f"'{key.lower()}' is given twice")
            self.values[key.lower()] = value

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def require_format(self, newest: int) -> None:
        if (found := self.integer("format", 1, 1_000_000, default=1)) > newest:
            raise self.error(f"format {found} needs a newer drawbar; this one reads up to {newest}")

    def _get(self, key: str, default: Any) -> Any:
        if key not in self.values and default is None:
            raise self.error(f"'{key}' is missing")
        return self.values.get(key, default)

    def _in_range(self, key: str, value: Any, low: float, high: float) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self.error(f"{key} = {value!r} must be a number, without quotes or a unit")
        if not low <= value <= high:
            in_degrees = 0 < high < math.pi / 2 and 5 <= abs(value) <= 180
            hint = " (units are metres, seconds and radians, not degrees)" if in_degrees else ""
            raise self.error(f"{key} = {value} must be between {low:g} and {high:g}{hint}")
        return float(value)

    def number(self, key: str, low: float, high: float, default: float | None = None) -> float:
        value = self._get(key, default)
        return self._in_range(key, value, low, high) if key in self else float(value)

    def integer(self, key: str, low: int, high: int, default: int | None = None) -> int:
        value = self.number(key, low, high, default)
        if not value.is_integer():
            raise self.error(f"{key} = {value} must be a whole number")
        return int(value)

    def numbers(self, key: str, count: int, low: float, high: float) -> tuple[float, ...]:
        values = self._get(key, None)
        if not isinstance(values, list) or len(values) != count:
            raise self.error(f"{key} must be a list of {count} numbers")
        return tuple(self._in_range(key, value, low, high) for value in values)

    def text(self, key: str, default: str | None = None, choices: Collection[str] = ()) -> str:
        value = self._get(key, default)
        if not isinstance(value, str):
            raise self.error(f"{key} = {value!r} must be text in quotes")
        if choices and key in self and value not in choices:
            raise self.error(f"{key} = '{value}' is not known; {suggestion(value, choices)}")
        return value

    def texts(self, key: str, choices: Collection[str], default: list[str] | None = None) -> list[str]:
        value = self._get(key, default)
        items = value if isinstance(value, list) else [value]
        return [Table({key: item}, self.place, [key]).text(key, choices=choices) for item in items]

    def flag(self, key: str, default: bool = False) -> bool:
        value = self._get(key, default)
        if not isinstance(value, bool):
            raise self.error(f"{key} = {value!r} must be true or false")
        return value

    def table(self, key: str, keys: Collection[str]) -> Table:
        return Table(self.values.get(key, {}), f"{self.place}: [{key}]", keys)

    def tables(self, key: str, keys: Collection[str]) -> list[Table]:
        items = self.values.get(key, [])
        if not isinstance(items, list):
            raise self.error(f"write [[{key}]], with double brackets")
        return [Table(item, f"{self.place}: [[{key}]] {i}", keys) for i, item in enumerate(items, 1)]


def read_toml(file: Path) -> dict[str, Any]:
    return parse_toml(without_fence(read_text(file, MAX_BYTES)), str(file))


def parse_toml(text: str, source: str) -> dict[str, Any]:
    text = text.replace("\xa0", " ")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = str(error).rpartition("line ")[2].partition(",")[0]
        quoted = f": {text.split(chr(10))[int(line) - 1].strip()[:80]!r}" if line.isdigit() else ""
        raise InputError(f"{source}: not valid TOML: {error}{quoted}") from error
