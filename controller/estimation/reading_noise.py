"""Splits each reading's declared noise into what is new in every reading and what lasts, and finds for how long."""

from __future__ import annotations

import numpy as np

from acados_build.solver import Array
from controller.vehicle.description import RECEIVER_NOISE, Vehicle
from controller.vehicle.state import HEADING, POSITION

SAMPLES = 200  # over which the steps of a reading are averaged
LEAST_SHARE = 0.1  # of an angle's declared variance, for each of its two parts
ANGLES = slice(HEADING, None)


def declared_variances(vehicle: Vehicle) -> Array:
    """Of the readings: the pose, then the joint angles."""
    return np.square([vehicle.noise.position, vehicle.noise.position, *vehicle.angle_noises])


class ReadingNoise:
    """`white`, `lasting` and `scatter` are variances, one for each reading.

    What an angle scatters from one reading to the next does not last, and the rest of its declared variance does. A
    position keeps all of its own as lasting, and for the declared time, because a fix that scatters or steps may
    drift as well. One that is declared better than an ordinary receiver's must also wander less, to be believed so.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._declared, self._noise_time = declared_variances(vehicle), vehicle.noise.time
        self.white, self.lasting = self._declared.copy(), self._declared.copy()
        self.scatter = np.zeros_like(self._declared)
        self._wander = np.zeros_like(self._declared)  # half the variance that the lasting error gains in a second
        self._samples = 0
        self.restart()

    def restart(self) -> None:
        """The next reading does not follow on from the last."""
        self._time = 0.0
        self._error: Array | None = None
        self._step: Array | None = None

    def decay(self, seconds: float) -> Array:
        """The share of each lasting error that is left. One that is seen to change sooner than declared does so."""
        if not self._noise_time:
            return np.zeros_like(self._declared)
        rates = np.maximum(self._wander / self.lasting, 1 / self._noise_time)
        rates[POSITION] = 1 / self._noise_time
        return np.exp(-seconds * rates)

    def learn(self, time: float, error: Array) -> None:
        """`error` is each reading less what a sensor without noise would read, by the estimate.

        The model errs slowly, so a step of `error` is the noise of two readings. White noise takes half of its step
        back with the next one, and so drops out of `_wander`.
        """
        seconds, last_error, last_step = time - self._time, self._error, self._step
        self._time, self._error = time, error
        if last_error is None or seconds <= 0:
            return
        self._step = step = error - last_error
        if last_step is None:
            return
        self._samples = min(self._samples + 1, SAMPLES)
        self.scatter += (step**2 / 2 - self.scatter) / self._samples
        self._wander += (step * (step + 2 * last_step) / (2 * seconds) - self._wander) / self._samples
        self.white = np.maximum(self._declared, self.scatter)
        wandered = min(self._noise_time * self._wander[POSITION].mean(), RECEIVER_NOISE**2)
        self.lasting[POSITION] = np.maximum(self._declared[POSITION], wandered)
        self.white[POSITION] = np.maximum(self.white[POSITION], self.lasting[POSITION])
        declared, scatter = self._declared[ANGLES], self.scatter[ANGLES]
        self.lasting[ANGLES] = np.maximum(declared - scatter, LEAST_SHARE * self.white[ANGLES])
        self.white[ANGLES] = np.maximum(scatter, LEAST_SHARE * declared)

    def corrected(self, change: Array) -> None:
        """Notes by how much the filter has moved what such a sensor would read, which is no step of the noise."""
        if self._error is not None:
            self._error = self._error - change
