"""Learns the constant errors in each relation, by recursive least squares. No relation knows of another.

The sum of a relation's imbalances is a level that its parameters move, read with the sensors' noise:

    level' = level + features · parameters + what the slack bounds
    sum    = level + noise
"""

from __future__ import annotations

import math

import numpy as np

from controller.paths.nominal import Array, Mask
from controller.safety.relations import PARAMETERS, SLACK_LENGTH
from controller.vehicle.clamp import clamp

MEMORY = 20_000.0  # m in which a parameter may change by as much as its prior, for a full-size vehicle
SIGNIFICANT = 2.0  # standard deviations


class Calibration:
    """Every array has a row for each relation."""

    def __init__(self, priors: list[list[float]], scale: float) -> None:
        self._scale, self._prior = scale, np.array([np.diag([0.0, *row]) ** 2 for row in priors])
        # The level comes first, counted from the present sum.
        self._estimate, self._covariance = np.zeros((len(priors), 1 + PARAMETERS)), self._prior.copy()
        self._unanchored = np.ones(len(priors), dtype=bool)
        self._publish()

    @property
    def parameters(self) -> Array:
        return self._estimate[:, 1:]

    @property
    def covariance(self) -> Array:
        return self._covariance[:, 1:, 1:]

    def interrupt(self) -> None:
        """The sums start afresh."""
        self._unanchored[:] = True

    def doubt_again(self) -> None:
        """It may be another trailer now."""
        self._covariance = self._prior.copy()
        self._publish()

    def learn(
        self, imbalances: Array, features: Array, slack: Array, variances: Array, way: float, sound: Mask
    ) -> None:
        """One stretch. A relation that is not `sound` learns nothing from it, so that a fault is not learnt away."""
        estimate, covariance = self._estimate, self._covariance
        transition = np.tile(np.eye(1 + PARAMETERS), (len(estimate), 1, 1))
        transition[:, 0, 1:] = features
        estimate[:, 0] += (features * self.parameters).sum(axis=1) - imbalances
        covariance = transition @ covariance @ transition.transpose(0, 2, 1)
        covariance += self._prior * way / (MEMORY * self._scale)
        covariance[:, 0, 0] += slack**2 * SLACK_LENGTH * self._scale / max(way, 1e-3)

        afresh = self._unanchored | ~sound
        estimate[afresh, 0] = covariance[afresh, 0, :] = covariance[afresh, :, 0] = 0.0
        covariance[afresh, 0, 0] = variances[afresh]
        gain = covariance[:, 0] / (covariance[:, 0, :1] + variances[:, None])
        self._estimate = estimate - gain * estimate[:, :1]
        self._covariance = covariance - gain[:, :, None] * covariance[:, None, 0]
        self._unanchored[:] = False
        self._publish()

    def _publish(self) -> None:
        """As lists, which are quicker to read in every cycle."""
        self.values: list[list[float]] = self.parameters.tolist()
        self.deviations: list[list[float]] = np.sqrt(self.covariance.diagonal(axis1=1, axis2=2)).tolist()

    def significant(self, relation: int, parameter: int) -> float:
        """Zero while noise could have made the parameter, and all of it once it is twice as large as that."""
        value, doubt = self.values[relation][parameter], SIGNIFICANT * self.deviations[relation][parameter]
        return math.copysign(clamp(2 * (abs(value) - doubt), 0.0, abs(value)), value)

    def proved(self) -> list[list[float]]:
        """The significant part of every parameter."""
        return [[self.significant(relation, i) for i in range(PARAMETERS)] for relation in range(len(self.values))]
