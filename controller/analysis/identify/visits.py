"""The parts of a recording in which a vehicle with a sound pose rolled and saw something, on its way to one goal."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from controller.paths.nominal import Array, NominalPath
from controller.recording.stored import RecordedSite
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain
from controller.vehicle.measurement import STANDSTILL, Measurement, Seen, state_as_read
from controller.vehicle.state import POSITION
from firmware_bridge.messages import Flag

LONGEST_GAP = 10.0  # s without seeing anything, or of standing
SAME_GOAL = 0.02  # m
FEWEST_SEEN, MOST_READINGS, MOST_VISITS = 20, 6000, 100  # the latest are used


class Track(NamedTuple):
    """Of one segment's axle. Points are x + iy."""

    time: Array
    position: Array
    heading: Array  # not wrapped
    wheel_angle: Array

    def at(self, times: Array) -> Track:
        return Track(times, *(np.interp(times, self.time, values) for values in self[1:]))


@dataclass
class Visit:
    path: NominalPath
    site: RecordedSite | None
    measured: deque[Measurement] = field(default_factory=lambda: deque(maxlen=MOST_READINGS))
    seen: deque[Seen] = field(default_factory=lambda: deque(maxlen=10 * MOST_READINGS))

    def track(self, vehicle: Vehicle, of_tractor: bool) -> Track:
        """Of the tractor or of the last segment, at each new fix."""
        fixes = [m for m, before in zip(self.measured, [None, *self.measured], strict=False) if _is_new(m, before)]
        chain, states = Chain.of(vehicle), np.array([state_as_read(vehicle, m) for m in fixes])
        x, y, heading = chain.poses(states.T, np)[0 if of_tractor else -1]
        steering = np.array([m.steering for m in fixes]) - [actuator.offset for actuator in vehicle.actuators]
        wheel_angle = np.zeros(len(fixes)) + (0.0 if of_tractor else chain.last_wheel_angle(steering.T))
        times = np.array([m.time for m in fixes]) - vehicle.sensors.latency
        return Track(times, x + 1j * y, np.unwrap(heading), wheel_angle)


def _is_new(m: Measurement, before: Measurement | None) -> bool:
    return before is None or m.pose[POSITION] != before.pose[POSITION]


def _same_goal(one: NominalPath, other: NominalPath) -> bool:
    if one is other or not (one.legs and other.legs):
        return one is other
    return math.dist(*(path.legs[-1].table[-1, POSITION] for path in (one, other))) < SAME_GOAL


class Visits:
    def __init__(self, vehicle: Vehicle) -> None:
        self._standstill = STANDSTILL * vehicle.scale
        self._ended: deque[Visit] = deque(maxlen=MOST_VISITS)
        self._open: Visit | None = None

    def add(self, m: Measurement, seen: list[Seen], path: NominalPath, site: RecordedSite | None) -> None:
        unsound, rolling = m.flags & (Flag.POSE_INVALID | Flag.POSE_DEGRADED), abs(m.speed) > self._standstill
        visit = self._open
        if visit and (unsound or m.time - visit.seen[-1].time > LONGEST_GAP or not _same_goal(visit.path, path)):
            self._end()
        if unsound or not rolling or not (self._open or seen):
            return
        visit = self._open = self._open or Visit(path, site)
        visit.path, visit.site = path, site
        visit.measured.append(m)
        visit.seen += seen

    def _end(self) -> None:
        if self._open and len(self._open.seen) >= FEWEST_SEEN:
            self._ended.append(self._open)
        self._open = None

    def all(self) -> tuple[Visit, ...]:
        self._end()
        return tuple(self._ended)
