"""Finds where a site blocks a path. The cycle does it a stretch at a time, so that no step takes long."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from controller.paths.nominal import NominalPath
from controller.safety.obstacle_checks import kept_gap
from controller.site.edges import PreparedSite
from controller.site.gaps import GapFinder, Poses
from controller.site.outlines import body_name
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain

STRIDE, SAMPLES = 3, 24  # rows between those that are tried, and how many are in one stretch
ROUNDING = 1e-3  # m


class Blockage(NamedTuple):
    station: float  # along the whole path
    detail: str


class BlockageScan:
    """A path is blocked where a body comes closer than the monitor allows, unless it started closer still."""

    def __init__(
        self,
        vehicle: Vehicle,
        path: NominalPath,
        site: PreparedSite,
        from_station: float = 0.0,
        first_station: float = 0.0,
    ) -> None:
        """`first_station` is that of the path's start, as in `Progress`."""
        self._first_station, from_station = first_station, from_station - first_station
        self._path, self._chain, self._finder = path, Chain.of(vehicle), GapFinder(vehicle, site)
        self._kept, self._least = kept_gap(vehicle, site.site), np.empty(0)
        self._leg = 0
        while self._leg + 1 < len(path.legs) and from_station >= path.legs[self._leg].length:
            from_station -= path.legs[self._leg].length
            self._leg += 1
        self._row = max(math.floor(from_station / path.legs[self._leg].spacing), 0) if path.legs else 0
        self.found: Blockage | None = None

    @property
    def done(self) -> bool:
        return self.found is not None or self._leg == len(self._path.legs)

    def advance(self) -> None:
        if self.done:
            return
        leg, finder = self._path.legs[self._leg], self._finder
        rows = np.minimum(self._row + STRIDE * np.arange(SAMPLES), len(leg.table) - 1)
        x, y, headings = np.array(self._chain.poses(leg.table[rows].T, np)).transpose(1, 2, 0)
        poses = Poses(x + 1j * y, np.exp(1j * headings))
        finder.is_clear(poses, self._kept)
        gaps, face = finder.gaps(poses)
        if not len(self._least):
            self._least = np.clip(gaps[0] / 2, ROUNDING, self._kept)
        too_close = np.argwhere(np.column_stack([gaps - self._least, face]) < -ROUNDING)
        if len(too_close):
            moment, body = too_close[0].tolist()
            at_face = body == len(self._least)
            what = finder.name_face(poses, moment) if at_face else finder.name_nearest(poses, moment, body)
            station = self._first_station + self._path.start_of(self._leg) + leg.spacing * int(rows[moment])
            detail = f"{what} is in the way of {body_name(body - at_face)} at s = {station:.1f} m"
            self.found = Blockage(station, detail)
        elif rows[-1] == len(leg.table) - 1:
            self._leg, self._row = self._leg + 1, 0
        else:
            self._row += STRIDE * SAMPLES


def first_blockage(
    vehicle: Vehicle, path: NominalPath, site: PreparedSite, from_station: float = 0.0
) -> Blockage | None:
    """The whole scan at once, for use outside the loop."""
    scan = BlockageScan(vehicle, path, site, from_station)
    while not scan.done:
        scan.advance()
    return scan.found
