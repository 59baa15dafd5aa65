"""Mends outlines that are slightly wrong, as hand-drawn ones are. It never frees ground that was blocked."""

from __future__ import annotations

import numpy as np
import shapely

from controller.paths.nominal import Array
from controller.site.formats.features import Feature
from controller.site.pieces import polygons_in

SLIGHT = 0.01  # the share of an outline's area that may be in doubt
SLIVER_WIDTH = 0.01  # m that a stray end of an obstacle's outline is thickened by, to either side
MAX_CROSSINGS = 10_000
BATCH = 20  # edges


def solid(rings: list[Array], feature: Feature, notes: list[str]) -> shapely.Geometry:
    """An obstacle: all that the rings enclose, and the whole of their lines."""
    drawn = _drawn(rings, feature)
    if drawn.is_valid:
        return drawn
    mended = _mended(drawn, feature, notes)
    strays = shapely.LineString(drawn.exterior.coords).difference(_largest(mended).buffer(1e-6))
    return shapely.union_all([mended, strays.buffer(SLIVER_WIDTH, cap_style="square", join_style="bevel")])


def ground(rings: list[Array], feature: Feature, notes: list[str]) -> shapely.Polygon:
    """A boundary or an area: the main part of what the rings enclose."""
    drawn = _drawn(rings, feature)
    if drawn.is_valid:
        return drawn
    mended = _mended(drawn, feature, notes)
    if _largest(mended).area < (1 - SLIGHT) * mended.area:
        raise feature.error(f"the outline falls into several parts {_where(drawn)}; draw it as one")
    return _largest(mended)


def refuse_tangle(rings: list[Array], feature: Feature) -> None:
    """Points out of order cross by the million, which would take minutes and gigabytes to outline."""
    for ring in rings:
        if len(ring) > BATCH and not shapely.LineString(ring).is_simple:
            edges, crossings = shapely.linestrings(np.stack([ring[:-1], ring[1:]], axis=1)), 0
            tree = shapely.STRtree(edges)
            for batch in np.array_split(edges, len(edges) // BATCH):
                crossings += tree.query(batch, "crosses").shape[1] / 2
                if crossings > MAX_CROSSINGS:
                    raise feature.error(f"it crosses itself over {MAX_CROSSINGS:,} times; put its corners in order")


def _drawn(rings: list[Array], feature: Feature) -> shapely.Polygon:
    if min(len(np.unique(ring, axis=0)) for ring in rings) < 3:
        raise feature.error("the polygon has no area: it needs at least 3 different corners")
    refuse_tangle(rings, feature)
    return shapely.Polygon(rings[0], rings[1:])


def _mended(drawn: shapely.Polygon, feature: Feature, notes: list[str]) -> shapely.Geometry:
    mended = shapely.make_valid(drawn, method="structure", keep_collapsed=False)
    if not polygons_in(mended):
        raise feature.error("the polygon has no area; draw a wall as a line, or give it its thickness")
    # The area as drawn counts a twisted part as negative, and a part that is enclosed twice as double.
    if abs(drawn.area - mended.area) > 2 * SLIGHT * mended.area:
        raise feature.error(f"the polygon crosses itself {_where(drawn)}, too much to mend; put its corners in order")
    notes.append(f"{feature}: its outline crosses or touches itself {_where(drawn)}, and is mended")
    return mended


def _largest(shape: shapely.Geometry) -> shapely.Polygon:
    return max(polygons_in(shape), key=lambda polygon: polygon.area)


def _where(drawn: shapely.Polygon) -> str:
    x, y = map(float, shapely.is_valid_reason(drawn).partition("[")[2].rstrip("]").split()[:2])
    return f"at ({x:.2f}, {y:.2f})"
