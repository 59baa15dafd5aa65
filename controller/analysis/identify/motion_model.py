"""How far the pose and the joints drift from dead reckoning, for given errors of the vehicle and its sensors."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from controller.analysis.identify.drive import Indices
from controller.analysis.identify.stretches import Stretches
from controller.paths.nominal import Array
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain

HELD = 1e-6  # the spread of what is not fitted


@dataclass(frozen=True)
class Errors:
    """All zero for a vehicle that is as its file's geometry says, with true sensors, on level ground."""

    speed_latency: float
    pose_behind_speed: float  # s by which the pose is older than the speed
    turn_latency: float  # s by which the tractor turns after its steering: play, or tyres that take time to grip
    heading_offset: float
    speed_share: float  # by which the true speed exceeds the reading
    speed_offset: float
    log_steering_gain: float  # the gain is how far the tractor turns in a steady bend, over what its steering says
    scrub: float  # share of the first joint's folding by which the tractor turns more, as its axle group lets go
    crab_x: float  # rad; a slope makes every axle slip downhill
    crab_y: float
    pivot: float  # m from the pose's point back to where the segment does not slide sideways
    stretch: Array  # the logarithm of each trailer's length over the file's
    body_shares: Array  # of each towing trailer's stretch: 0 if only its axle is moved, 1 if its body is longer too
    hitch_errors: Array
    joint_biases: Array
    steering_offsets: Array

    @property
    def latency(self) -> float:
        return self.speed_latency + self.pose_behind_speed

    def as_vector(self) -> Array:
        return np.hstack([getattr(self, field.name) for field in fields(self)])

    def from_vector(self, vector: Array) -> Errors:
        """Of the same sizes as these."""
        parts: dict[str, Any] = {}
        start = 0
        for field in fields(self):
            own = getattr(self, field.name)
            parts[field.name] = vector[start : start + len(own)] if np.ndim(own) else vector[start]
            start += np.size(own)
        return Errors(**parts)


def plausible_errors(vehicle: Vehicle) -> Errors:
    """Standard deviations before the drive is seen. They are wide, so that the drive decides what it can."""
    return Errors(
        speed_latency=0.5,
        pose_behind_speed=2.0,
        turn_latency=0.1,
        heading_offset=0.5,
        speed_share=0.2,
        speed_offset=0.02 * vehicle.scale,
        log_steering_gain=0.4,
        scrub=0.1,
        crab_x=0.01,
        crab_y=0.01,
        pivot=0.5 * vehicle.scale,
        stretch=np.full(len(vehicle.trailers), 0.5),
        body_shares=np.full(len(vehicle.trailers[:-1]), 0.7),
        hitch_errors=np.full(len(vehicle.trailers), 0.02 * vehicle.scale),  # a tape's
        # No drive tells a steered trailer's joint bias from its steering offset.
        joint_biases=np.where(vehicle.steered, HELD, 0.1),
        steering_offsets=np.array([actuator.limit for actuator in vehicle.actuators]),
    )


class Drift(NamedTuple):
    """Of one reading. Only its change within a window has a meaning."""

    values: Array
    window: Indices
    noise: float  # the standard deviation that the vehicle file gives the reading


def _chain(vehicle: Vehicle, errors: Errors) -> Chain:
    told = np.array([trailer.length for trailer in vehicle.trailers])
    lengths = told * np.exp(errors.stretch)
    hitch_offsets = [trailer.hitch_offset for trailer in vehicle.trailers] + errors.hitch_errors
    hitch_offsets[1:] -= (1 - errors.body_shares) * (lengths - told)[:-1]
    return Chain(hitch_offsets, lengths, vehicle.steered)


def _steering(chain: Chain, stretches: Stretches, joints: Array, speed: Array, errors: Errors) -> Array:
    """As the vehicle follows it."""
    steering = (stretches.steering - errors.steering_offsets).T
    turning = np.interp(stretches.time - errors.turn_latency, stretches.time, steering[0])
    steering[0] = np.exp(errors.log_steering_gain) * turning / (speed if stretches.by_yaw_rate else 1.0)
    if len(joints):
        steering[0] += errors.scrub * chain.motion(joints, steering, np).joints[0]
    return steering


def drifts(vehicle: Vehicle, stretches: Stretches, fixes: Indices, errors: Errors) -> list[Drift]:
    """Along the track, across it, of the heading, and of each joint. `fixes` are the rows whose pose is used."""
    chain = _chain(vehicle, errors)
    read_at = np.clip(stretches.time + errors.speed_latency, stretches.began, stretches.ended)
    speed = (np.interp(read_at, stretches.time, stretches.speed) - errors.speed_offset) * (1 + errors.speed_share)
    joints = (stretches.joints - errors.joint_biases).T
    steering = _steering(chain, stretches, joints, speed, errors)
    motion, taken = chain.motion(joints, steering, np), stretches.time[fixes] - errors.latency

    def reckoned(per_metre: Array) -> Array:
        rate = per_metre * speed
        return np.cumsum(stretches.seconds * (rate + np.roll(rate, 1)) / 2)

    def at_fixes(values: Array) -> Array:
        return np.interp(taken, stretches.time, values)

    ones = np.ones_like(speed)
    if stretches.of_tractor:
        advance, turn, wheel_angle = ones, steering[0], 0 * ones
    else:
        advance, turn, wheel_angle = motion.advance, motion.turn, chain.last_wheel_angle(steering) * ones
    advanced, turned = at_fixes(reckoned(advance)), at_fixes(reckoned(turn))
    course = stretches.heading[fixes] - errors.heading_offset + at_fixes(wheel_angle)
    into_wheels_frame = np.exp(-0.5j * (course[1:] + course[:-1]))
    moved = np.append(0, np.cumsum(np.diff(stretches.position[fixes]) * into_wheels_frame))
    crab = (complex(errors.crab_x, errors.crab_y) * into_wheels_frame).imag
    slid = np.append(0, np.cumsum(crab * np.abs(np.diff(advanced)))) + errors.pivot * turned
    window, noise = stretches.window[fixes], vehicle.noise
    return [
        Drift(moved.real - advanced, window, noise.position),
        Drift(moved.imag - slid, window, noise.position),
        Drift(stretches.heading[fixes] - turned, window, noise.angle),
        *(
            Drift(reading - reckoned(rate), stretches.window, noise.joint)
            for reading, rate in zip(stretches.joints.T, motion.joints, strict=True)
        ),
    ]
