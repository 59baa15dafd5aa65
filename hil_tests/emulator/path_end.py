"""How far the emulated vehicle truly is from the end of its path, for what happens at a given place."""

from __future__ import annotations

import cmath

from controller.paths.nominal import NominalPath

NEAR = 0.25  # of the path's length; with less left to drive, the last metres are measured to the end itself


class PathEnd:
    def __init__(self, path: NominalPath, last_metres: float) -> None:
        leg = path.legs[-1]
        end = leg.point(leg.length)
        self.direction = leg.direction
        self._place, self._course = complex(end.x, end.y), leg.direction * cmath.rect(1.0, end.heading)
        self._length, self._last_metres = path.length, last_metres
        self._driven = 0.0
        self._axle: complex | None = None

    def follow(self, axle: complex) -> float:
        """Takes the last axle's place, and returns the way that is left; negative past the end."""
        self._driven += abs(axle - (axle if self._axle is None else self._axle))
        self._axle = axle
        left, ahead = self._length - self._driven, self._place - axle
        if left < max(NEAR * self._length, self._last_metres) and abs(ahead) < self._last_metres:
            return (ahead / self._course).real
        return max(left, abs(ahead))
