"""Follows the vehicle along a path, leg by leg."""

from __future__ import annotations

from controller.paths.nominal import NominalPath, Projection
from controller.vehicle.clamp import clamp
from controller.vehicle.state import X, Y


class Progress:
    """`first_station` is not zero on a detour, whose stations are counted so that it ends where its path does."""

    def __init__(self, path: NominalPath, leg: int, projection: Projection, first_station: float = 0.0) -> None:
        self.path, self.projection, self.first_station = path, projection, first_station
        self._last_station = first_station + path.length
        self.beyond = 0.0  # m by which ranges or bumpers put the goal past the end of the path
        self._enter(leg)

    def _enter(self, index: int) -> None:
        self.index, self.leg = index, self.path.legs[index]
        self.on_last_leg = index == len(self.path.legs) - 1
        self._leg_start = self.first_station + self.path.start_of(index)

    @property
    def station(self) -> float:
        """From the start of the whole path."""
        return self._leg_start + self.projection.station

    @property
    def remaining(self) -> float:
        """Of this leg; negative past its end."""
        return self.leg.length - self.projection.station + self.beyond

    @property
    def path_remaining(self) -> float:
        return max(self._last_station - self.station + self.beyond, 0.0)

    def peek(self, state: list[float]) -> Projection:
        """Where a nearby state is."""
        point, (by_x, by_y) = self.projection.point, self.projection.gradient
        slide = (state[X] - point.x) * by_x + (state[Y] - point.y) * by_y
        return self.leg.project(state, clamp(self.projection.station, 0.0, self.leg.length) + slide)

    def follow(self, state: list[float]) -> None:
        self.projection = self.peek(state)

    def next_leg(self, state: list[float]) -> None:
        self._enter(self.index + 1)
        self.projection = self.leg.project(state, 0.0)
