"""Sums the residuals over every window that ends now, and holds each against what was known when it began."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from controller.paths.nominal import Array
from controller.safety.calibration import Calibration
from controller.safety.relations import PARAMETERS

WINDOWS = 64  # the longest has this many stretches
NOISE_BOUND = 3.5  # standard deviations
POSSIBLE, LIKELY = 3.0, 1.5  # standard deviations of the constant errors


class Excess(NamedTuple):
    """The most of any window, for each relation.

    A parameter that is not yet significant may be noise that was learnt. So a window that fits without it, within the
    noise and the slack, is not unlikely.
    """

    impossible: Array  # for a healthy vehicle
    unlikely: Array


class Windows:
    """Every array has a row for each window and a column for each relation."""

    def __init__(self, relations: int) -> None:
        self._opened = 0
        self._sums, self._slack = np.zeros((2, WINDOWS, relations))
        self._features, self._parameters, self._unproved = np.zeros((3, WINDOWS, relations, PARAMETERS))
        self._covariances = np.zeros((WINDOWS, relations, PARAMETERS, PARAMETERS))
        self._excess = np.zeros((1, relations))

    def add(self, residuals: Array, features: Array, slack: Array, noise: Array, calibration: Calibration) -> Excess:
        """One stretch."""
        row = self._opened % WINDOWS
        self._sums[row] = self._slack[row] = self._features[row] = 0.0
        self._parameters[row], self._covariances[row] = calibration.parameters, calibration.covariance
        self._unproved[row] = calibration.parameters - calibration.proved
        self._opened += 1
        self._sums += residuals - np.einsum("wrp,rp->wr", self._parameters, features)
        self._features += features
        self._slack += slack
        variances = np.einsum("wrpq,wrp,wrq->wr", self._covariances, self._features, self._features)
        bounds = np.array([POSSIBLE, LIKELY])[:, None, None]
        by_noise = 2 * (NOISE_BOUND * noise) ** 2
        impossible, unlikely = np.abs(self._sums) - np.sqrt(by_noise + bounds**2 * variances) - self._slack
        without_unproved = self._sums + np.einsum("wrp,wrp->wr", self._unproved, self._features)
        unlikely = np.minimum(unlikely, np.abs(without_unproved) - np.sqrt(by_noise) - self._slack)
        self._excess = impossible[: self._opened]
        return Excess(self._excess.max(axis=0, initial=0.0), unlikely[: self._opened].max(axis=0, initial=0.0))

    def worst(self, relation: int) -> tuple[int, float, Array]:
        """Of the window with the most unexplained: its stretches, its sum, and the parameters when it began."""
        row = int(self._excess[:, relation].argmax())
        return (self._opened - 1 - row) % WINDOWS + 1, float(self._sums[row, relation]), self._parameters[row]

    def sums(self, stretches: int) -> list[float]:
        """By relation, of the window of this many stretches."""
        return list(self._sums[(self._opened - stretches) % WINDOWS].tolist())
