"""How firmly `nmpc` holds the last axle to the path.

The paper's weights recover from large errors, but so gently that a little slip leaves decimetres. A heavier weight
removes those, yet would use up the steering far from the path. So it rises while the plans are easy, and falls at once
when one is not.
"""

from __future__ import annotations

from controller.laws.base import Peaks

GRIP_WEIGHTS = (0.0, 6.0, 30.0, 150.0)  # added on the last axle, in multiples of the vehicle file's `lateral_weight`
EASY = Peaks(fold=1e-3, lateral=0.35, effort=0.15)  # the lateral error is for a full-size vehicle
HARD = Peaks(fold=0.02, lateral=0.7, effort=0.4)
EASY_PLANS = 3  # in a row, for each step up


class Grip:
    def __init__(self, scale: float) -> None:
        self._scale = scale
        self._easy_plans = 0
        self.level = 0  # an index into GRIP_WEIGHTS

    def _within(self, peaks: Peaks, most: Peaks) -> bool:
        return peaks.fold <= most.fold and peaks.lateral <= most.lateral * self._scale and peaks.effort <= most.effort

    def adapt(self, peaks: Peaks) -> bool:
        """Whether the level has changed."""
        before = self.level
        self._easy_plans = self._easy_plans + 1 if self._within(peaks, EASY) else 0
        if not self._within(peaks, HARD):
            self.level = max(before - 1, 0)
        elif self._easy_plans == EASY_PLANS:
            self.level, self._easy_plans = min(before + 1, len(GRIP_WEIGHTS) - 1), 0
        return self.level != before
