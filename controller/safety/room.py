"""How fast the vehicle may go on: it must always be able to stop before a body is too close or a joint folds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from acados_build.functions import Functions
from controller.safety.motion_checks import folds_of, near_folding
from controller.safety.obstacle_checks import ObstacleChecks, Obstruction
from controller.safety.reasons import Fault, Reason
from controller.safety.reckoning import Reckoning
from controller.safety.stopping import Stopping
from controller.safety.uncertainty import Uncertainty
from controller.safety.way_ahead import WayAhead
from controller.site.doors import Door
from controller.site.edges import PreparedSite
from controller.site.kingpins import NO_PASSAGE, Passage
from controller.vehicle.description import Vehicle
from controller.vehicle.state import FIRST_JOINT

CAUTIOUS_RESERVE = 1.25  # times the cautious speed, below which braking is for good
RESTART_ROOM = 0.25  # m more than it had when it was stopped, that a full-size vehicle needs to move off


class Move(NamedTuple):
    """What the vehicle is about to be told to go on with. Magnitudes, of the tractor."""

    direction: int
    speed: float
    unseen: float  # m driven since the last believed measurement
    to_go: float  # m from that measurement to where the leg may be ended
    may_touch: Door | None = None  # the one that it creeps up to
    sensed: Obstruction = Obstruction()  # by the range sensors
    passage: Passage = NO_PASSAGE


class Permit(NamedTuple):
    speed: float = math.inf  # the most; 0 means the brakes
    fault: Fault | None = None


class RoomChecks:
    def __init__(self, vehicle: Vehicle, stopping: Stopping, functions: Functions) -> None:
        self._vehicle, self._stopping, self._functions = vehicle, stopping, functions
        self._folds = folds_of(vehicle)
        self.way = WayAhead(vehicle, functions, self._folds)
        self.set_site(None)

    def set_site(self, site: PreparedSite | None) -> None:
        self._obstacles = ObstacleChecks(self._vehicle, site, self._functions) if site else None
        self._site_is_new = True
        self._room_to_restart = {1: 0.0, -1: 0.0}  # by direction

    def restart(self, moved_by_others: bool) -> None:
        if self._obstacles:
            self._obstacles.restart()
            if moved_by_others:
                self._obstacles.moved_by_others()

    def check(self, reckoning: Reckoning, uncertainties: list[Uncertainty], move: Move) -> Permit:
        stopping, to_restart = self._stopping, self._room_to_restart[move.direction]
        horizon = max(to_restart, move.unseen + stopping.gentle_distance(move.speed))
        way = self.way.follow(reckoning.state, reckoning.steering, move.direction * horizon)
        to_fold, moment = way.until_negative(way.unfolded.tolist())
        if to_fold < self._needed(move.speed, to_fold, move):
            joint = int(way.worst_joints[moment])
            return Permit(0.0, near_folding(joint, reckoning.state[FIRST_JOINT + joint], self._folds[joint]))
        free, describe, swerving = Obstruction()
        if self._obstacles:
            to_stop = stopping.distance(move.speed)
            free, describe, swerving = self._obstacles.check(way, uncertainties, to_stop, move.may_touch, move.passage)
        if move.sensed.free < free:
            free, describe, _ = move.sensed
        sudden, self._site_is_new = self._site_is_new, False
        slowest = move.speed if sudden else min(move.speed, CAUTIOUS_RESERVE * stopping.cautious_speed)
        if free < max(self._needed(slowest, free, move), to_restart):
            self._room_to_restart[move.direction] = to_restart or free + RESTART_ROOM * self._vehicle.scale
            return Permit(0.0, Fault(Reason.OBSTACLE, describe()))
        self._room_to_restart = {1: 0.0, -1: 0.0}
        if free < self._needed(move.speed, free, move):
            return Permit(0.0)  # the wheels may point at something for a moment only, so this is no fault yet
        free = min(free, to_fold, self._slow_enough_to_swerve(swerving, way.spacing))
        return Permit(max(stopping.gentle_speed(free - move.unseen), stopping.cautious_speed))

    def _slow_enough_to_swerve(self, swerving: Sequence[float], spacing: float) -> float:
        """A distance to slow down for, so that at each moment the vehicle could stop within its `swerving`."""
        stopping = self._stopping
        speeds = [stopping.speed_within(distance) for distance in swerving]
        return min(
            (moment * spacing + stopping.gentle_distance(v) for moment, v in enumerate(speeds)), default=math.inf
        )

    def _needed(self, speed: float, free: float, move: Move) -> float:
        """A leg may end close to a wall, and the stop at its end is planned."""
        stopping = self._stopping
        return move.unseen + (stopping.planned_distance(speed) if free >= move.to_go else stopping.distance(speed))
