"""Splits each reading's declared noise into what is new in every reading and what lasts."""

from __future__ import annotations

import numpy as np

from acados_build.solver import Array
from controller.vehicle.description import Vehicle
from controller.vehicle.state import HEADING

SCATTER_SAMPLES = 200
LEAST_LASTING_SHARE = 0.05  # of an angle's declared variance
ANGLES = slice(HEADING, None)


def declared_variances(vehicle: Vehicle) -> Array:
    """Of the readings: the pose, then the joint angles."""
    noise = vehicle.noise
    return np.square([noise.position, noise.position, noise.angle, *[noise.joint] * len(vehicle.trailers)])


class ReadingNoise:
    """`white`, `lasting` and `scatter` are variances, one for each reading.

    What an angle scatters from one reading to the next does not last, and the rest of its declared variance does. A
    position keeps all of its own as lasting, because a fix that scatters may drift as well.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._declared = declared_variances(vehicle)
        self.white, self.lasting = self._declared.copy(), self._declared.copy()
        self.scatter = np.zeros_like(self._declared)
        self._samples = 0
        self._previous: Array | None = None

    def learn(self, innovation: Array) -> None:
        """An error of the model changes slowly, so the step from one innovation to the next is the noise of two."""
        previous, self._previous = self._previous, innovation
        if previous is None:
            return
        self._samples = min(self._samples + 1, SCATTER_SAMPLES)
        self.scatter += ((innovation - previous) ** 2 / 2 - self.scatter) / self._samples
        declared, scatter = self._declared[ANGLES], self.scatter[ANGLES]
        self.white[ANGLES] = np.maximum(declared, scatter)
        self.lasting[ANGLES] = np.maximum(declared - scatter, LEAST_LASTING_SHARE * self.white[ANGLES])
