"""Learns the constant errors in each relation, by recursive least squares. No relation knows of another.

The sum of a relation's residuals is a level that its parameters move, read with the sensors' noise:

    level' = level + features · parameters + what the slack bounds
    sum    = level + noise
"""

from __future__ import annotations

import numpy as np

from controller.paths.nominal import Array, Mask
from controller.safety.relations import ACROSS, OFFSET, PARAMETERS, SLACK_LENGTH, TURN
from controller.vehicle.description import ENCODER_NOISE

MEMORY = 20_000.0  # m in which a parameter may change by as much as its prior, for a full-size vehicle
SIGNIFICANT = 2.0  # standard deviations


class Calibration:
    """Every array has a row for each relation."""

    def __init__(self, priors: list[list[float]], scale: float) -> None:
        self._scale, self._prior = scale, np.array([np.diag([0.0, *row]) ** 2 for row in priors])
        # The level comes first, counted from the present sum.
        self._estimate, self._covariance = np.zeros((len(priors), 1 + PARAMETERS)), self._prior.copy()
        self._transition = np.tile(np.eye(1 + PARAMETERS), (len(priors), 1, 1))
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

    def reset_covariance(self) -> None:
        self._covariance = self._prior.copy()
        self._publish()

    def assume(self, relation: int, parameter: int, value: float, deviation: float) -> None:
        self.parameters[relation, parameter], self.covariance[relation, parameter, parameter] = value, deviation**2
        self._publish()

    def learn(self, residuals: Array, features: Array, slack: Array, variances: Array, way: float, sound: Mask) -> None:
        """One stretch. A relation that is not `sound` learns nothing from it, so that a fault is not learnt away."""
        estimate, covariance = self._estimate, self._covariance
        transition = self._transition
        transition[:, 0, 1:] = features
        estimate[:, 0] += (features * self.parameters).sum(axis=1) - residuals
        covariance = transition @ covariance @ transition.transpose(0, 2, 1)
        covariance += self._prior * way / (MEMORY * self._scale)
        covariance[:, 0, 0] += slack**2 * SLACK_LENGTH * self._scale / max(way, 1e-3)

        afresh = self._unanchored | ~sound
        for i in afresh.nonzero()[0]:
            estimate[i, 0] = covariance[i, 0, :] = covariance[i, :, 0] = 0.0
            covariance[i, 0, 0] = variances[i]
        gain = covariance[:, 0] / (covariance[:, 0, :1] + variances[:, None])
        self._estimate = estimate - gain * estimate[:, :1]
        self._covariance = covariance - gain[:, :, None] * covariance[:, None, 0]
        self._unanchored[:] = False
        self._publish()

    def _publish(self) -> None:
        """`proved` is zero while noise could have made a parameter, and all of it once it is twice as large as that."""
        values, deviations = self.parameters, np.sqrt(self.covariance.diagonal(axis1=1, axis2=2))
        sizes = np.abs(values)
        self.proved: Array = np.copysign(np.minimum(2 * np.maximum(sizes - SIGNIFICANT * deviations, 0), sizes), values)
        self.values: list[list[float]] = values.tolist()  # lists are quicker to read
        self.deviations: list[list[float]] = deviations.tolist()

    def significant(self, relation: int, parameter: int) -> float:
        return float(self.proved[relation, parameter])

    def offsets(self, joint_noise: float) -> list[tuple[float, float]]:
        """Of the heading, then of each joint: what is taken off its reading, and the variance of what may be left.

        An encoder's zero is trusted until it is proved wrong. A noisier sensor is zeroed only as well as it reads.
        """
        found, joint_zero = [], max(joint_noise**2 - ENCODER_NOISE**2, 0.0)
        for relation in (ACROSS, *range(TURN + 1, len(self.values))):
            proved, variance = self.significant(relation, OFFSET), self.deviations[relation][OFFSET] ** 2
            weight = joint_zero / (joint_zero + variance) if relation > TURN else 0.0
            likely = weight * self.values[relation][OFFSET]
            found.append((max(proved, likely, key=abs), variance if proved else weight * variance))
        return found
