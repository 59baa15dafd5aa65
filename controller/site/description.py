"""A map of the ground, in the frame of the vehicle's pose. Metres and radians throughout."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

Polygon = tuple[tuple[float, float], ...]  # simple and counter-clockwise; the first corner is not repeated
MAP_CELLS = "blocked ground on the map"  # the name of a grid's obstacles
DEFAULT_GAP, DEFAULT_CLEARANCE = 0.05, 0.25
_READERS_NAME = re.compile(rf"(a hole in )?feature \d|{MAP_CELLS}$|the ground beyond |obstacle \d+ of ")


@dataclass(frozen=True)
class Place:
    """A pose, an area or a dock."""

    name: str
    pose: tuple[float, float, float] | None = None  # the last axle's x, y and theta
    area: Polygon | None = None  # every body ends inside, facing either way
    joints: tuple[float, ...] = ()  # with a pose; those left out are straight
    dock: tuple[float, float, float] | None = None  # the middle of the face, and the heading of a vehicle parked there
    gap: float = DEFAULT_GAP  # with a dock: between the face and the rear of the last body
    touch: bool = False  # with a dock: it creeps on until the bumpers hold it
    slot: bool = False  # with an area: only the last body ends inside, to be dropped there


@dataclass(frozen=True)
class Parked:
    """A trailer that stands by itself."""

    name: str
    pose: tuple[float, float, float]  # of its axle
    kingpin: tuple[float, float]  # or the eye of its drawbar
    outline: Polygon  # its body, and the drawbar ahead of that
    trailer: dict[str, Any] = field(hash=False)  # as a vehicle file's [[trailer]]

    @property
    def table(self) -> dict[str, Any]:
        """As a site file's [[parked]]."""
        return {"name": self.name, "pose": list(self.pose), **self.trailer}


@dataclass(frozen=True)
class Site:
    name: str
    clearance: float  # every body keeps this far from the obstacles and the boundary
    boundary: Polygon | None
    obstacles: tuple[Polygon, ...]  # the last are the outlines of `parked`
    places: tuple[Place, ...]
    source: dict[str, Any] = field(compare=False, repr=False)  # JSON values that `parse_site` reads back
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False)  # what a reader took, mended and ignored
    obstacle_names: tuple[str, ...] = ()  # empty where an obstacle has none
    frame: str = field(default="", compare=False, repr=False)  # the flag that its degrees were projected by
    parked: tuple[Parked, ...] = ()

    @property
    def fixed_obstacles(self) -> int:
        """How many of the obstacles are not parked trailers."""
        return len(self.obstacles) - len(self.parked)

    @property
    def is_open_ground(self) -> bool:
        return not (self.boundary or self.obstacles or self.places)

    def name_obstacle(self, index: int) -> str:
        """As the user knows it: by its name, by the feature that it was made of, or by its place in the file."""
        name = self.obstacle_names[index] if index < len(self.obstacle_names) else ""
        if not name:
            return f"obstacle {index + 1}"
        return name if _READERS_NAME.match(name) else f"'{name}'"


def open_site() -> Site:
    """With nothing on it, as `parse_site` reads an empty table."""
    source = {"format": 1, "name": "site", "clearance": DEFAULT_CLEARANCE, "place": [], "obstacle": []}
    return Site("site", DEFAULT_CLEARANCE, None, (), (), source)


def plain_name(name: str) -> str:
    """Names of places and trailers are compared without regard to case and spacing."""
    return " ".join(name.casefold().split())
