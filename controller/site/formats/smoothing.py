"""Takes the stairs out of the outlines of a grid's patches, and never uncovers a cell. Lengths are in cells."""

from __future__ import annotations

import numpy as np
import shapely

from controller.paths.nominal import Array, Mask, Track

DEEPEST_NOTCH = 1.5  # that is filled; the stairs of a slanting wall are up to 1.42 deep
FEWEST_CORNERS = 8  # a patch with no more is left as it is
MOST_ROUNDS = 60  # a stretch that is still in doubt then keeps all of its corners


def smoothed(patches: Array) -> Array:
    """Each one that loses half of its corners by it."""
    corners = shapely.get_num_coordinates(patches)
    chosen = np.flatnonzero(corners > FEWEST_CORNERS)
    if not chosen.size:
        return patches
    rings, patch_of = shapely.get_rings(shapely.orient_polygons(patches[chosen]), return_index=True)
    points, ring_of = shapely.get_coordinates(rings, return_index=True)
    kept = _kept(points @ [1, 1j], ring_of)
    kept |= (np.bincount(ring_of, kept) < 4)[ring_of]  # a narrow hole, which would have no area left
    simple = shapely.polygons(shapely.linearrings(points[kept], indices=ring_of[kept]), indices=patch_of)
    worth = 2 * shapely.get_num_coordinates(simple) <= corners[chosen]
    result = patches.copy()
    for index, shape in zip(chosen[worth], simple[worth], strict=True):
        if not shape.is_valid or not shape.covers(patches[index]):  # where the two sides of a narrow gap have met
            shape = shapely.make_valid(shape, method="structure", keep_collapsed=False).union(patches[index])
        result[index] = shape
    return result


def _kept(points: Track, ring_of: Array) -> Mask:
    """Douglas and Peucker's method, but a chord may only pass outside the corners that it replaces.

    So a wall stays where its outermost cells are. The blocked side of each ring is its left.
    """
    kept = np.diff(ring_of, prepend=-1).astype(bool) | np.diff(ring_of, append=-1).astype(bool)
    outer = ((np.roll(points, -1) - points) * (points - np.roll(points, 1)).conj()).imag > 0
    doubtful = np.flatnonzero(~kept)
    for _ in range(MOST_ROUNDS):
        if not doubtful.size:
            break
        ends = np.flatnonzero(kept)
        after = np.searchsorted(ends, doubtful)
        chord, offset = points[ends[after]] - points[ends[after - 1]], points[doubtful] - points[ends[after - 1]]
        product = offset * chord.conj()
        distance = np.abs(offset - chord * np.clip(product.real / np.maximum(np.abs(chord) ** 2, 1), 0, 1))
        _, starts, chord_of = np.unique(after, return_index=True, return_inverse=True)
        too_deep = np.maximum.reduceat(distance, starts)[chord_of] > DEEPEST_NOTCH
        # A corner that sticks out comes first. In a notch, a stair's outer corner does for its inner one.
        misfit = np.where(product.imag < 0, 1e9 + distance, too_deep * (distance + DEEPEST_NOTCH * outer[doubtful]))
        worst = np.maximum.reduceat(misfit, starts)[chord_of]
        tied = np.flatnonzero((misfit == worst) & (worst > 0))
        _, first, count = np.unique(chord_of[tied], return_index=True, return_counts=True)
        kept[doubtful[tied[first + count // 2]]] = True
        doubtful = doubtful[(worst > 0) & ~kept[doubtful]]
    kept[doubtful] = True
    return kept
