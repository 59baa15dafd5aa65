"""Puts a door on the wall of a grid map, which is a cell or two rougher than the wall that was measured."""

from __future__ import annotations

import cmath
from dataclasses import replace

import numpy as np
import shapely

from controller.site.description import MAP_CELLS, Place, Site

ROUGHNESS = 0.2  # m; what reaches further out from a face is not its wall
HALF_WIDTH = 2.0  # m of wall to either side, for the widest trailer and its clearance
PROBES = 401
SLACK = 0.0005  # m that may stay in front of the face, and counts as that face


def with_doors_on_mapped_walls(site: Site) -> Site:
    """A face only ever moves out, so the tail keeps its gap from every cell. `source` keeps what the user wrote."""
    cells = [obstacle for obstacle, name in zip(site.obstacles, site.obstacle_names, strict=True) if name == MAP_CELLS]
    if not cells or not any(place.dock for place in site.places):
        return site
    tree, places, notes = shapely.STRtree([shapely.Polygon(obstacle) for obstacle in cells]), [], []
    for place in site.places:
        if place.dock and (shift := _wall_in_front(tree, place) - SLACK) > 0:
            x, y, heading = place.dock
            middle = complex(x, y) + cmath.rect(shift, heading)
            place = replace(place, dock=(middle.real, middle.imag, heading))
            notes.append(f"the face of '{place.name}' is moved {shift:.3f} m out, onto the map's wall")
        places.append(place)
    return replace(site, places=tuple(places), notes=tuple(notes))


def _wall_in_front(tree: shapely.STRtree, place: Place) -> float:
    """How far it stands out. 0 if the middle of the face is deep inside it, which no roughness explains."""
    assert place.dock
    middle, outwards = complex(*place.dock[:2]), cmath.rect(1.0, place.dock[2])
    feet = middle + 1j * outwards * np.linspace(-HALF_WIDTH, HALF_WIDTH, PROBES)
    ends = np.column_stack([feet, feet + 2 * ROUGHNESS * outwards])
    probes = shapely.linestrings(np.stack([ends.real, ends.imag], axis=-1))
    hit, cell = tree.query(probes, "intersects")
    points, pair = shapely.get_coordinates(shapely.intersection(probes[hit], tree.geometries[cell]), return_index=True)
    depths = np.zeros(PROBES)
    np.maximum.at(depths, hit[pair], ((points @ [1, 1j] - middle) / outwards).real)
    if depths[PROBES // 2] > ROUGHNESS:
        return 0.0
    # The wall ends short of anything else, such as a pillar, since smoothing leads up to that with a slope.
    near_other = np.convolve(depths > ROUGHNESS, np.ones(PROBES // 4 + 1), "same") > 0
    near_other[PROBES // 2] = False
    sides = slice(PROBES // 2, None), slice(PROBES // 2, None, -1)
    return max(float(depths[side][~np.logical_or.accumulate(near_other[side])].max()) for side in sides)
