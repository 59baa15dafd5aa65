"""Follows the vehicle along a path, leg by leg."""

from __future__ import annotations

import math

import numpy as np

from controller.paths.nominal import NominalPath, Projection
from controller.vehicle.clamp import clamp
from controller.vehicle.description import Vehicle
from controller.vehicle.state import X, Y

SEARCH_STRIDE = 5  # rows
CLEARLY_NEARER = 0.5  # m, for a full-size vehicle
HEADING_LEVER = 5.0  # metres of distance that count as one radian of heading


class NotOnPath(Exception):
    pass


class Progress:
    def __init__(self, path: NominalPath, leg: int, projection: Projection) -> None:
        self.path = path
        self._enter(leg)
        self._move(projection)

    def _enter(self, index: int) -> None:
        self.index, self.leg = index, self.path.legs[index]
        self.on_last_leg = index == len(self.path.legs) - 1
        self._start, self._length = self.path.start_of(index), self.leg.length

    def _move(self, projection: Projection) -> None:
        self.projection = projection
        self.station = self._start + projection.station  # from the start of the whole path
        self.remaining = self._length - projection.station  # of this leg

    def peek(self, state: list[float]) -> Projection:
        """Where a nearby state is."""
        point, (by_x, by_y) = self.projection.point, self.projection.gradient
        slide = (state[X] - point.x) * by_x + (state[Y] - point.y) * by_y
        return self.leg.project(state, clamp(self.projection.station, 0.0, self._length) + slide)

    def follow(self, state: list[float]) -> None:
        self._move(self.peek(state))

    def next_leg(self, state: list[float]) -> None:
        self._enter(self.index + 1)
        self._move(self.leg.project(state, 0.0))


def locate(
    path: NominalPath, vehicle: Vehicle, state: list[float], near: float | None = None, direction: int = 0
) -> Progress:
    """Finds the vehicle by position and heading. `near` settles a tie; `direction` admits only such legs."""
    margin, lever = CLEARLY_NEARER * vehicle.scale, HEADING_LEVER * vehicle.scale
    found: list[tuple[float, Progress]] = []
    for index, leg in enumerate(path.legs):
        if direction == -leg.direction:
            continue
        rows = leg.table[::SEARCH_STRIDE]
        squared = (rows[:, X] - state[X]) ** 2 + (rows[:, Y] - state[Y]) ** 2
        padded = np.concatenate([[np.inf], squared, [np.inf]])
        dips = (squared <= padded[:-2]) & (squared < padded[2:]) & (squared < (vehicle.limits.corridor + margin) ** 2)
        guesses = (np.flatnonzero(dips) * SEARCH_STRIDE * leg.spacing).tolist()
        for guess in guesses:
            projection = leg.project(state, guess)
            distance = math.hypot(state[X] - projection.point.x, state[Y] - projection.point.y)
            if abs(projection.heading_error) < math.pi / 2 and projection.station < leg.length + margin:
                found.append(
                    (math.hypot(distance, lever * projection.heading_error), Progress(path, index, projection))
                )
    if not found:
        raise NotOnPath(
            f"no point of the path within {vehicle.limits.corridor:.3g} m has the vehicle's heading, "
            "or the vehicle is past the end"
        )
    best = min(miss for miss, _ in found)
    if near is None:
        # A vehicle beside the start is at the start, unless it stands right on another part of the path.
        for miss, progress in found:
            if abs(progress.station) < 2 * margin and (best > margin or miss < best + 2 * margin):
                return progress
    ties = [progress for miss, progress in found if miss < best + margin]
    if near is not None:
        return min(ties, key=lambda progress: abs(progress.station - near))
    stations = [progress.station for progress in ties]
    if max(stations) - min(stations) > 4 * margin:
        places = " or ".join(f"{station:.1f}" for station in stations)
        raise NotOnPath(f"the vehicle could be at s = {places} m; say which with 'drawbar ctl arm --near S'")
    return ties[-1]
