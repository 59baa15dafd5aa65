"""Brings poses into the site's frame, by the newest transforms on /tf and /tf_static.

tf2_ros does this too, but is compiled code that could not be tested with the rest.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from controller.errors import InputError
from controller.paths.nominal import Array

TRANSFORM_MAX_AGE = 1.0  # s; localisation corrects `map` to `odom` far less often than the pose comes
UNIT_TOLERANCE = 0.02  # of a quaternion's squared length
STEEPEST_TILT = 0.6  # rad; more means a frame whose z axis does not point up


def seconds_of(stamp: Any) -> float:
    return float(stamp.sec + 1e-9 * stamp.nanosec)


def _require_pose(squared_length: float, coordinates: float) -> None:
    if not abs(squared_length - 1) < UNIT_TOLERANCE:
        raise InputError("an orientation is not a unit quaternion")
    if not math.isfinite(coordinates):
        raise InputError("a position is not finite")


def _require_upright(cosine: float) -> None:
    if cosine < math.cos(STEEPEST_TILT):
        raise InputError("its z axis does not point up; frames must have x forwards, y left and z up")


def rotation_of(roll: float, pitch: float, yaw: float) -> Array:
    """Homogeneous, about the fixed x, y and z axes in turn."""
    matrix = np.eye(4)
    for angle, plane in ((roll, [1, 2]), (pitch, [2, 0]), (yaw, [0, 1])):
        cos, sin = math.cos(angle), math.sin(angle)
        matrix[plane] = np.array([[cos, -sin], [sin, cos]]) @ matrix[plane]
    return matrix


def matrix_of(position: Any, rotation: Any) -> Array:
    """The homogeneous transform of a point and a quaternion."""
    x, y, z, w = rotation.x, rotation.y, rotation.z, rotation.w
    norm = x * x + y * y + z * z + w * w
    _require_pose(norm, position.x + position.y + position.z)
    s = 2 / norm
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w), position.x],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w), position.y],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y), position.z],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def planar(matrix: Array) -> tuple[float, float, float]:
    """Its x, y and heading on the ground."""
    _require_upright(matrix[2, 2])
    return float(matrix[0, 3]), float(matrix[1, 3]), math.atan2(matrix[1, 0], matrix[0, 0])


def planar_poses(transform: Array, poses: Array) -> Array:
    """As `planar`, for many rows of a position and a quaternion."""
    x, y, z, w = poses[:, 3:].T
    norms = x * x + y * y + z * z + w * w
    _require_pose(norms[np.argmax(np.abs(norms - 1))], poses[:, :3].sum())
    s, rotation = 2 / norms, transform[:3, :3]
    forwards = rotation @ [1 - s * (y * y + z * z), s * (x * y + z * w), s * (x * z - y * w)]
    _require_upright((rotation[2] @ [s * (x * z + y * w), s * (y * z - x * w), 1 - s * (x * x + y * y)]).min())
    points = poses[:, :3] @ rotation.T + transform[:3, 3]
    return np.column_stack([points[:, :2], np.arctan2(forwards[1], forwards[0])])


class Way(NamedTuple):
    """Through the tree of transforms, from one frame up to `top` and down to another."""

    top: str
    up: list[str]  # the children on each side, the lowest first
    down: list[str]
    is_rigid: bool
    down_times: list[float]  # of the transforms on that side that change


class _Edge(NamedTuple):
    parent: str
    transform: Any
    time: float | None  # None for a static one


class Frames:
    def __init__(self, frame: str) -> None:
        self.frame = frame
        self._edges: dict[str, _Edge] = {}  # by the child's name

    def receive(self, message: Any, now: float, static: bool) -> None:
        for stamped in message.transforms:
            # AMCL dates its transform ahead, which must not keep it alive.
            time = None if static else min(seconds_of(stamped.header.stamp), now)
            parent, child = stamped.header.frame_id.lstrip("/"), stamped.child_frame_id.lstrip("/")
            self._edges[child] = _Edge(parent, stamped.transform, time)

    def _ancestry(self, frame: str) -> list[str]:
        line = [frame]
        while (edge := self._edges.get(line[-1])) and edge.parent not in line:
            line.append(edge.parent)
        return line

    def _product(self, children: list[str], now: float) -> Array:
        matrix = np.eye(4)
        for child in children:
            parent, transform, time = self._edges[child]
            if time is not None and abs(now - time) > TRANSFORM_MAX_AGE:
                raise InputError(f"the transform from frame '{parent}' to '{child}' is {now - time:.1f} s old")
            matrix = matrix_of(transform.translation, transform.rotation) @ matrix
        return matrix

    def way(self, start: str, end: str) -> Way | None:
        theirs, ours = self._ancestry(start.lstrip("/")), self._ancestry(end.lstrip("/"))
        if (top := next((name for name in theirs if name in ours), None)) is None:
            return None
        up, down = theirs[: theirs.index(top)], ours[: ours.index(top)]
        up_times, down_times = (
            [time for child in side if (time := self._edges[child].time) is not None] for side in (up, down)
        )
        return Way(top, up, down, not (up_times or down_times), down_times)

    def matrix_along(self, way: Way, now: float) -> Array:
        return np.asarray(np.linalg.inv(self._product(way.down, now)) @ self._product(way.up, now))

    def transform_from(self, frame: str, now: float) -> Array:
        if (way := self.way(frame, self.frame)) is None:
            raise InputError(
                f"it is in frame '{frame}', not '{self.frame}', and /tf has no transform between them; "
                "publish one, or set the parameter 'frame'"
            )
        return self.matrix_along(way, now)

    def place(self, pose: Any, frame: str, now: float) -> Array:
        """A geometry_msgs/Pose of that frame, as a matrix in ours."""
        return self.transform_from(frame, now) @ matrix_of(pose.position, pose.orientation)
