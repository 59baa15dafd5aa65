"""Turns a message into work for another process: plain values in, the service's status out."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.errors import InputError
from controller.paths.nominal import Array, NominalPath
from controller.ros.client import NodeClient
from controller.ros.frames import Frames, planar, planar_poses
from controller.service.client import Status
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import wrap

Task = Callable[[NodeClient], Status]
ON_A_LINE = 1e-3  # m
SAME_GOAL = 0.02  # m and rad
LONGER = 1.2  # times the length of the plan before, and `SAME_GOAL` more; a further lap is another job
_NUMBERS = operator.attrgetter(*(f"position.{axis}" for axis in "xyz"), *(f"orientation.{axis}" for axis in "xyzw"))


def goal_task(message: Any, frames: Frames, now: float, time_limit: float) -> Task:
    """Of a PoseStamped, which says where the last axle is to stand."""
    return place_task(planar(frames.place(message.pose, message.header.frame_id, now)), time_limit)


def place_task(place: str | tuple[float, ...], time_limit: float) -> Task:
    return operator.methodcaller("goto", place, time_limit=time_limit)


@dataclass(frozen=True, eq=False)
class PathTask:
    rows: Array  # x, y and, if it has them, headings
    axle: str

    def __call__(self, client: NodeClient) -> Status:
        return client.load_made(self._path)

    def _path(self, name: str, vehicle: Vehicle, state: list[float]) -> NominalPath:
        from controller.paths.prepare import planners_path

        return planners_path(name, vehicle, self.rows, self.axle, state)

    @property
    def length(self) -> float:
        return float(np.hypot(*np.diff(self.rows[:, :2], axis=0).T).sum())

    def replans(self, earlier: PathTask) -> bool:
        end, other = self.rows[-1].tolist(), earlier.rows[-1].tolist()
        turns = (abs(wrap(a - b)) for a, b in zip(end[2:], other[2:], strict=False))
        is_same_goal = max([math.dist(end[:2], other[:2]), *turns]) <= SAME_GOAL
        return is_same_goal and self.length <= LONGER * earlier.length + SAME_GOAL


def _has_no_orientations(poses: Array) -> bool:
    """Grid planners leave all but the last as they were made. Along the x axis, that is also a true heading."""
    along_x = np.ptp(poses[:, 1]) < ON_A_LINE
    return not poses[:-1, 3:6].any() and not (along_x and poses[:, 6].all())


def path_task(message: Any, frames: Frames, now: float, axle: str) -> PathTask:
    """Of a nav_msgs/Path."""
    frame, poses = message.header.frame_id, np.array([_NUMBERS(stamped.pose) for stamped in message.poses])
    if not len(poses):
        raise InputError("it has no poses")
    if others := {stamped.header.frame_id for stamped in message.poses} - {"", frame}:
        raise InputError(f"it is in frame '{frame}', but has a pose in '{others.pop()}'")
    place = functools.partial(planar_poses, frames.transform_from(frame, now))
    if _has_no_orientations(poses):
        poses[:, 3:] = 0.0, 0.0, 0.0, 1.0
        return PathTask(place(poses)[:, :2], axle)
    return PathTask(place(poses), axle)
