"""Where the bodies would go if the wheels stayed as they are, which is all that a stop can count on."""

from __future__ import annotations

import math
from collections.abc import Sequence

from acados_build.functions import Functions
from controller.site.gaps import Poses
from controller.vehicle.description import Vehicle

STEP = 0.5  # m between the moments that are tried, for a full-size vehicle
MOST_STEPS = 16


class WayAhead:
    """The first moment is now. What it gives holds until the next `follow`."""

    def __init__(self, vehicle: Vehicle, functions: Functions, folds: Sequence[float]) -> None:
        self._longest = STEP * vehicle.scale
        self._way = functions.helper("way_ahead").bind(**vehicle.geometry, folds=folds, behind=0.0)

    def slide(self, behind: float) -> None:
        """The last axles stand this far behind the vehicle's."""
        self._way.bind(behind=behind)

    def follow(self, state: Sequence[float], steering: Sequence[float], distance: float) -> WayAhead:
        """`distance` is the tractor's, and signed."""
        steps = min(math.ceil(abs(distance) / self._longest), MOST_STEPS)
        self.spacing, self._moments = abs(distance) / max(steps, 1), steps + 1
        found = self._way(state=state, steering=steering, step=math.copysign(self.spacing, distance), steps=steps)
        self.bodies = found.bodies  # a column for each moment and body: its axle's x and y, and its axis's
        self.unfolded = found.unfolded[: self._moments]  # rad that the worst joint has to spare
        self.worst_joints = found.worst_joints
        return self

    def poses(self) -> Poses:
        axles, axes = self.bodies.T.view(complex).T.reshape(2, MOST_STEPS + 1, -1)[:, : self._moments].copy()
        return Poses(axles, axes)

    def until_negative(self, spare: Sequence[float]) -> tuple[float, int]:
        """How far it is until something that has this much to spare at each moment has none, and the moment after."""
        for moment, left in enumerate(spare):
            if left < 0:
                before = spare[moment - 1] if moment else 0.0
                share = before / (before - left) if math.isfinite(before) else 0.0
                return self.spacing * max(moment - 1 + share, 0.0), moment
        return math.inf, 0
