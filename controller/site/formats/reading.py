"""What every reader of a site gives, and the limits that they share."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.paths.frames import Frame

MAX_FEATURES = 100_000
MAX_CORNERS = 200_000


@dataclass
class Reading:
    values: dict[str, Any]  # for `parse_site`
    notes: list[str] = field(default_factory=list)
    features: list[dict[str, Any]] = field(default_factory=list)  # each, and what it was taken as
    frame: Frame | None = None  # that its degrees were projected into
    named_files: tuple[Path, ...] = ()  # a map's picture


def refuse_many_features(count: int, source: str) -> None:
    if count > MAX_FEATURES:
        raise InputError(f"{source}: more than the limit of {MAX_FEATURES:,} features; export a smaller area")


def refuse_many_corners(count: int, source: str) -> None:
    if count > MAX_CORNERS:
        raise InputError(f"{source}: more than the limit of {MAX_CORNERS:,} corners; crop the map, or simplify it")
