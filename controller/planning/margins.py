"""How much of each limit a plan may use. The rest is the follower's. Lengths are in the planner's unit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from controller.paths.nominal import RATE_SHARE, Array
from controller.planning.units import steering_factors, unit_of
from controller.vehicle.description import Vehicle

STEERING_SHARE = 0.85
TRAILER_STEERING_SHARE = 0.7
JOINT_SHARE, EASY_JOINT_SHARE = 0.9, 0.8
SEARCH_SHARE = 0.9  # of what the optimiser may use, so that it has room to close a gap
WIDEST_JOINT = 1.2  # rad; beyond it a trailer does little but pivot
LEAST_ADVANCE = 0.25  # of the last axle per length of the tractor; a path is measured along the former
EASY_ADVANCE = 1.3 * LEAST_ADVANCE
MARGIN, EASY_MARGIN = 0.08, 0.4  # m beyond the site's clearance, for a full-size vehicle
LOCK_WAY = 0.6  # from straight to full lock; the follower slows down where its steering needs that
SLOWEST_SHARE = 0.3  # of the speed limit, to which a plan may make it slow down
ESCAPE_LENGTHS = 1.5  # of the vehicle: the way in which it leaves a tight or folded start, or enters such a goal


@dataclass(frozen=True)
class Margins:
    steering: Array
    sharpness: Array  # change of the steering per length of the tractor's way
    joint_weights: Array  # a row for each joint, then one for each [[joint_limit]]
    joint_limits: Array  # of those rows, as the vehicle file has them
    joints: Array
    easy_joints: Array  # given up only where it buys much
    margin: float
    easy_margin: float
    length: float  # of the vehicle

    @property
    def escape(self) -> float:
        return ESCAPE_LENGTHS * self.length


def margins_of(vehicle: Vehicle) -> Margins:
    unit, factors = unit_of(vehicle), steering_factors(vehicle)
    limits = factors * [actuator.limit for actuator in vehicle.actuators]
    at_full_speed = (
        RATE_SHARE * factors * [actuator.rate for actuator in vehicle.actuators] * unit / vehicle.limits.speed
    )
    steering = limits * [STEERING_SHARE, *[TRAILER_STEERING_SHARE] * (len(limits) - 1)]
    angles = np.array([trailer.max_joint_angle for trailer in vehicle.trailers])
    sums = [row.limit for row in vehicle.joint_limits]
    usable = np.concatenate([np.minimum(angles, WIDEST_JOINT), sums])
    return Margins(
        steering=steering,
        sharpness=np.minimum(steering / LOCK_WAY, at_full_speed / SLOWEST_SHARE),
        joint_weights=np.vstack([np.eye(len(angles)), *(row.coefficients for row in vehicle.joint_limits)]),
        joint_limits=np.concatenate([angles, sums]),
        joints=JOINT_SHARE * usable,
        easy_joints=EASY_JOINT_SHARE * usable,
        margin=MARGIN * vehicle.scale / unit,
        easy_margin=EASY_MARGIN * vehicle.scale / unit,
        length=(vehicle.wheelbase + sum(max(t.hitch_offset, 0) + t.length for t in vehicle.trailers)) / unit,
    )
