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


def matrix_of(position: Any, rotation: Any) -> Array:
    """The homogeneous transform of a point and a quaternion."""
    x, y, z, w = rotation.x, rotation.y, rotation.z, rotation.w
    norm = x * x + y * y + z * z + w * w
    if not abs(norm - 1) < UNIT_TOLERANCE:
        raise InputError("an orientation is not a unit quaternion")
    if not math.isfinite(position.x + position.y + position.z):
        raise InputError("a position is not finite")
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
    if matrix[2, 2] < math.cos(STEEPEST_TILT):
        raise InputError("its z axis does not point up; frames must have x forwards, y left and z up")
    return float(matrix[0, 3]), float(matrix[1, 3]), math.atan2(matrix[1, 0], matrix[0, 0])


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

    def _up_to(self, ancestor: str, line: list[str], now: float) -> Array:
        matrix = np.eye(4)
        for child in line[: line.index(ancestor)]:
            parent, transform, time = self._edges[child]
            if time is not None and abs(now - time) > TRANSFORM_MAX_AGE:
                raise InputError(f"the transform from frame '{parent}' to '{child}' is {now - time:.1f} s old")
            matrix = matrix_of(transform.translation, transform.rotation) @ matrix
        return matrix

    def transform_from(self, frame: str, now: float) -> Array:
        theirs, ours = self._ancestry(frame.lstrip("/")), self._ancestry(self.frame)
        common = next((name for name in theirs if name in ours), None)
        if common is None:
            raise InputError(
                f"it is in frame '{frame}', not '{self.frame}', and /tf has no transform between them; "
                "publish one, or set the parameter 'frame'"
            )
        return np.asarray(np.linalg.inv(self._up_to(common, ours, now)) @ self._up_to(common, theirs, now))

    def place(self, pose: Any, frame: str, now: float) -> Array:
        """A geometry_msgs/Pose of that frame, as a matrix in ours."""
        return self.transform_from(frame, now) @ matrix_of(pose.position, pose.orientation)
