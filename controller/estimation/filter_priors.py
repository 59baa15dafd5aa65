"""What the filter expects of each part of its estimate, before it has seen the vehicle move."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from acados_build.solver import Array
from controller.estimation.filter_layout import estimate_sizes
from controller.estimation.reading_noise import declared_variances
from controller.vehicle.description import Vehicle
from controller.vehicle.state import HEADING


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
# sensors' lasting errors pass for biases in the first metres, and swing the tractor by decimetres.
STEERING_BIAS = Prior(0.01, 5e-5, 0.07)
BIAS_PER_NOISE = 2.0  # an angle's bias, over its declared noise
GAIN = Prior(0.01, bound=0.12)
LATENCY = Prior(0.05, bound=0.3)  # s
SLOPE = Prior(0.5, 0.014, 1.0)  # in units of the slide on the vehicle file's `max_grade`
CORNERING = 5.5  # a truck tyre's side force per radian of slip, over its load: the grade that slides it by a radian
PIVOT = Prior(0.016, bound=0.2)  # in lengths of the segment whose axles scrub; a tri-axle group gives 0.02


class Priors:
    """A vector for each field of `Prior`, over the whole estimate, and where each of its `parts` is."""

    def __init__(self, vehicle: Vehicle) -> None:
        scale, joints, steered_trailers = vehicle.scale, len(vehicle.trailers), sum(vehicle.steered)
        pivots = [PIVOT.times(length) for length in (vehicle.wheelbase, *(each.length for each in vehicle.trailers))]
        heading_bias, joint_bias = (
            STEERING_BIAS._replace(deviation=BIAS_PER_NOISE * noise)
            for noise in (vehicle.noise.angle, vehicle.noise.joint)
        )
        # No drive tells a trailer's steering bias from that of the joint ahead, which is the likelier to be wrong.
        wheel_angle_bias = STEERING_BIAS._replace(deviation=vehicle.noise.angle)
        priors = {
            "state": [POSITION.times(scale)] * 2 + [ANGLE] * (1 + joints),
            "reading_error": [Prior(math.sqrt(variance)) for variance in declared_variances(vehicle)],
            "steering_bias": [STEERING_BIAS.times(1 / vehicle.wheelbase)] + [wheel_angle_bias] * steered_trailers,
            "steering_gain": [GAIN] * (1 + steered_trailers),
            "joint_bias": [joint_bias] * joints,
            "joint_gain": [GAIN] * joints,
            "speed_gain": [GAIN],
            "heading_bias": [heading_bias],
            "latency": [LATENCY],
            "slope": [SLOPE.times(vehicle.limits.max_grade / CORNERING)] * 2,
            "pivot": pivots,
            "scrub": pivots[1:],
        }
        self.parts: dict[str, slice] = {}
        rows: list[Prior] = []
        for name, size in estimate_sizes(vehicle.steered).items():
            self.parts[name] = slice(len(rows), len(rows) + size)
            rows += priors[name]
        deviation, drift, bound = np.array(rows).T
        self.covariance: Array = np.diag(deviation**2)
        self._slope_deviation = priors["slope"][0].deviation
        self.covariance[self.parts["slope"]] = 0.0  # see `slope_covariance`
        self.drift_per_metre: Array = drift**2 / scale  # variances
        self.mean: Array = np.zeros(len(rows))
        self.mean[self.parts["steering_bias"]] = [actuator.offset for actuator in vehicle.actuators]
        self.mean[self.parts["heading_bias"]] = vehicle.sensors.heading_offset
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

    def course_sensitivity(self, heading: float, direction: float) -> Array:
        """How each part of the estimate turns the track from the heading's reading, on a straight."""
        sensitivity = np.zeros(len(self.mean))
        sensitivity[self.parts["slope"]] = -direction * math.sin(heading), direction * math.cos(heading)
        sensitivity[self.parts["heading_bias"]] = -1.0
        return sensitivity
