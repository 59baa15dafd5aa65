"""The emulated vehicle's motion, derived apart from the controller's model so that each checks the other.

The state is the tractor's position and every segment's heading. Points and velocities are complex
numbers. Each trailer turns just enough that its axle does not slide across its wheels.
"""

from __future__ import annotations

import cmath
import math

from controller.vehicle.description import Vehicle
from controller.vehicle.state import HEADING, JOINTS, X, Y

JACKKNIFE = 1.5  # rad


class Plant:
    """`reset` and `advance` are all that a user's plant has. A state is the last axle's pose and the joint angles."""

    def __init__(self, vehicle: Vehicle, state: list[float]) -> None:
        self._links = [(trailer.hitch_offset, trailer.length) for trailer in vehicle.trailers]
        self._steered = vehicle.steered
        self.reset(state)

    def reset(self, state: list[float]) -> None:
        self.headings = [state[HEADING] + sum(state[JOINTS][i:]) for i in range(len(self._links) + 1)]
        self.position = 0j
        self.position = complex(state[X], state[Y]) - self.last_axle()

    def last_axle(self) -> complex:
        point = self.position
        for (offset, length), ahead, own in zip(self._links, self.headings, self.headings[1:], strict=False):
            point -= cmath.rect(offset, ahead) + cmath.rect(length, own)
        return point

    def joints(self) -> list[float]:
        return [ahead - own for ahead, own in zip(self.headings, self.headings[1:], strict=False)]

    def state(self) -> list[float]:
        axle = self.last_axle()
        return [axle.real, axle.imag, self.headings[-1], *self.joints()]

    def tractor_pose(self) -> list[float]:
        return [self.position.real, self.position.imag, self.headings[0]]

    def twist(self, joint: int, angle: float) -> None:
        """Swings everything ahead of a joint about it, as an outside force would."""
        axle = self.last_axle()
        self.headings[: joint + 1] = [heading + angle for heading in self.headings[: joint + 1]]
        self.position += axle - self.last_axle()

    def slope_pull(self) -> float:
        """What gravity adds to the tractor's acceleration forwards, in m/s². This plant's ground is level."""
        return 0.0

    def advance(self, steering: list[float], seconds: float, speed: float) -> list[float]:
        """A step of the emulator, with the mean steering and speed of that time. Returns the state."""
        if speed:
            self.drive(speed * seconds, steering)
        return self.state()

    def _rates(self, headings: list[float], curvature: float, wheels: list[float]) -> tuple[complex, list[float]]:
        axis = forwards = velocity = cmath.rect(1.0, headings[0])
        turns = [curvature]
        for (offset, length), heading, wheel in zip(self._links, headings[1:], wheels, strict=True):
            velocity -= 1j * axis * offset * turns[-1]
            axis = cmath.rect(1.0, heading)
            turns.append((velocity * cmath.rect(1.0, -heading - wheel)).imag / (length * math.cos(wheel)))
            velocity -= 1j * axis * length * turns[-1]
        return forwards, turns

    def drive(self, distance: float, steering: list[float]) -> None:
        """A short way with fixed steering, by Ralston's third-order rule."""
        angles = iter(steering[1:])
        wheels = [next(angles) if steered else 0.0 for steered in self._steered]
        start, curvature = self.headings, steering[0]
        v1, k1 = self._rates(start, curvature, wheels)
        v2, k2 = self._rates([h + distance / 2 * k for h, k in zip(start, k1, strict=True)], curvature, wheels)
        v3, k3 = self._rates([h + distance * 0.75 * k for h, k in zip(start, k2, strict=True)], curvature, wheels)
        self.position += distance * (2 * v1 + 3 * v2 + 4 * v3) / 9
        self.headings = [
            h + distance * (2 * a + 3 * b + 4 * c) / 9 for h, a, b, c in zip(start, k1, k2, k3, strict=True)
        ]
