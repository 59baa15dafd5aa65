"""One filter, weighed afterwards, against several filters that start from different priors."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from controller import load_vehicle
from controller.estimation.filter_priors import Priors
from controller.laws.parts import make_parts

VEHICLE = load_vehicle("semitrailer")
PRIORS = Priors(VEHICLE)
BIASES, SMALL_SHARES = ("steering_bias", "joint_bias", "heading_bias"), (1 / 4, 1 / 16)
SIZE = len(PRIORS.mean)
IS_BIAS = np.isin(np.arange(SIZE), np.r_[tuple(PRIORS.parts[name] for name in BIASES)])


def corrected(P, H, y):
    """The estimate, its covariance, and how likely the readings were."""
    S = H @ P @ H.T + 0.002**2 * np.eye(len(y))
    K = P @ H.T @ np.linalg.inv(S)
    return K @ y, P - K @ H @ P, multivariate_normal(cov=S).pdf(y)


@pytest.mark.parametrize("reading", [0.001, 0.008, 0.02, 0.05])
def test_it_is_the_mean_of_the_filters_by_their_likelihood(reading):
    H = np.eye(SIZE)[IS_BIAS] + np.eye(SIZE)[PRIORS.parts["reading_error"]][-1]
    y = reading * np.array([0.1, 1.0, -0.5])
    filters = [corrected(PRIORS.covariance * np.where(IS_BIAS, share**2, 1.0), H, y) for share in (1, *SMALL_SHARES)]
    estimates, covariances, likelihoods = zip(*filters, strict=True)
    mean = np.average(estimates, axis=0, weights=likelihoods)
    kalman = make_parts("nmpc", VEHICLE, 0.1).estimator()._kalman
    kalman.x[:], kalman.P[:] = estimates[0], covariances[0]
    assert kalman.call("read_out", steering=0, direction=1, at_tractor=1).best == pytest.approx(mean, abs=1e-9)
