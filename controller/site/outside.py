"""Turns a second boundary into obstacles, since a site has only one. It needs no geometry library."""

from __future__ import annotations

import numpy as np

from controller.site.description import Polygon

MARGIN = 1.0  # m by which the obstacles reach past both boundaries


def outside_of(boundary: Polygon, within: Polygon) -> tuple[Polygon, ...]:
    """Simple polygons that cover all the ground `within` that is outside the boundary, and none that is inside it."""
    ring, ground = np.array(boundary), np.array(within)
    if boundary == within or _surely_holds(ring, ground):
        return ()
    both = np.concatenate([ring, ground])
    (west, south), (east, north) = (both.min(axis=0) - MARGIN).tolist(), (both.max(axis=0) + MARGIN).tolist()
    # The box is cut in two along level lines from the boundary's westernmost and easternmost corners.
    first = int(ring[:, 0].argmin())
    corners, last = (*boundary[first:], *boundary[: first + 1]), (int(ring[:, 0].argmax()) - first) % len(ring)
    western, eastern = (west, corners[0][1]), (east, corners[last][1])
    return (
        ((west, south), (east, south), eastern, *corners[: last + 1][::-1], western),
        ((east, north), (west, north), western, *corners[last:][::-1], eastern),
    )


def _surely_holds(ring: np.ndarray, points: np.ndarray) -> bool:
    """True if they are all to the left of every edge. For a convex ring, such as a grid's, that is exact."""
    corners, others = ring @ [1, 1j], points @ [1, 1j]
    edges = zip(corners, np.roll(corners, -1), strict=True)
    return all((((others - start) * (end - start).conjugate()).imag >= 0).all() for start, end in edges)
