"""Finds the body that a sensor's frame is fixed on, and where."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from controller.errors import InputError
from controller.paths.nominal import Array
from controller.ros.frames import Frames
from controller.ros.inputs import PoseInput
from controller.ros.settings import Settings
from controller.vehicle.description import Vehicle


class Mount(NamedTuple):
    of: str  # "tail" or "tractor", as in a Sighting
    matrix: Array  # from the frame to the middle of the tail, or to the tractor's rear axle
    as_of: float | None = None  # for a frame that the tractor moves in: the time of the transform


class Mounts:
    def __init__(self, settings: Settings, frames: Frames, pose: PoseInput) -> None:
        self._settings, self._frames, self._pose = settings, frames, pose

    def find(self, frame: str, vehicle: Vehicle, now: float) -> Mount:
        settings, frames, pose = self._settings, self._frames, self._pose
        if vehicle.trailers and (way := frames.way(frame, settings.tail_frame)) and way.is_rigid:
            return Mount("tail", frames.matrix_along(way, now))
        base, mounting = settings.tractor_frame, np.eye(4)
        if not base and (pose.source.of_tractor or not vehicle.trailers):
            base, mounting = pose.child_frame, pose.mounting
        if not (base and (way := frames.way(frame, base))):
            raise InputError(
                f"it is in frame '{frame}', and /tf does not tie that to the vehicle; "
                "publish a transform, or set frames.tractor or frames.tail"
            )
        if way.down_times and way.top == frames.frame:
            raise InputError(f"it is in frame '{frame}', so it is no better than the pose; send it in the sensor's")
        return Mount("tractor", mounting @ frames.matrix_along(way, now), next(iter(way.down_times), None))
