"""Weighs the chance that the sensors' biases are much smaller than the filter allows for.

After commissioning they are, but a sensor can be knocked. A filter that expects large biases takes some of the lasting
noise for them, most of all on a short drive; one that expects small ones is slow to learn a large one. The two differ
only in their prior, so the second's estimate, and the odds between them, follow from the first's.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg.lapack import dposv

from acados_build.solver import Array
from controller.estimation.filter_priors import Priors

SMALL_SHARE = 0.25  # of a bias's prior standard deviation; small and large biases are taken to be equally likely
BIASES = ("steering_bias", "joint_bias", "heading_bias")


class SmallBiases:
    """Knowing that they are small is like a reading which says that there are none, with the covariance `_R`."""

    def __init__(self, priors: Priors) -> None:
        self._biases = np.r_[tuple(priors.parts[name] for name in BIASES)]
        self._declared, variances = priors.mean[self._biases], priors.covariance.diagonal()[self._biases]
        self._R = np.diag(variances / (SMALL_SHARE**-2 - 1))
        self._log_spread_at_start = np.log(variances + self._R.diagonal()).sum() / 2

    def weigh(self, x: Array, P: Array) -> Array:
        """The mean of the two estimates, each by its probability."""
        rows, learnt = P[self._biases], x[self._biases] - self._declared
        root, pull, not_positive_definite = dposv(rows[:, self._biases] + self._R, learnt)
        if not_positive_definite:
            return x
        log_odds = self._log_spread_at_start - np.log(root.diagonal()).sum() - learnt @ pull / 2
        chance = (1 + math.tanh(log_odds / 2)) / 2
        return np.asarray(x - chance * pull @ rows)
