"""All that a drive shows of its vehicle."""

from __future__ import annotations

from dataclasses import dataclass

from controller.analysis.identify.actuators import Response, identify_responses
from controller.analysis.identify.drive import Drive
from controller.analysis.identify.finding import Finding
from controller.analysis.identify.geometry import Geometry, geometry_of
from controller.analysis.identify.motion import MotionFindings, identify_motion
from controller.analysis.identify.mounts import Mounts, identify_mounts
from controller.analysis.identify.speed import identify_brake_delay, identify_speed_floor


@dataclass(frozen=True)
class Identification:
    drive: Drive
    responses: list[Response]
    motion: MotionFindings
    geometries: list[Geometry]
    speed_floor: Finding
    brake_delay: Finding
    mounts: Mounts


def identify(drive: Drive, surveyed: bool = False) -> Identification:
    motion = identify_motion(drive)
    with_pose = None if drive.readings.mostly_of_tractor else len(motion.lengths) - 1
    return Identification(
        drive=drive,
        responses=identify_responses(drive),
        motion=motion,
        geometries=[
            geometry_of(drive.vehicle, i, length, i == with_pose, i in motion.mismeasured)
            for i, length in enumerate(motion.lengths)
        ],
        speed_floor=identify_speed_floor(drive),
        brake_delay=identify_brake_delay(drive, motion.speed_latency),
        mounts=identify_mounts(drive, surveyed),
    )
