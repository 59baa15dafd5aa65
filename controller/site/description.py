"""A map of the ground, in the frame of the vehicle's pose. Metres and radians throughout."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

Polygon = tuple[tuple[float, float], ...]  # simple and counter-clockwise; the first corner is not repeated


@dataclass(frozen=True)
class Place:
    """Either a pose or an area."""

    name: str
    pose: tuple[float, float, float] | None = None  # the last axle's x, y and theta
    area: Polygon | None = None  # every body ends inside, facing either way
    joints: tuple[float, ...] = ()  # with a pose; those left out are straight


@dataclass(frozen=True)
class Site:
    name: str
    clearance: float  # every body keeps this far from the obstacles and the boundary
    boundary: Polygon | None
    obstacles: tuple[Polygon, ...]
    places: tuple[Place, ...]
    source: dict[str, Any] = field(compare=False, repr=False)  # JSON values that `parse_site` reads back
