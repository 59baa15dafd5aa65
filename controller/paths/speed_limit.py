"""The most that a path file allows the tractor to drive, along one leg."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
SAME_STATION = 1e-3  # m


class SpeedLimit(NamedTuple):
    stations: Array
    speeds: Array  # all above zero

    def at(self, stations: Array) -> Array:
        """Falls evenly towards a slower row, and rises only once a faster one is reached."""
        passed = np.maximum(np.searchsorted(self.stations, stations + SAME_STATION, side="right") - 1, 0)
        limit = np.minimum(self.speeds[passed], np.interp(stations, self.stations, self.speeds))
        nearest = np.rint(np.interp(self.stations, stations, np.arange(len(stations)))).astype(int)
        np.minimum.at(limit, nearest, self.speeds)  # rows may be closer together than the stations
        return limit
