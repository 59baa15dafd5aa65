"""A site as an array of straight edges, which the control cycle can search without a geometry library."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from controller.paths.nominal import Track
from controller.site.description import Site


@dataclass(frozen=True, eq=False)
class PreparedSite:
    """Every edge has the blocked ground on its left. Points are x + iy."""

    site: Site
    starts: Track
    ends: Track

    def edges_of_parked(self, obstacle: int) -> range:
        """Counted from the end, since a map may have far more obstacles than there are trailers."""
        first = len(self.starts) - len(self.site.boundary or ()) - sum(map(len, self.site.obstacles[obstacle:]))
        return range(first, first + len(self.site.obstacles[obstacle]))


def prepare_site(site: Site) -> PreparedSite:
    """Takes time in proportion to the corners, so a running service does it outside its loop."""
    rings = [*site.obstacles, *([site.boundary[::-1]] if site.boundary else [])]
    starts = [complex(*corner) for ring in rings for corner in ring]
    ends = [complex(*corner) for ring in rings for corner in (*ring[1:], ring[0])]
    return PreparedSite(site, np.array(starts, dtype=complex), np.array(ends, dtype=complex))
