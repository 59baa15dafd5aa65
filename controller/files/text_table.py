"""A table of text, to be shown in a terminal or on a page."""

from __future__ import annotations

from typing import NamedTuple


class TextTable(NamedTuple):
    title: str
    heads: list[str]
    rows: list[list[str]]
