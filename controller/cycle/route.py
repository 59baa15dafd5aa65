"""The path to be driven, and how far along it the vehicle has come."""

from __future__ import annotations

from typing import NamedTuple

from controller.cycle.path_change import join, same_path, with_detour
from controller.cycle.replans import restates
from controller.paths.locating import carry_over, locate, resume
from controller.paths.nominal import NominalPath
from controller.paths.progress import Progress
from controller.vehicle.description import Vehicle


class Spot(NamedTuple):
    leg: int
    station: float  # along that leg


class Journey:
    """`progress` follows `path`, or a copy of it with a detour. Methods that raise `NotOnPath` change nothing."""

    def __init__(self, vehicle: Vehicle, path: NominalPath) -> None:
        self._vehicle, self.path = vehicle, path
        self.progress: Progress | None = None
        self.state: list[float] = []  # the last one followed
        self._departure = Spot(0, 0.0)
        self._rejoins_at = 0.0  # a station of the path
        self._finished = False

    def follow(self, state: list[float]) -> None:
        assert self.progress
        self.state = state
        self.progress.follow(state)

    def find(self, state: list[float], near: float | None) -> Progress:
        resumed = None
        if self.progress and near is None:
            resumed = resume(self.progress, self._vehicle, self.state, state)
        return resumed or locate(self.path, self._vehicle, state, near)

    def start(self, progress: Progress, state: list[float]) -> None:
        self.progress, self.state, self._finished = progress, state, False

    def finish(self) -> None:
        """The progress is kept, so that arming does not take the end of a lap for its middle. A load is a new job."""
        self._finished = True

    def is_path(self, path: NominalPath) -> bool:
        return same_path(path, self.path)

    def is_rest(self, path: NominalPath) -> bool:
        """Whether it only restates what is left to drive. On a detour nothing does."""
        progress = self.progress
        return bool(progress and not progress.first_station and restates(path, progress, self._vehicle, self.state))

    def replace(self, path: NominalPath) -> None:
        """A new job, even if it is the same path again."""
        self.path, self.progress = path, None

    def change_at_rest(self, path: NominalPath) -> None:
        if self._finished:
            self.progress = None
        elif self.progress and not self.is_path(path):
            self.progress = carry_over(self.progress, self.path, path, self._vehicle, self.state)
        self.path = path

    def change_under_way(self, path: NominalPath, to_stop: float) -> None:
        if self.progress and not self.is_path(path):
            self.progress = join(self.progress, self.path, path, self._vehicle, self.state, to_stop)
        self.path = path

    @property
    def departure(self) -> Spot:
        """Where the vehicle is on the path or, on a detour, where it left the path."""
        progress = self.progress
        assert progress
        if progress.first_station and progress.station < self._rejoins_at:
            return self._departure
        leg = progress.index + len(self.path.legs) - len(progress.path.legs)
        return Spot(leg, self.path.legs[leg].length - progress.remaining)

    def take_detour(self, detour: NominalPath, rejoins: Spot) -> None:
        self._departure = self.departure
        self._rejoins_at = self.path.start_of(rejoins.leg) + rejoins.station
        route = with_detour(self.path, detour, rejoins.leg, rejoins.station)
        self.progress = Progress(route, 0, route.legs[0].project(self.state, 0.0), self.path.length - route.length)
