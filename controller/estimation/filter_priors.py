"""What the filter expects of each part of its estimate, before it has seen the vehicle move."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from acados_build.solver import Array
from controller.estimation.filter_layout import estimate_sizes
from controller.vehicle import state
from controller.vehicle.description import Vehicle


class Prior(NamedTuple):
    """Lengths are for a full-size vehicle."""

    doubt: float  # standard deviation at the start
    drift: float  # standard deviation of the change over one metre of driving
    bound: float = math.inf  # the most that is learnt; anything larger is a fault
    memory: float = math.inf  # m of driving over which it fades

    def times(self, unit: float) -> Prior:
        return Prior(self.doubt * unit, self.drift * unit, self.bound * unit, self.memory)


POSITION = Prior(20.0, 0.002)  # m
HEADING = Prior(1.0, 2e-4)  # rad, as are the next four
JOINT = Prior(1.0, 3e-4)
BIAS = Prior(0.02, 5e-5, 0.07)
# No drive tells this from the bias of the joint ahead. A camera on a joint is the likelier to be wrong.
WHEEL_ANGLE_BIAS = Prior(0.01, 1e-4, 0.07)
HEADING_BIAS = Prior(0.02, 5e-5, 0.07)
GAIN = Prior(0.03, 3e-4, 0.12)
LATENCY = Prior(0.05, 1e-3, 0.3)  # s
SLOPE = Prior(0.007, 2e-4, 0.04)  # a tyre slips by about 0.002 for each per cent of slope
SLIDE = Prior(0.001, 1.5e-4, 0.04, memory=20.0)
# A tri-axle group gives 0.15 m. With more doubt, noise moves these, and a firm grip then swings the tractor wide.
PIVOT = Prior(0.1, 1e-3, 1.0)  # m, as is the next
SCRUB = Prior(0.1, 1e-3, 1.0)
TOW, USUAL_TOW = Prior(1.0, 0.0, 4.0), 1.5


class Priors:
    """A vector for each field of `Prior`, over the whole estimate, and where each of its `parts` is."""

    def __init__(self, vehicle: Vehicle) -> None:
        scale, joints, steered_trailers = vehicle.scale, len(vehicle.trailers), sum(vehicle.steered)
        uniform = {
            "steering_gain": GAIN,
            "joint_bias": BIAS,
            "joint_gain": GAIN,
            "speed_gain": GAIN,
            "heading_bias": HEADING_BIAS,
            "latency": LATENCY,
            "slope": SLOPE,
            "slide": SLIDE,
            "pivot": PIVOT.times(scale),
            "scrub": SCRUB.times(scale),
            "tow": TOW,
        }
        mixed = {
            "state": [POSITION.times(scale)] * 2 + [HEADING] + [JOINT] * joints,
            "steering_bias": [BIAS.times(1 / vehicle.wheelbase)] + [WHEEL_ANGLE_BIAS] * steered_trailers,
        }
        self.parts: dict[str, slice] = {}
        rows: list[Prior] = []
        for name, size in estimate_sizes(vehicle.steered).items():
            self.parts[name] = slice(len(rows), len(rows) + size)
            rows += mixed[name] if name in mixed else [uniform[name]] * size
        doubt, drift, bound, memory = np.array(rows).T
        self.covariance: Array = np.diag(doubt**2)
        self.covariance[self.parts["slope"]] = 0.0  # it is doubted once the vehicle moves off: see `slope_doubt`
        self.drift_per_metre: Array = np.diag(drift**2) / scale
        self.fading_per_metre: Array = 1 / (memory * scale)
        self.mean: Array = np.zeros(len(rows))
        self.mean[self.parts["steering_bias"]] = [actuator.offset for actuator in vehicle.actuators]
        self.mean[self.parts["heading_bias"]] = vehicle.sensors.heading_offset
        self.mean[self.parts["tow"]] = USUAL_TOW
        self.low: Array = self.mean - bound
        self.high: Array = self.mean + bound

    def slope_doubt(self, heading: float, direction: float) -> Array:
        """A covariance, to add as the vehicle moves off.

        Until a cusp or a turn, a slope across the track looks like a heading bias. The two are doubted together, so
        that the ground is taken as level until then. Otherwise part of a real bias would pass for a slope, and could
        put a long train's last axle further off than the true slope does.
        """
        along, across = np.zeros((2, len(self.mean)))
        along[self.parts["slope"]] = math.cos(heading), math.sin(heading)
        across[self.parts["slope"]] = -math.sin(heading), math.cos(heading)
        across[self.parts["heading_bias"]], across[state.HEADING] = direction, -direction
        return SLOPE.doubt**2 * (np.outer(along, along) + np.outer(across, across))
