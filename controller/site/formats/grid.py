"""Outlines the blocked cells of a grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from controller.errors import InputError
from controller.paths.nominal import Array, Mask
from controller.site.pieces import corners_of, simple_pieces, without_holes_up_to

MAX_CELLS = 50_000_000
MAX_EDGES = 400_000  # straight runs between blocked and free cells
LARGEST_FILLED_HOLE = 25  # cells; no vehicle fits in one
COARSEST_SMOOTHED = 0.1  # m; larger cells are outlined exactly, since smoothing would take too much room
SMOOTHING = 1.0  # cells by which a smoothed outline may leave the true one, before it is moved out by as much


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
        shapes = [_smoothed(shape) for shape in shapes]
    rows, columns = blocked.shape
    obstacles = [{"points": placed(piece)} for shape in shapes for piece in simple_pieces(shape)]
    return {"boundary": placed(shapely.box(0, 0, columns, rows)), "obstacle": obstacles}


def refuse_large_grid(rows: int, columns: int, source: str) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(f"{source}: {columns} by {rows} cells are more than the limit of {MAX_CELLS:,}")


def _runs(cells: Mask) -> Array:
    """The straight runs of edge between one row and the next, each as two (column, row) ends."""
    sides = np.diff(np.pad(cells, 1).astype(np.int8), axis=0)  # 1 or -1, by the side on which the blocked cell is
    rows, columns = np.nonzero(np.diff(sides, axis=1))
    starts = np.flatnonzero(sides[rows, columns + 1])
    ends = np.column_stack([columns, rows]).astype(float)
    return np.stack([ends[starts], ends[starts + 1]], axis=1)


def _outlined(blocked: Mask, source: str) -> list[shapely.Polygon]:
    """In cells. Each patch of blocked cells is one polygon."""
    edges = np.concatenate([_runs(blocked), _runs(blocked.T)[:, :, ::-1]])
    if len(edges) > MAX_EDGES:
        raise InputError(
            f"{source}: its outlines have {len(edges):,} edges, past the limit of {MAX_EDGES:,}; "
            "clean the speckles out of the map, crop it, or use larger cells"
        )
    faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(edges)))
    columns, rows = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(int).T
    return [without_holes_up_to(face, LARGEST_FILLED_HOLE) for face in faces[blocked[rows, columns]]]


def _smoothed(patch: shapely.Polygon) -> shapely.Polygon:
    """Without the stairs of a slanting wall, if that saves half of the corners. It never uncovers a cell."""
    corners = shapely.get_num_coordinates(patch)
    if corners <= 8:
        return patch
    simple = patch.simplify(SMOOTHING)
    if 2 * shapely.get_num_coordinates(simple) > corners:
        return patch
    grown = simple.buffer(SMOOTHING * 1.001, join_style="mitre", mitre_limit=1.5)
    return grown if grown.covers(patch) else grown.union(patch)
