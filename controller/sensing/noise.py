"""Splits a reading's noise into its white and its correlated part."""

from __future__ import annotations

import math

from controller.vehicle.description import RECEIVER_NOISE

RECENT_SAMPLES, STEADY_SAMPLES = 40, 400
OUTLIER = 3.0  # standard deviations, beyond which a change is a step and not noise
FIRST_SCATTER = 0.02  # m or rad; a camera's, which bounds the first samples
SCATTER_RESERVE = 1.4  # times a measured variance, which may be that much too low
LEAST_SHARE = 0.3  # of the standard deviation, for each of the two parts


class Noise:
    """What an angle scatters between two readings is white, and the rest of its declared variance is correlated.

    A position keeps all of its own as correlated, because a fix that scatters may drift as well. One that is declared
    better than an ordinary receiver's must also wander less, to be believed so.
    """

    def __init__(self, declared: float, correlation_time: float, of_position: bool = False) -> None:
        self._declared, self._correlation_time, self._of_position = declared**2, correlation_time, of_position
        self._samples, self._last_step = 0, math.nan
        self._steady = self._drift = 0.0
        self.scatter = 0.0  # the variance that has been measured lately
        self.wander = 0.0  # half the variance that the correlated part gains in a second
        self._split()

    def add(self, step: float, seconds: float) -> None:
        """`step` is the reading's change, less what the kinematics explain."""
        last, self._last_step = self._last_step, step
        if math.isnan(last) or not seconds:
            return
        self._samples = samples = self._samples + 1
        recent = 1 / (samples if samples < RECENT_SAMPLES else RECENT_SAMPLES)
        steady = 1 / (samples if samples < STEADY_SAMPLES else STEADY_SAMPLES)
        square = (step - last) ** 2 / 6  # a second difference, so that a steady drift drops out
        most = OUTLIER**2 * max(self.scatter, self._declared, (FIRST_SCATTER * recent) ** 2)
        if square > most:
            square = most
        else:  # white noise takes half of its step back with the next one, and so drops out of this
            step, last = step - self._drift, last - self._drift
            self.wander += (step * (step + 2 * last) / (2 * seconds) - self.wander) * steady
            self._drift += step / RECENT_SAMPLES
        self.scatter += (square - self.scatter) * recent
        self._steady += (square - self._steady) * steady
        self._split()

    def _split(self) -> None:
        whole = max(self.scatter, self._steady, self._declared)  # a few quiet seconds do not lower it
        self.deviation = math.sqrt(whole)  # of one reading
        if self._of_position:
            self.correlated = max(self._declared, min(self._correlation_time * self.wander, RECEIVER_NOISE**2))
            self.white = max(whole, self.correlated)
        else:
            self.correlated = max(self._declared - SCATTER_RESERVE * self.scatter, LEAST_SHARE**2 * whole)
            self.white = max(self.scatter, LEAST_SHARE**2 * self._declared)
