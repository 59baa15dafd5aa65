"""Says where the site blocks the path as soon as either has changed.

The cycle finds that out too, but only by a few metres a step, which is too slow for the reply to `load` or `site`.
"""

from __future__ import annotations

from collections.abc import Callable

from controller.cycle.blockage import Blockage, BlockageScan
from controller.cycle.control_cycle import Cycle
from controller.service.status import driven_path
from controller.site.edges import PreparedSite

MOST_STRETCHES = 150  # about a kilometre for a full-size vehicle; the cycle's own search covers the rest


class BlockedPath:
    def __init__(self, cycle: Cycle, site: PreparedSite | None) -> None:
        self._cycle, self.site = cycle, site
        self._found: tuple[object, object, Blockage | None] = (None, None, None)  # with the path and the site

    def search(self) -> Callable[[], None]:
        """Returns the work, which may be done on another thread."""
        cycle, path, site = self._cycle, driven_path(self._cycle), self.site
        start = (cycle.progress.station, cycle.progress.first_station) if cycle.progress else ()
        vehicle = cycle.vehicle

        def work() -> None:
            if site:
                scan = BlockageScan(vehicle, path, site, *start)
                for _ in range(MOST_STRETCHES):
                    scan.advance()
                self._found = path, site, scan.found

        return work

    def sentence(self) -> str | None:
        path, site, found = self._found
        blockage = self._cycle.blocked or (found if path is driven_path(self._cycle) and site is self.site else None)
        return blockage.detail if blockage else None
