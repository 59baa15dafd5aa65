"""Turns a message into work for another process: plain values in, the service's status out."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from controller.errors import InputError
from controller.paths.nominal import Array
from controller.ros.client import NodeClient
from controller.ros.frames import Frames, matrix_of, planar
from controller.service.client import Status

Task = Callable[[NodeClient], Status]
ON_A_LINE = 1e-3  # m


def goal_task(message: Any, frames: Frames, now: float, time_limit: float) -> Task:
    """Of a PoseStamped, which says where the last axle is to stand."""
    return place_task(planar(frames.place(message.pose, message.header.frame_id, now)), time_limit)


def place_task(place: str | tuple[float, ...], time_limit: float) -> Task:
    return operator.methodcaller("goto", place, time_limit=time_limit)


def _has_no_orientations(poses: list[Any]) -> bool:
    """Grid planners leave all but the last as they were made. Along the x axis, that is also a true heading."""
    unset = all(pose.orientation.x == pose.orientation.y == pose.orientation.z == 0 for pose in poses[:-1])
    along_x = all(abs(pose.position.y - poses[0].position.y) < ON_A_LINE for pose in poses)
    return unset and not (along_x and all(pose.orientation.w for pose in poses))


def path_task(message: Any, frames: Frames, now: float, axle: str, name: str) -> Task:
    """Of a nav_msgs/Path."""
    frame, poses = message.header.frame_id, [stamped.pose for stamped in message.poses]
    if len(poses) < 2:
        raise InputError(f"it has {len(poses)} poses, and a path needs two")
    if others := {stamped.header.frame_id for stamped in message.poses} - {"", frame}:
        raise InputError(f"it is in frame '{frame}', but has a pose in '{others.pop()}'")
    transform = frames.transform_from(frame, now)
    if _has_no_orientations(poses):
        points = [[pose.position.x, pose.position.y, pose.position.z, 1.0] for pose in poses]
        columns = (transform @ np.array(points).T)[:2]
    else:
        columns = np.array([planar(transform @ matrix_of(pose.position, pose.orientation)) for pose in poses]).T
    return functools.partial(_load_points, columns, axle, name)


def _load_points(columns: Array, axle: str, name: str, client: NodeClient) -> Status:
    from controller.paths.prepare import make_path

    x, y, *heading = columns
    make = functools.partial(make_path, x=x, y=y, heading=heading[0] if heading else None, axle=axle)
    return client.load_made(name, lambda vehicle: replace(make(vehicle), name=name))
