"""Makes a site of an occupancy grid, such as ROS publishes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from controller.errors import InputError
from controller.site.description import BEYOND_THE_MAP, Site
from controller.site.formats.grid import grid_values, refuse_large_grid
from controller.site.pieces import corners_of, simple_pieces
from controller.site.site_file import parse_site

SOURCE = "the occupancy grid"


def site_of_grid(
    cells: ArrayLike,
    resolution: float,
    origin: Sequence[float] = (0.0, 0.0, 0.0),
    *,
    occupied: float = 65,
    unknown_is_free: bool = False,
    base: Site | None = None,
    clearance: float | None = None,
) -> Site:
    """`cells[row, column]` is from 0 to 100, or -1 where it is unknown. From `occupied` up, a cell is an obstacle.

    `origin` is the x, y and heading of the outer corner of the first cell; columns run along that heading. The
    grid's edge is the boundary, unless unknown ground is free. The grid adds to `base`, which keeps all that it has.
    """
    grid = np.asarray(cells)
    if grid.ndim != 2 or not grid.size:
        raise InputError(f"{SOURCE}: must have rows and columns, and has the shape {grid.shape}")
    if not 0 < occupied <= 100:
        raise InputError(f"{SOURCE}: occupied = {occupied:g} must be above 0, and at most 100")
    refuse_large_grid(len(grid), len(grid[0]), SOURCE)
    known = (grid >= 0) & (grid <= 100)
    blocked = np.where(known, grid >= occupied, not unknown_is_free)
    found = grid_values(blocked, resolution, origin, SOURCE)
    values: dict[str, Any] = dict(base.source) if base else {"name": "occupancy grid"}
    values["obstacle"] = [*values.get("obstacle", []), *found["obstacle"]]
    if not unknown_is_free and "boundary" in values:
        values["obstacle"] += _beyond(found["boundary"], values["boundary"])
    elif not unknown_is_free:
        values["boundary"] = found["boundary"]
    if clearance is not None:
        values["clearance"] = clearance
    return parse_site(values, SOURCE)


def _beyond(edge: list[list[float]], boundary: list[list[float]]) -> list[dict[str, object]]:
    """The ground inside the boundary that the grid does not reach, as obstacles."""
    unseen = shapely.Polygon(boundary).difference(shapely.Polygon(edge))
    return [{"name": BEYOND_THE_MAP, "points": corners_of(piece)} for piece in simple_pieces(unseen)]
