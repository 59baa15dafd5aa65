"""Finds the poses at which the vehicle cannot have been, so that they do not set a picture's scale.

The service's own judgement does not do for this: at rest it takes any pose, since the vehicle may have been moved.
"""

from __future__ import annotations

import numpy as np

from controller.paths.nominal import Array, Mask

FASTEST = 30.0  # m/s, also when it is driven by hand
LONGEST_SILENCE = 5.0  # s after which no pose is reached by driving on


def stray_poses(track: Array, seconds: Array, path_corners: list[Array], length: float) -> Mask:
    """The track is cut where it jumps. A piece counts if it comes near the paths; if none does, the longest counts."""
    stray, rows = np.zeros(len(track), bool), np.flatnonzero(np.isfinite(track).all(axis=1))
    if not rows.size:
        return stray
    points, reach = track[rows], length + FASTEST * np.minimum(np.diff(seconds[rows]), LONGEST_SILENCE)
    piece = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(points, axis=0).T) > reach)])
    near = np.zeros(len(rows), bool)
    if path_corners:
        low, high = np.min(path_corners, axis=0) - length, np.max(path_corners, axis=0) + length
        near = ((low <= points) & (points <= high)).all(axis=1)
    stray[rows] = ~np.isin(piece, piece[near] if near.any() else np.bincount(piece).argmax())
    return stray
