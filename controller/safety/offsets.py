"""What the monitor takes off the heading's and each joint's reading, and how much of an offset may be left."""

from __future__ import annotations

from typing import NamedTuple

from controller.safety.calibration import Calibration
from controller.safety.relations import ACROSS, OFFSET, TURN
from controller.vehicle.description import ENCODER_NOISE, Vehicle


class Offset(NamedTuple):
    taken_off: float
    variance: float  # of what is left


def offsets_of(vehicle: Vehicle, calibration: Calibration) -> list[Offset]:
    """The heading's, then each joint's.

    An encoder's zero is trusted until it is proved wrong. A noisier joint sensor is zeroed only as well as it reads.
    """
    joint_zero = max(vehicle.noise.joint**2 - ENCODER_NOISE**2, 0.0)
    joints = (_offset(calibration, TURN + 1 + joint, joint_zero) for joint in range(len(vehicle.trailers)))
    return [_offset(calibration, ACROSS, 0.0), *joints]


def _offset(calibration: Calibration, relation: int, variance_at_start: float) -> Offset:
    """What has been learnt is weighed against the sensor's zero, unless more than that is proved."""
    proved, variance = calibration.significant(relation, OFFSET), calibration.deviations[relation][OFFSET] ** 2
    weight = variance_at_start / (variance_at_start + variance)
    likely = weight * calibration.values[relation][OFFSET]
    return Offset(max(proved, likely, key=abs), variance if proved else weight * variance)
