"""Reads a site from the model space of a DXF drawing, seen from above. It needs ezdxf, from the `dxf` extra."""

from __future__ import annotations

import io
import logging
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from ezdxf import path as dxf_path
from ezdxf.document import Drawing
from ezdxf.filemanagement import read
from ezdxf.lldxf.tagger import binary_tags_loader

from controller.errors import InputError
from controller.files.text_file import decode
from controller.paths.option_names import option
from controller.paths.options import LENGTH_UNITS
from controller.site.choices import SiteChoices
from controller.site.formats.features import LINE, POINT, POLYGON, Feature, Shape, refuse_many_features
from controller.site.formats.placement import Placement
from controller.site.formats.survey import read_survey

BINARY_MARK = b"AutoCAD Binary DXF"
FLATTENING = 0.005  # m by which straight pieces may leave a curve
MAX_NESTING = 16  # of blocks in blocks
SMALLEST_SITE, LARGEST_SITE = 5.0, 20_000.0  # m across; outside these, the unit that a drawing states is doubted
_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 7: "km", 14: "dm", 21: "US survey ft"}  # by $INSUNITS
_METRES = LENGTH_UNITS | {"dm": 0.1, "US survey ft": 1200 / 3937}
_CURVES = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE", "SOLID", "TRACE", "3DFACE")
_TEXTS = ("TEXT", "MTEXT")
_ANNOTATIONS = (
    *(*_TEXTS, "ATTDEF", "ATTRIB", "DIMENSION", "ARC_DIMENSION", "LARGE_RADIAL_DIMENSION", "LEADER", "MULTILEADER"),
    *("MLEADER", "TOLERANCE", "ACAD_TABLE", "XLINE", "RAY", "IMAGE", "WIPEOUT", "OLE2FRAME", "VIEWPORT", "LIGHT"),
    *("PDFUNDERLAY", "DWFUNDERLAY", "DGNUNDERLAY"),
)


class _Unreadable(Exception):
    pass


def read_dxf(raw: bytes, source: str, choices: SiteChoices) -> tuple[dict[str, Any], list[str]]:
    logging.getLogger("ezdxf").setLevel(logging.ERROR)
    try:
        binary = raw.startswith(BINARY_MARK)
        drawing = Drawing.load(binary_tags_loader(raw)) if binary else read(_as_text(raw))
        unit = choices.site_unit or _stated_unit(drawing, source)
        reader = _Reader(drawing, _METRES[unit], source)
        features = [reader.feature(entity, number) for number, entity in enumerate(drawing.modelspace(), 1)]
    except InputError:
        raise
    except Exception as error:  # a damaged drawing raises many kinds
        raise InputError(f"{source}: not a valid DXF drawing: {str(error)[:200] or 'it is cut short'}") from error
    rings = [ring for feature in features for shape in feature.shapes for ring in shape.rings]
    if not rings and not any(feature.fault for feature in features):
        raise InputError(f"{source}: its model space holds no line, curve or outline")
    width, height = np.ptp(np.concatenate(rings), axis=0) if rings else (SMALLEST_SITE, SMALLEST_SITE)
    size = f"in {unit}, which makes it {width:,.6g} by {height:,.6g} m"
    too_small = max(width, height) < SMALLEST_SITE and unit != "m"
    if not choices.site_unit and (too_small or max(width, height) > LARGEST_SITE):
        raise InputError(f"{source}: says that it is drawn {size}; pass {option('site_unit')} to confirm or change it")
    values, notes = read_survey(features, Placement(), choices)
    return values, [f"the drawing is {size}", *notes]


def _as_text(raw: bytes) -> io.StringIO:
    """An editor may have left spaces at the ends of lines, which would become part of each keyword."""
    return io.StringIO("".join(f"{line.rstrip()}\n" for line in decode(raw).lstrip().split("\n")))


def _stated_unit(drawing: Any, source: str) -> str:
    if drawing.loaded_dxfversion in (None, "AC1009") or drawing.units not in _UNITS:  # R12 has no unit
        raise InputError(f"{source}: the drawing does not state its unit; pass {option('site_unit', 'm')} or another")
    return _UNITS[drawing.units]


class _Reader:
    def __init__(self, drawing: Any, metres: float, source: str) -> None:
        self._metres, self._source, self._count = metres, source, 0
        self._hidden = {layer.dxf.name.lower() for layer in drawing.layers if layer.is_off() or layer.is_frozen()}

    def feature(self, entity: Any, number: int) -> Feature:
        kind = entity.dxftype()
        layer = entity.dxf.layer if entity.dxf.is_supported("layer") else ""
        feature = Feature(self._source, number, [], {"entity": kind}, (layer,) if layer else ())
        role = layer.lower().removesuffix("s")
        if kind in _TEXTS and role in ("place", "dock"):
            self._make_place(feature, entity, role)
        else:
            feature.properties |= {"name": entity.dxf.name} if kind == "INSERT" else {}
            try:
                feature.shapes = list(self._shapes(entity, 0))
            except _Unreadable as fault:
                feature.fault = str(fault)
            if not feature.shapes and not feature.fault:
                feature.unused = "annotation"
            elif feature.only_points and role != "obstacle":
                feature.unused = "a point"
        if layer.lower() in self._hidden or layer.lower() == "defpoints":
            feature.unused = "not shown"
        return feature

    def _make_place(self, feature: Feature, text: Any, kind: str) -> None:
        """The text is its name. It stands at the text's anchor, and heads the way that the text reads."""
        if text.dxftype() == "TEXT":
            turn, ocs = math.radians(text.dxf.rotation), text.ocs()
            anchor, along = ocs.to_wcs(text.get_placement()[1]), ocs.to_wcs((math.cos(turn), math.sin(turn), 0))
        else:
            anchor, along = text.dxf.insert, text.get_text_direction()
        feature.properties |= {"kind": kind, "name": text.plain_text(), "heading": 90 - along.angle_deg}
        feature.shapes = [Shape(POINT, [self._in_metres([anchor])])]

    def _in_metres(self, vertices: Any) -> Any:
        points = np.array([(vertex.x, vertex.y) for vertex in vertices]) * self._metres
        if not np.isfinite(points).all():
            raise _Unreadable("a coordinate is not a finite number")
        return points

    def _shapes(self, entity: Any, depth: int) -> Iterator[Shape]:
        self._count += 1
        refuse_many_features(self._count, self._source)
        kind = entity.dxftype()
        is_mesh = kind == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh)
        if kind in ("INSERT", "MLINE") or is_mesh:
            for part in _parts(entity, depth):
                yield from (shape for shape in self._shapes(part, depth + 1) if shape.kind != POINT)
        elif kind in ("HATCH", "MPOLYGON"):
            for loop in dxf_path.from_hatch(entity):
                yield from self._outline(loop, closed=True)
        elif kind in _CURVES:
            curve = dxf_path.make_path(entity)
            yield from self._outline(curve, curve.is_closed, _stroke(entity) * self._metres)
        elif kind == "POINT":
            yield Shape(POINT, [self._in_metres([entity.dxf.location])])
        elif kind not in _ANNOTATIONS:
            raise _Unreadable(f"a {kind[:40]} is not read; draw its outline as a polyline")

    def _outline(self, curve: Any, closed: bool, stroke: float = 0.0) -> Iterator[Shape]:
        if not len(curve):
            return
        if np.ptp(self._in_metres(curve.control_vertices()), axis=0).max() > 1e6:  # it would flatten without end
            raise _Unreadable("it is more than 1,000 km across")
        points = self._in_metres(curve.flattening(FLATTENING / self._metres))
        has_area = closed and len(points) > 3 and np.linalg.matrix_rank(points - points[0], tol=1e-6) == 2
        yield Shape(POLYGON if has_area else LINE, [points], stroke)


def _parts(entity: Any, depth: int) -> Iterator[Any]:
    if entity.dxftype() != "INSERT":
        yield from entity.virtual_entities()
        return
    block = entity.block()
    if block is None or block.block_record.is_xref:
        raise _Unreadable("it refers to another drawing, or to a block that is missing; bind it into this one")
    if depth > MAX_NESTING:
        raise _Unreadable(f"its blocks are nested more than {MAX_NESTING} deep")
    if entity.mcount > 1:
        yield from entity.multi_insert()
        return

    def refuse(part: Any, reason: str) -> None:
        if part.dxftype() not in _ANNOTATIONS:
            raise _Unreadable(f"a {part.dxftype()} in its block cannot be placed ({reason}); explode the block")

    yield from entity.virtual_entities(skipped_entity_callback=refuse)


def _stroke(entity: Any) -> float:
    """The greatest width of a polyline, in the drawing's unit."""
    if entity.dxftype() == "LWPOLYLINE":
        return float(max(entity.dxf.const_width, *(max(widths) for widths in entity.get_points("se")), 0))
    if entity.dxftype() == "POLYLINE":
        own = (max(vertex.dxf.start_width, vertex.dxf.end_width) for vertex in entity.vertices)
        return float(max(entity.dxf.default_start_width, entity.dxf.default_end_width, *own))
    return 0.0
