"""Makes a site of an occupancy grid, such as ROS publishes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from controller.errors import InputError
from controller.site.description import Site
from controller.site.formats.grid import grid_values, refuse_large_grid
from controller.site.site_file import parse_site

SOURCE = "the occupancy grid"


def site_of_grid(
    cells: ArrayLike,
    resolution: float,
    origin: Sequence[float] = (0.0, 0.0, 0.0),
    *,
    occupied: float = 65,
    unknown_is_free: bool = False,
) -> Site:
    """`cells[row, column]` is from 0 to 100, or -1 where it is unknown. From `occupied` up, a cell is an obstacle.

    `origin` is the x, y and heading of the outer corner of the first cell; columns run along that heading. The
    grid's edge is the boundary, unless unknown ground is free.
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
    if unknown_is_free:
        del found["boundary"]
    return parse_site({"name": "occupancy grid", **found}, SOURCE)
