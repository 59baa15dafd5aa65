"""How much of each limit a plan may use. The rest is the follower's. Lengths are in the planner's unit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.paths.nominal import RATE_SHARE, Array
from controller.planning.problem.units import steering_factors, unit_of
from controller.vehicle.description import Vehicle

EASY_JOINT_SHARE = 0.8
WIDEST_EASY_JOINT = 1.2  # rad; beyond it a trailer does little but pivot
LEAST_ADVANCE = 0.25  # of the last axle per length of the tractor; a path is measured along the former
EASY_ADVANCE = 1.3 * LEAST_ADVANCE
MARGIN, EASY_MARGIN = 0.08, 0.4  # m beyond the site's clearance, for a full-size vehicle
ESCAPE_LENGTHS = 1.5  # of the vehicle: the way in which it leaves a tight or folded start, or enters such a goal


class Shares(NamedTuple):
    steering: float
    trailer_steering: float
    joint: float
    widest_joint: float  # rad; a joint's limit counts as this at most
    search: float  # of what the optimiser may use, so that it has room to close a gap
    lock_way: float  # from straight to full lock; the follower slows down where its steering needs that
    slowest: float  # of the speed limit, to which a plan may make it slow down


USUAL = Shares(0.85, 0.7, 0.9, WIDEST_EASY_JOINT, search=0.9, lock_way=0.6, slowest=0.3)
TIGHT = Shares(0.98, 0.9, 0.97, np.inf, search=0.98, lock_way=0.15, slowest=0.15)


@dataclass(frozen=True)
class Margins:
    """The easy ones are given up only where that buys much."""

    steering: Array
    easy_steering: Array
    steering_rates: Array  # per length of the tractor's way
    easy_steering_rates: Array
    joint_weights: Array  # a row for each joint, then one for each [[joint_limit]]
    joint_limits: Array  # of those rows, as the vehicle file has them
    joints: Array
    easy_joints: Array
    margin: float
    easy_margin: float
    search_share: float
    length: float  # of the vehicle

    @property
    def escape(self) -> float:
        return ESCAPE_LENGTHS * self.length


def margins_of(vehicle: Vehicle, shares: Shares = USUAL) -> Margins:
    unit = unit_of(vehicle)
    angles = np.array([trailer.max_joint_angle for trailer in vehicle.trailers])
    sums = [row.limit for row in vehicle.joint_limits]
    return Margins(
        steering=_steering(vehicle, shares),
        easy_steering=_steering(vehicle, USUAL),
        steering_rates=_steering_rates(vehicle, shares),
        easy_steering_rates=_steering_rates(vehicle, USUAL),
        joint_weights=np.vstack([np.eye(len(angles)), *(row.coefficients for row in vehicle.joint_limits)]),
        joint_limits=np.concatenate([angles, sums]),
        joints=shares.joint * np.concatenate([np.minimum(angles, shares.widest_joint), sums]),
        easy_joints=EASY_JOINT_SHARE * np.concatenate([np.minimum(angles, WIDEST_EASY_JOINT), sums]),
        margin=MARGIN * vehicle.scale / unit,
        easy_margin=EASY_MARGIN * vehicle.scale / unit,
        search_share=shares.search,
        length=(vehicle.wheelbase + sum(max(t.hitch_offset, 0) + t.length for t in vehicle.trailers)) / unit,
    )


def _steering(vehicle: Vehicle, shares: Shares) -> Array:
    limits = steering_factors(vehicle) * [actuator.limit for actuator in vehicle.actuators]
    return np.asarray(limits * [shares.steering, *[shares.trailer_steering] * (len(limits) - 1)])


def _steering_rates(vehicle: Vehicle, shares: Shares) -> Array:
    slowest = max(shares.slowest * vehicle.limits.speed, vehicle.limits.min_speed) / unit_of(vehicle)
    per_second = RATE_SHARE * steering_factors(vehicle) * [actuator.rate for actuator in vehicle.actuators]
    return np.minimum(_steering(vehicle, shares) / shares.lock_way, per_second / slowest)
