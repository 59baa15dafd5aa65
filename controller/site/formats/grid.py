"""Outlines the blocked cells of a grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from controller.errors import InputError
from controller.paths.nominal import Array, Mask
from controller.site.description import MAP_CELLS
from controller.site.formats.reading import refuse_many_corners
from controller.site.formats.smoothing import smoothed
from controller.site.pieces import corners_of, simple_pieces, without_holes_up_to

MAX_CELLS = 50_000_000
MAX_EDGES = 400_000  # straight runs between blocked and free cells
LARGEST_FILLED_HOLE = 25  # cells; no vehicle fits in one
# Larger cells are outlined exactly, since smoothing would take too much room. As a 32-bit float, 0.1 is a little more.
COARSEST_SMOOTHED = 0.100001  # m


def grid_values(blocked: Mask, resolution: float, origin: Sequence[float], source: str) -> dict[str, Any]:
    """The grid's edge as the boundary, and obstacles that cover every blocked cell.

    `blocked[row, column]` has its columns along x and its rows along y. `origin` is the x, y and heading of the
    outer corner of the first cell.
    """
    if not 1e-4 <= resolution <= 100:
        raise InputError(f"{source}: the resolution is {resolution:g}, and must be between 0.0001 and 100 m")
    if len(origin) != 3 or not all(map(math.isfinite, origin)):
        raise InputError(f"{source}: the origin must be three finite numbers: x, y and the heading")
    x, y, heading = origin
    cos, sin = resolution * math.cos(heading), resolution * math.sin(heading)

    def placed(polygon: shapely.Polygon) -> list[list[float]]:
        return (np.array(corners_of(polygon)) @ [[cos, sin], [-sin, cos]] + [x, y]).tolist()

    shapes = _outlined(blocked, source)
    if resolution <= COARSEST_SMOOTHED:
        shapes = smoothed(shapes)
    refuse_many_corners(int(shapely.get_num_coordinates(shapes).sum()) - len(shapes), source)
    rows, columns = blocked.shape
    obstacles = [{"name": MAP_CELLS, "points": placed(piece)} for shape in shapes for piece in simple_pieces(shape)]
    return {"boundary": placed(shapely.box(0, 0, columns, rows)), "obstacle": obstacles}


def refuse_large_grid(rows: int, columns: int, source: str) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(f"{source}: {columns} by {rows} cells are more than the limit of {MAX_CELLS:,}")


def _sides(cells: Mask) -> Array:
    """Between one row and the next: 1 or -1, by the side on which the blocked cell is."""
    return np.diff(np.pad(cells, 1).astype(np.int8), axis=0)


def _runs(cells: Mask) -> Array:
    """The straight runs of edge between one row and the next, each as two (column, row) ends."""
    sides = _sides(cells)
    rows, columns = np.nonzero(np.diff(sides, axis=1))
    starts = np.flatnonzero(sides[rows, columns + 1])
    ends = np.column_stack([columns, rows]).astype(float)
    return np.stack([ends[starts], ends[starts + 1]], axis=1)


def _outlined(blocked: Mask, source: str) -> Array:
    """In cells. Each patch of blocked cells is one polygon."""
    count = int(np.abs(np.diff(_sides(blocked), axis=1)).sum())  # of corners, and there is an edge for each
    if count > MAX_EDGES:
        raise InputError(
            f"{source}: its outlines have {count:,} edges, past the limit of {MAX_EDGES:,}; "
            "clean the speckles out of the map, crop it, or use larger cells"
        )
    edges = np.concatenate([_runs(blocked), _runs(blocked.T)[:, :, ::-1]])
    faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(edges)))
    columns, rows = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(int).T
    patches = faces[blocked[rows, columns]]
    for index in np.flatnonzero(shapely.get_num_interior_rings(patches)):
        patches[index] = without_holes_up_to(patches[index], LARGEST_FILLED_HOLE)
    return patches
