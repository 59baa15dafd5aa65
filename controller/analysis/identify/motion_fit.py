"""Finds the errors of the vehicle and its sensors that leave the least drift, and how well the drive shows each."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from controller.analysis.identify.drive import Indices
from controller.analysis.identify.motion_model import Drift, Errors, drifts, plausible_errors
from controller.analysis.identify.stretches import Stretches
from controller.paths.nominal import Array
from controller.vehicle.description import Vehicle

PASSES = 4  # each weighs the windows by what the last one left
LATENCY_MARGIN = 0.1  # s; a fix is used only if it was surely taken while the speed was read
LEAST_NOISE = 0.05  # share of the file's noise; no model is truer than this
FEWEST_FIXES = 10
SIGMAS = 3.0  # standard deviations in an uncertainty
WORST_MISFIT = 3.0  # times a reading's noise, in the typical window
WIDEST_SEARCH = 3.0  # times what is plausible


class MotionFit(NamedTuple):
    errors: Errors
    uncertainties: Errors
    explains_drive: bool


def _window_means(values: Array, window: Indices) -> Array:
    """For each row, the mean of its window."""
    return (np.bincount(window, values) / np.maximum(np.bincount(window), 1))[window]


def _centred(drift: Drift) -> Array:
    return drift.values - _window_means(drift.values, drift.window)


def _scatter(drift: Drift) -> float:
    """The reading's noise from one sample to the next."""
    return float(np.median(np.abs(np.diff(drift.values)))) / 0.954  # the median of that for unit noise


def _misfit(drift: Drift) -> Array:
    """For each row, the root mean square of its window."""
    return np.sqrt(_window_means(_centred(drift) ** 2, drift.window))


def _effective_noise(drift: Drift) -> Array:
    """For each row, the white noise that would mislead a fit as much as what is left in its window.

    A slow wander misleads far more than its size suggests, and shows in the running sum: that of n centred samples of
    white noise has a mean square of n / 6 times their variance. So a window with a jump, a skid or a wandering fix
    counts for little, and widens the uncertainties.
    """
    count = np.bincount(drift.window)[drift.window]
    wander = np.sqrt(6 * _window_means(np.cumsum(_centred(drift)) ** 2, drift.window) / count)
    own = np.maximum(_misfit(drift), wander)
    return np.maximum(own, max(float(np.median(own)), _scatter(drift), LEAST_NOISE * drift.noise))


def fit_motion(vehicle: Vehicle, stretches: Stretches) -> MotionFit | None:
    """None if there are too few fixes."""
    plausible = plausible_errors(vehicle)
    spread = plausible.as_vector()

    def errors(scaled: Array) -> Errors:
        return plausible.from_vector(scaled * spread)

    def residuals(fixes: Indices, noises: list[Array], scaled: Array) -> Array:
        left = drifts(vehicle, stretches, fixes, errors(scaled))
        return np.concatenate([*(_centred(drift) / noise for drift, noise in zip(left, noises, strict=True)), scaled])

    best = np.zeros_like(spread)
    for _ in range(PASSES):
        taken = stretches.time - max(errors(best).latency, 0.0) - LATENCY_MARGIN
        fixes = np.flatnonzero(stretches.fresh & (taken >= stretches.began))
        if len(fixes) < FEWEST_FIXES:
            return None
        noises = [_effective_noise(drift) for drift in drifts(vehicle, stretches, fixes, errors(best))]
        bounds = (-WIDEST_SEARCH, WIDEST_SEARCH)
        fit = least_squares(functools.partial(residuals, fixes, noises), best, bounds=bounds, ftol=1e-5, max_nfev=30)
        best = fit.x
    deviations = np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
    explains_drive = not fit.active_mask.any() and all(
        np.median(_misfit(drift)) <= WORST_MISFIT * max(drift.noise, _scatter(drift))
        for drift in drifts(vehicle, stretches, fixes, errors(best))
    )
    return MotionFit(errors(best), errors(SIGMAS * deviations), explains_drive)
