"""Where the bodies would go if the wheels stayed as they are, which is all that a stop can count on."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

import numpy as np

from controller.site.gaps import Poses
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain
from controller.vehicle.state import JOINTS

STEP = 0.5  # m between the moments that are tried, for a full-size vehicle
MOST_STEPS = 16


class WayAhead:
    """The first moment is now. `distance` is the tractor's, and signed."""

    def __init__(
        self, vehicle: Vehicle, chain: Chain, state: list[float], steering: list[float], distance: float
    ) -> None:
        steps = min(math.ceil(abs(distance) / (STEP * vehicle.scale)), MOST_STEPS)
        self._vehicle, self._chain, self._state, self._curvature = vehicle, chain, state, steering[0]
        self._step = step = distance / max(steps, 1)
        self.joints = [state[JOINTS]]
        for _ in range(steps):  # the midpoint rule
            joints = self.joints[-1]
            rates = chain.motion(joints, steering).joints
            halfway = [joint + step / 2 * rate for joint, rate in zip(joints, rates, strict=True)]
            rates = chain.motion(halfway, steering).joints
            self.joints.append([joint + step * rate for joint, rate in zip(joints, rates, strict=True)])

    def poses(self) -> Poses:
        x, y, heading = self._chain.poses(self._state)[0]
        tractor, turn, axles, axes = complex(x, y), self._step * self._curvature, [], []
        for joints in self.joints:
            axle, body_heading, axis = tractor, heading, cmath.rect(1.0, heading)
            axles.append(axle)
            axes.append(axis)
            for trailer, joint in zip(self._vehicle.trailers, joints, strict=True):
                hitch, body_heading = axle - trailer.hitch_offset * axis, body_heading - joint
                axis = cmath.rect(1.0, body_heading)
                axle = hitch - trailer.length * axis
                axles.append(axle)
                axes.append(axis)
            tractor, heading = tractor + cmath.rect(self._step, heading + turn / 2), heading + turn
        return Poses(*np.array([axles, axes]).reshape(2, len(self.joints), -1))

    def until_negative(self, spare: Sequence[float]) -> tuple[float, int]:
        """How far it is until something that has this much to spare at each moment has none, and the moment after."""
        for moment, left in enumerate(spare):
            if left < 0:
                before = spare[moment - 1] if moment else 0.0
                share = before / (before - left) if math.isfinite(before) else 0.0
                return abs(self._step) * max(moment - 1 + share, 0.0), moment
        return math.inf, 0

    @property
    def spacing(self) -> float:
        return abs(self._step)
