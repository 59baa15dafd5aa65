"""Reads a site that is not named as TOML, into the values that a site file has."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from controller.files.toml_file import read_toml
from controller.paths.frames import Frame
from controller.site.choices import SiteChoices
from controller.site.geojson import read_geojson


def read_site(file: Path, frame: Frame | None, choices: SiteChoices | None = None) -> tuple[dict[str, Any], list[str]]:
    """The values for `parse_site`, and notes for the user. A site file may have any name."""
    if file.suffix.lower() in (".geojson", ".json"):
        return read_geojson(file, frame), []
    return read_toml(file), []
