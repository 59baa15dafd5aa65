"""Finds the errors of the vehicle and its sensors that leave the least drift, and how well the drive shows each."""

from __future__ import annotations

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from controller.analysis.identify.drive import Indices
from controller.analysis.identify.lasting_errors import disturbed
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
LASTING = 1.5  # times a reading's scatter; if more is left in the typical window, its errors last
SHOWN_IN_A_WINDOW = 0.33  # the least share of a lasting error that is taken to show in one window
FREED = 1e-3  # what is kept of the weight of a tape's word, to see what the drive alone says


class MotionFit(NamedTuple):
    errors: Errors
    uncertainties: Errors
    explains_drive: bool
    errors_last: bool
    hitch_errors: Array  # by the drive alone
    hitch_uncertainties: Array


class _Noise(NamedTuple):
    correlation: float
    size: Array  # of each whitened sample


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


def _correlation(drift: Drift) -> float:
    """Of the reading's error from one sample to the next."""
    left = max(float(np.median(_misfit(drift))), LEAST_NOISE * drift.noise)
    return float(np.clip(1 - (max(_scatter(drift), LEAST_NOISE * drift.noise) / left) ** 2, 0, 1))


def _whitened(drift: Drift, correlation: float) -> Drift:
    """What each sample adds to the one before it: the Prais-Winsten transformation."""
    centred, first = _centred(drift), np.diff(drift.window, prepend=-1) != 0
    added = np.where(first, math.sqrt(1 - correlation**2) * centred, centred - correlation * np.roll(centred, 1))
    return drift._replace(values=added)


def _noise(drift: Drift, whiten: bool) -> _Noise:
    correlation = _correlation(drift) if whiten else 0.0
    return _Noise(correlation, _effective_noise(_whitened(drift, correlation)))


def _lasting_size(drift: Drift) -> float:
    """The reading's declared noise, unless the drive shows that its errors do not last, or are far smaller."""
    left = float(np.median(_misfit(drift)))
    return min(drift.noise, left / SHOWN_IN_A_WINDOW) if left > LASTING * _scatter(drift) else 0.0


def _usable_fixes(stretches: Stretches, errors: Errors) -> Indices:
    first = stretches.began + max(errors.latency, errors.pose_behind_speed, 0.0) + LATENCY_MARGIN
    last = stretches.ended + min(errors.pose_behind_speed, 0.0)
    return np.flatnonzero(stretches.fresh & (stretches.time >= first) & (stretches.time <= last))


def fit_motion(vehicle: Vehicle, stretches: Stretches, for_timing: Errors | None = None) -> MotionFit | None:
    """None if there are too few fixes.

    `for_timing` is a first fit's result, to be refined on the quick detail that lasting errors leave clean. That
    shows latencies better, and geometry worse, since a real vehicle's quick detail is not the simple model's.
    """
    plausible = plausible_errors(vehicle)
    spread = plausible.as_vector()

    def errors(scaled: Array) -> Errors:
        return plausible.from_vector(scaled * spread)

    def residuals(fixes: Indices, noises: list[_Noise], scaled: Array, readings: Stretches = stretches) -> Array:
        left = zip(drifts(vehicle, readings, fixes, errors(scaled)), noises, strict=True)
        return np.concatenate([*(_whitened(drift, n.correlation).values / n.size for drift, n in left), scaled])

    best = np.zeros_like(spread) if for_timing is None else for_timing.as_vector() / spread
    for _ in range(PASSES if for_timing is None else PASSES // 2):
        if len(fixes := _usable_fixes(stretches, errors(best))) < FEWEST_FIXES:
            return None
        noises = [_noise(drift, for_timing is not None) for drift in drifts(vehicle, stretches, fixes, errors(best))]
        bounds = (-WIDEST_SEARCH, WIDEST_SEARCH)
        fit = least_squares(functools.partial(residuals, fixes, noises), best, bounds=bounds, ftol=1e-5, max_nfev=30)
        best = fit.x
    left = drifts(vehicle, stretches, fixes, errors(best))
    explains_drive = not fit.active_mask.any() and all(
        np.median(_misfit(drift)) <= WORST_MISFIT * max(drift.noise, _scatter(drift)) for drift in left
    )
    # The fit takes part of a lasting error for the vehicle's, so what it leaves understates that error.
    along, _, *angles = map(_lasting_size, left)
    errors_last = any((along, *angles))
    trials = disturbed(stretches, [along, along, *angles], vehicle.noise.time) if errors_last else [stretches]
    pulls = np.array([fit.jac.T @ (residuals(fixes, noises, best, trial) - fit.fun) for trial in trials])

    def uncertainties(information: Array) -> Errors:
        covariance = np.linalg.inv(information)
        return errors(SIGMAS * np.sqrt(np.maximum(np.diag(covariance), np.mean((pulls @ covariance) ** 2, axis=0))))

    information = fit.jac.T @ fit.jac
    hitches = replace(errors(0 * best), hitch_errors=np.ones_like(plausible.hitch_errors)).as_vector()
    without_tape = information - (1 - FREED) * np.diag(hitches)
    return MotionFit(
        errors(best),
        uncertainties(information),
        explains_drive,
        errors_last,
        errors(np.linalg.solve(without_tape, information @ best)).hitch_errors,
        uncertainties(without_tape).hitch_errors,
    )
