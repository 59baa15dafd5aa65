"""The ground that one entity of a DXF drawing covers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from ezdxf import path as dxf_path

from controller.paths.nominal import Array
from controller.site.formats.dxf_limits import refuse_many_points
from controller.site.formats.features import LINE, POINT, POLYGON, Shape

FLATTENING = 0.005  # m by which straight pieces may leave a curve
TEXTS = ("TEXT", "MTEXT")
ANNOTATIONS = (
    *(*TEXTS, "ATTDEF", "ATTRIB", "DIMENSION", "ARC_DIMENSION", "LARGE_RADIAL_DIMENSION", "LEADER", "MULTILEADER"),
    *("MLEADER", "TOLERANCE", "ACAD_TABLE", "XLINE", "RAY", "IMAGE", "WIPEOUT", "OLE2FRAME", "VIEWPORT", "LIGHT"),
    *("PDFUNDERLAY", "DWFUNDERLAY", "DGNUNDERLAY"),
)
_CURVES = ("ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE", "SOLID", "TRACE", "3DFACE")


class Unreadable(Exception):
    pass


class Outliner:
    def __init__(self, metres: float, source: str) -> None:
        self._metres, self._source, self._points = metres, source, 0

    def in_metres(self, vertices: Any) -> Array:
        points = np.array([(vertex.x, vertex.y) for vertex in vertices]) * self._metres
        if not np.isfinite(points).all():
            raise Unreadable("a coordinate is not a finite number")
        return points

    def shapes(self, entity: Any) -> Iterator[Shape]:
        kind = entity.dxftype()
        if kind == "LINE":  # the most common by far, and five times as quick without a path
            if entity.dxf.start != entity.dxf.end:
                yield Shape(LINE, [self.in_metres([entity.dxf.start, entity.dxf.end])])
        elif kind == "MLINE" or (kind == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh)):
            for part in entity.virtual_entities():
                yield from self.shapes(part)
        elif kind in ("HATCH", "MPOLYGON"):
            yield from self._hatched(entity)
        elif kind in _CURVES:
            curve = dxf_path.make_path(entity)
            yield from self._outline(curve, curve.is_closed, _stroke(entity) * self._metres)
        elif kind == "POINT":
            yield Shape(POINT, [self.in_metres([entity.dxf.location])])
        elif kind not in ANNOTATIONS:
            raise Unreadable(f"a {kind[:40]} is not read; draw its outline as a polyline")

    def _outline(self, curve: Any, closed: bool, stroke: float = 0.0) -> Iterator[Shape]:
        if not len(curve):
            return
        points = self.in_metres(curve.control_vertices())
        if np.ptp(points, axis=0).max() > 1e6:  # it would flatten without end
            raise Unreadable("it is more than 1,000 km across")
        if curve.has_curves:
            points = self.in_metres(self._counted(curve.flattening(FLATTENING / self._metres)))
        else:
            self._count(len(points))
        has_area = closed and len(points) > 3 and np.linalg.matrix_rank(points - points[0], tol=1e-6) == 2
        yield Shape(POLYGON if has_area else LINE, [points], stroke)

    def _count(self, points: int) -> None:
        self._points += points
        refuse_many_points(self._points, self._source)

    def _counted(self, vertices: Any) -> Iterator[Any]:
        for vertex in vertices:
            self._count(1)
            yield vertex

    def _hatched(self, hatch: Any) -> Iterator[Shape]:
        """Of the loops that its style draws, one inside an odd number of others is an island."""
        drawn = list(hatch.paths.rendering_paths(hatch.dxf.get("hatch_style", 0))) or hatch.paths
        paths = (dxf_path.from_hatch_boundary_path(loop, hatch.ocs(), hatch.dxf.elevation.z) for loop in drawn)
        loops = [shape for path in paths for part in path.sub_paths() for shape in self._outline(part, closed=True)]
        yield from (loop for loop in loops if loop.kind == LINE)
        rings = [loop.rings[0] for loop in loops if loop.kind == POLYGON]
        areas = np.array([shapely.Polygon(ring) for ring in rings], dtype=object)
        around: list[list[int]] = [[] for _ in rings]
        for outer, inner in shapely.STRtree(areas).query(shapely.make_valid(areas), "contains_properly").T.tolist():
            around[inner].append(outer)
        islands: list[list[Array]] = [[] for _ in rings]
        for ring, outers in zip(rings, around, strict=True):
            if len(outers) % 2:
                islands[max(outers, key=lambda outer: len(around[outer]))].append(ring)
        for ring, holes, outers in zip(rings, islands, around, strict=True):
            if not len(outers) % 2:
                yield Shape(POLYGON, [ring, *holes])


def _stroke(entity: Any) -> float:
    """The greatest width of a polyline, in the drawing's unit."""
    if entity.dxftype() == "LWPOLYLINE":
        return float(max(entity.dxf.const_width, *(max(widths) for widths in entity.get_points("se")), 0))
    if entity.dxftype() == "POLYLINE":
        own = (max(vertex.dxf.start_width, vertex.dxf.end_width) for vertex in entity.vertices)
        return float(max(entity.dxf.default_start_width, entity.dxf.default_end_width, *own))
    return 0.0
