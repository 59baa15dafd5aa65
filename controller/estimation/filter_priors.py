"""What the filter expects of each part of its estimate, before it has seen the vehicle move."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from acados_build.functions import Array
from controller.sensing.kalman import SIGHTING_PARTS, slices_of
from controller.vehicle.description import CORNERING, Segment, Vehicle
from controller.vehicle.state import FIRST_JOINT, HEADING

PREDICTION_STEPS = 6


def estimate_sizes(steered: Sequence[bool]) -> dict[str, int]:
    """The parts of the estimate, in order. A reading is `(1 + gain) * value + bias`."""
    joints, inputs = len(steered), 1 + sum(steered)
    return {
        "state": FIRST_JOINT + joints,  # the pose of the segment that carries the receiver, and the joint angles
        "reading_error": FIRST_JOINT + joints,  # the correlated error of each reading of that state
        "steering_bias": inputs,
        "steering_gain": inputs,
        "joint_bias": joints,
        "joint_gain": joints,
        "speed_gain": 1,
        "heading_bias": 1,  # beyond what is declared
        "latency": 1,  # s, likewise
        "slope": 2,  # m by x and y that every axle slides downhill, per metre that it rolls
        "pivot": 1 + joints,  # m behind each axle at which its segment does not slide in a turn: the learnt length
        "scrub": joints,  # m: the same, for the side force of the next trailer's axle group in its turn
        **SIGHTING_PARTS,
    }


class Prior(NamedTuple):
    """Lengths are for a full-size vehicle."""

    deviation: float  # the standard deviation at the start
    drift: float = 0.0  # the standard deviation of the change over one metre of driving
    bound: float = math.inf  # the most that is learnt; anything larger is a fault

    def times(self, unit: float) -> Prior:
        return Prior(self.deviation * unit, self.drift * unit, self.bound * unit)


UNKNOWN = 1.0  # m or rad: wide enough that the first reading sets the state
POSITION = Prior(UNKNOWN, 0.002)  # m
ANGLE = Prior(UNKNOWN, 3e-4)  # rad, as is the next
# The rest are those of a commissioned vehicle. A larger error is learnt too, only later; wider priors would let the
# sensors' correlated errors pass for biases in the first metres, and swing the tractor by decimetres.
STEERING_BIAS = Prior(0.01, 5e-5, 0.07)
BIAS_PER_NOISE = 2.0  # an angle's bias, over its declared noise
GAIN = Prior(0.01, bound=0.12)
LATENCY = Prior(0.05, bound=0.3)  # s
SLOPE = Prior(0.5, 0.014, 1.0)  # in units of the slide on the vehicle file's `max_grade`
PIVOT = Prior(0.016, bound=0.2)  # in lengths of the segment whose axles scrub; a tri-axle group gives 0.02


def _widened(pivot: Prior, segment: Segment) -> Prior:
    deviation = math.hypot(pivot.deviation, segment.slide_deviation)
    return pivot._replace(deviation=deviation, bound=pivot.bound + segment.slide + abs(segment.slid))


class Priors:
    """A vector for each field of `Prior`, over the whole estimate, and where each of its `parts` is."""

    def __init__(self, vehicle: Vehicle) -> None:
        scale, joints, steered_trailers = vehicle.scale, len(vehicle.trailers), sum(vehicle.steered)
        pivots = [PIVOT.times(segment.length) for segment in vehicle.segments]
        biases = [STEERING_BIAS._replace(deviation=BIAS_PER_NOISE * noise) for noise in vehicle.angle_noises]
        # No drive tells a trailer's steering bias from that of the joint ahead, which is the likelier to be wrong.
        wheel_angle_bias = STEERING_BIAS._replace(deviation=vehicle.noise.angle)
        priors = {
            "state": [POSITION.times(scale)] * 2 + [ANGLE] * (1 + joints),
            "reading_error": [Prior(vehicle.noise.position)] * 2 + list(map(Prior, vehicle.angle_noises)),
            "steering_bias": [STEERING_BIAS.times(1 / vehicle.wheelbase)] + [wheel_angle_bias] * steered_trailers,
            "steering_gain": [GAIN] * (1 + steered_trailers),
            "joint_bias": biases[1:],
            "joint_gain": [GAIN] * joints,
            "speed_gain": [GAIN],
            "heading_bias": biases[:1],
            "latency": [LATENCY],
            "slope": [SLOPE.times(vehicle.limits.max_grade / CORNERING)] * 2,
            "pivot": [_widened(pivot, segment) for pivot, segment in zip(pivots, vehicle.segments, strict=True)],
            "scrub": pivots[1:],
            "sighting_error": [Prior(1.0)] * 3,
            "goal_turn": [Prior(0.0)],
        }
        self.parts = slices_of(estimate_sizes(vehicle.steered))
        rows = [prior for name in self.parts for prior in priors[name]]
        deviation, drift, bound = np.array(rows).T
        self.covariance: Array = np.diag(deviation**2)
        self._slope_deviation = priors["slope"][0].deviation
        self.covariance[self.parts["slope"]] = 0.0  # see `slope_covariance`
        self.drift_per_metre: Array = drift**2 / scale  # variances
        self.mean: Array = np.zeros(len(rows))
        self.mean[self.parts["steering_bias"]] = [actuator.offset for actuator in vehicle.actuators]
        self.low: Array = self.mean - bound
        self.high: Array = self.mean + bound

    def slope_covariance(self, heading: float, direction: float) -> Array:
        """To be added as the vehicle moves off.

        Until a cusp or a turn, a slope across the track looks like a heading bias. Their errors are correlated here so
        that the ground is taken as level until then. Otherwise a third of a real bias would pass for a slope.
        """
        along, across = np.zeros((2, len(self.mean)))
        along[self.parts["slope"]] = math.cos(heading), math.sin(heading)
        across[self.parts["slope"]] = -math.sin(heading), math.cos(heading)
        across[self.parts["heading_bias"]], across[HEADING] = direction, -direction
        return self._slope_deviation**2 * (np.outer(along, along) + np.outer(across, across))
