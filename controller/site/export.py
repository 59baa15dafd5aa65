"""Writes a site as a site file."""

from __future__ import annotations

import json
from typing import Any

import tomli_w

from controller.paths.formats.table_file import FRAME_MARK
from controller.site.description import Site

_LISTS = ("place", "obstacle", "parked")


def site_text(site: Site) -> str:
    """Each place, obstacle and trailer is a table of its own, so that more can be added at the end of the file."""
    tables = [_pairs({key: value for key, value in site.source.items() if key not in _LISTS})]
    tables += [f"[[{key}]]\n{_pairs(table)}" for key in _LISTS for table in site.source.get(key, ())]
    return (f"{FRAME_MARK}{site.frame}\n" if site.frame else "") + "\n".join(tables)


def _pairs(table: dict[str, Any]) -> str:
    """A list of numbers is the same in JSON, which keeps it on one line."""
    return "".join(
        f"{key} = {json.dumps(value)}\n" if isinstance(value, list) else tomli_w.dumps({key: value})
        for key, value in table.items()
    )
