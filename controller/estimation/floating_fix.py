"""Tells the filter when the fix drifts or steps away from the vehicle, as an RTK fix does when it floats."""

from __future__ import annotations

import math

MEMORY = 6.0  # s over which the corrections of the position are summed
DEVIATIONS = 3.0  # of the position's noise; a larger sum is a floating fix
LONGEST_FLOAT = 20.0  # s; a drift that goes on is a bias or a slope after all, and is then learnt


class FloatingFix:
    """A sound fix corrects the position this way and that. One that floats keeps pulling it the same way.

    So does a bias that has yet to be learnt. Only a step counts, therefore, in the first `learning_distance` metres.
    """

    def __init__(self, learning_distance: float) -> None:
        self._still_to_learn = learning_distance
        self._pull = 0j  # the fading sum of the corrections
        self._agreed_at = -math.inf

    def drive(self, seconds: float, distance: float) -> None:
        self._still_to_learn -= abs(distance)
        self._pull *= math.exp(-seconds / MEMORY)

    def miss(self, time: float, innovation: complex, noise_variance: float) -> complex:
        """How far a floating fix has lately moved from dead reckoning; 0 for a sound one."""
        miss = self._pull + innovation
        if abs(miss) ** 2 <= DEVIATIONS**2 * noise_variance:
            self._agreed_at = time
            return 0j
        is_step = abs(innovation) ** 2 > DEVIATIONS**2 * noise_variance
        return miss if is_step or time - self._agreed_at < LONGEST_FLOAT else 0j

    def corrected(self, correction: complex) -> None:
        """Notes by how much the filter has moved the position that it expects to read."""
        if self._still_to_learn <= 0:
            self._pull += correction
