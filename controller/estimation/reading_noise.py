"""How much each reading is worth: nothing if it only repeats the last one, and less the more it scatters."""

from __future__ import annotations

import math

import numpy as np

from acados_build.solver import Array
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import SLOWEST_FIX
from controller.vehicle.state import HEADING, JOINTS, POSITION, X, Y

FIRST_ANGLE_NOISE = 0.02  # rad; a camera's, until the readings have shown their own
SCATTER_SAMPLES = 40
LONGEST_REPEAT = 2 * SLOWEST_FIX  # s; by then a frozen fix has stopped the vehicle
WORTHLESS = 1e6  # a variance


class ReadingNoise:
    """The readings are the pose and the joint angles."""

    def __init__(self, vehicle: Vehicle) -> None:
        noise, angles = vehicle.noise, 1 + len(vehicle.trailers)
        self._declared = [noise.position**2] * 2 + [noise.angle**2] * angles
        self._scatter = [0.0] * 2 + [FIRST_ANGLE_NOISE**2] * angles
        self._samples = [1] * len(self._declared)
        self._readings: list[float] = []
        self._changed_at = [0.0] * len(self._declared)
        self._innovations = [0.0] * len(self._declared)
        self.fresh: list[bool] = []

    @property
    def of_joints(self) -> float:
        """The largest standard deviation that has been seen, once enough readings have come."""
        return math.sqrt(max(self._scatter[JOINTS])) if self._samples[-1] == SCATTER_SAMPLES else 0.0

    def variances(self, time: float, readings: list[float], innovations: list[float]) -> Array:
        """Call once for each measurement. Sets `fresh`."""
        before, self._readings = self._readings, readings
        changed = [not before or reading != before[i] for i, reading in enumerate(readings)]
        changed[POSITION] = [changed[X] or changed[Y]] * 2
        self.fresh, variances = [], []
        for i, declared in enumerate(self._declared):
            if changed[i]:
                self._changed_at[i] = time
            # What lasts longer is no repeat, but a sensor without noise.
            self.fresh.append(changed[i] or time - self._changed_at[i] > LONGEST_REPEAT)
            if self.fresh[i] and i >= HEADING and before:
                self._learn(i, innovations[i])
            variances.append(max(declared, self._scatter[i]) if self.fresh[i] else WORTHLESS)
        return np.array(variances)

    def _learn(self, i: int, innovation: float) -> None:
        """An error of the model changes slowly, so the step from one innovation to the next is the noise of two."""
        variance = (innovation - self._innovations[i]) ** 2 / 2
        self._innovations[i] = innovation
        self._samples[i] = min(self._samples[i] + 1, SCATTER_SAMPLES)
        self._scatter[i] += (variance - self._scatter[i]) / self._samples[i]
