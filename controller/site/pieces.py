"""Cuts ground of any shape into the polygons that a site has: simple ones, with no holes."""

from __future__ import annotations

import numpy as np
import shapely

MOST_CORNERS = 200  # of one piece; the distance to a polygon takes a time in proportion to its corners
SMALLEST_HOLE = 1e-4  # square metres; a cut could miss a smaller one
LEAST_AREA = 1e-9  # square metres; less is left over from rounding


def polygons_in(shape: shapely.Geometry) -> list[shapely.Polygon]:
    """Its parts that have an area."""
    if isinstance(shape, shapely.Polygon):  # nearly always, and far quicker
        return [shape] if shape.area > LEAST_AREA else []
    parts = shapely.get_parts(shapely.get_parts(shape))  # a collection may hold a MultiPolygon
    return [part for part in parts if part.area > LEAST_AREA]


def simple_pieces(shape: shapely.Geometry) -> list[shapely.Polygon]:
    """Together they cover the same ground."""
    pieces, waiting = [], polygons_in(shape)[::-1]
    while waiting:
        polygon = without_holes_up_to(waiting.pop(), SMALLEST_HOLE)
        if polygon.interiors or shapely.get_num_coordinates(polygon) > MOST_CORNERS:
            waiting += _halves(polygon)
        else:
            pieces.append(polygon)
    return pieces


def without_holes_up_to(polygon: shapely.Polygon, area: float) -> shapely.Polygon:
    if not polygon.interiors:
        return polygon
    holes = shapely.get_rings(polygon)[1:]
    return shapely.Polygon(polygon.exterior, list(holes[shapely.area(shapely.polygons(holes)) > area]))


def corners_of(polygon: shapely.Polygon) -> list[list[float]]:
    return shapely.get_coordinates(polygon.exterior)[:-1].tolist()


def _halves(polygon: shapely.Polygon) -> list[shapely.Polygon]:
    """Cut across its longer side: through the middle one of its holes, or else through its own middle."""
    low, high = np.reshape(polygon.bounds, (2, 2))
    axis = int(np.argmax(high - low))
    holes = shapely.bounds(shapely.get_rings(polygon)[1:])
    middles = np.sort(holes[:, axis] + holes[:, axis + 2]) / 2
    first_high, second_low = high + 1, low - 1
    first_high[axis] = second_low[axis] = middles[len(middles) // 2] if len(middles) else (low + high)[axis] / 2
    sides = shapely.box(*(low - 1), *first_high), shapely.box(*second_low, *(high + 1))
    return [piece for side in sides for piece in polygons_in(polygon.intersection(side))]
