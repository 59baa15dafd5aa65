"""Weighs the chance that the sensors' biases are much smaller than the filter allows for.

After commissioning they are, but a sensor can be knocked. A filter that expects large biases takes some of the lasting
noise for them, most of all on a short drive; one that expects small ones is slow to learn a large one. Such filters
differ only in their prior, so the estimate of each, and the odds between them, follow from those of the widest.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dposv

from acados_build.solver import Array
from controller.estimation.filter_priors import Priors

SMALL_SHARES = (1 / 4, 1 / 16)  # of a bias's prior standard deviation; each is at first as likely as the whole
BIASES = ("steering_bias", "joint_bias", "heading_bias")


class SmallBiases:
    """Knowing that they are small is like a reading which says that there are none, with a covariance R."""

    def __init__(self, priors: Priors) -> None:
        self._biases = np.r_[tuple(priors.parts[name] for name in BIASES)]
        self._declared, variances = priors.mean[self._biases], priors.covariance.diagonal()[self._biases]
        self._covariances = [np.diag(variances / (share**-2 - 1)) for share in SMALL_SHARES]
        self._log_spreads_at_start = [np.log(variances + R.diagonal()).sum() / 2 for R in self._covariances]

    def weigh(self, x: Array, P: Array) -> Array:
        """The mean of the estimates, each by its probability."""
        rows, learnt = P[self._biases], x[self._biases] - self._declared
        pulls, log_odds = [np.zeros_like(learnt)], [0.0]  # the filter's own estimate comes first
        for R, log_spread_at_start in zip(self._covariances, self._log_spreads_at_start, strict=True):
            root, pull, not_positive_definite = dposv(rows[:, self._biases] + R, learnt)
            if not_positive_definite:
                return x
            pulls.append(pull)
            log_odds.append(log_spread_at_start - np.log(root.diagonal()).sum() - learnt @ pull / 2)
        odds = np.exp(np.subtract(log_odds, max(log_odds)))
        return np.asarray(x - odds @ pulls @ rows / odds.sum())
