"""Finds where a site blocks a path. The cycle does it a stretch at a time, so that no step takes long."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from controller.paths.nominal import Array, NominalPath
from controller.safety.obstacle_checks import kept_gap
from controller.site.edges import PreparedSite
from controller.site.gaps import GapFinder, Poses
from controller.site.kingpins import Passage
from controller.site.outlines import body_name
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain

STRIDE, SAMPLES = 3, 24  # rows between those that are tried, and how many are in one stretch
ROUNDING = 1e-3  # m


class Blockage(NamedTuple):
    station: float  # along the whole path
    last_free: float  # the station that was tried before it
    obstacle: str  # as the user knows it
    body: int
    state: list[float]  # the pose and joint angles there

    @property
    def detail(self) -> str:
        return f"{self.obstacle} is in the way of {body_name(self.body)} at s = {self.station:.1f} m"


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
        self._vehicle, self._site = vehicle, site.site
        self._joints = vehicle.joint_columns
        self._least_face: float | None = None
        self.found: Blockage | None = None
        self.stretches = self._steps = 0  # searched so far, and the calls of `advance`

    @property
    def done(self) -> bool:
        return self.found is not None or self._leg == len(self._path.legs)

    @property
    def reached(self) -> Blockage | None:
        """What `advance` alone would have found by now. The cycle acts only on that, so that a recording replays."""
        return self.found if self._steps >= self.stretches else None

    def advance(self) -> None:
        self._steps += 1
        if self._steps > self.stretches and not self.done:
            self.search()

    def search(self) -> None:
        """The next stretch. Whoever has time to spare may call this to run ahead of the cycle."""
        self.stretches += 1
        leg, finder = self._path.legs[self._leg], self._finder
        rows = np.minimum(self._row + STRIDE * np.arange(SAMPLES), len(leg.table) - 1)
        x, y, headings = np.array(self._chain.poses(leg.table[rows].T, np)).transpose(1, 2, 0)
        poses = Poses(x + 1j * y, np.exp(1j * headings))
        finder.passage = Passage.of(self._site, self._vehicle, leg, leg is self._path.legs[-1])
        finder.seek(poses, self._kept)
        gaps, face = finder.gaps(poses)
        if not len(self._least):
            self._least = np.clip(gaps[0] / 2, ROUNDING, self._kept)
        too_close = np.argwhere(np.column_stack([gaps - self._least, face - self._least_faces(face)]) < -ROUNDING)
        if len(too_close):
            moment, body = too_close[0].tolist()
            at_face = body == len(self._least)
            what = finder.name_face(poses, moment) if at_face else finder.name_nearest(poses, moment, body)
            station = self._first_station + self._path.start_of(self._leg) + leg.spacing * int(rows[moment])
            state = leg.table[rows[moment], : self._joints.stop].tolist()
            self.found = Blockage(station, station - STRIDE * leg.spacing, what, body - at_face, state)
        elif rows[-1] == len(leg.table) - 1:
            self._leg, self._row = self._leg + 1, 0
        else:
            self._row += STRIDE * SAMPLES

    def _least_faces(self, face: Array) -> Array:
        """A tail that starts in a door's bumpers may leave them. Once it is out, no face may be crossed."""
        if self._least_face is None:
            self._least_face = min(float(face[0]), 0.0)
        least = np.where(np.logical_or.accumulate(face >= 0), 0.0, self._least_face)
        self._least_face = float(least[-1])
        return least
