"""The emulated vehicle's motion, derived apart from the controller's model so that each checks the other.

The state is the tractor's position and every segment's heading. Points and velocities are complex
numbers. Each trailer turns just enough that its axle does not slide across its wheels.
"""

from __future__ import annotations

import math
from cmath import rect
from operator import sub

from controller.vehicle.description import Vehicle
from controller.vehicle.state import HEADING, JOINTS, X, Y

JACKKNIFE = 1.5  # rad
_Link = tuple[float, float, float, float]  # hitch offset, length, wheel angle, and the length along the wheels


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
        point, headings = self.position, self.headings
        for i, (offset, length) in enumerate(self._links):
            point -= rect(offset, headings[i]) + rect(length, headings[i + 1])
        return point

    def joints(self) -> list[float]:
        return list(map(sub, self.headings, self.headings[1:]))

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

    def _rates(self, headings: list[float], curvature: float, links: list[_Link]) -> tuple[complex, list[float]]:
        axis = forwards = velocity = rect(1.0, headings[0])
        turn, turns = curvature, [curvature]
        for i, (offset, length, wheel, lever) in enumerate(links, 1):
            velocity -= 1j * axis * offset * turn
            axis = rect(1.0, headings[i])
            turn = (velocity * rect(1.0, -headings[i] - wheel)).imag / lever
            velocity -= 1j * axis * length * turn
            turns.append(turn)
        return forwards, turns

    def drive(self, distance: float, steering: list[float]) -> None:
        """A short way with fixed steering, by Ralston's third-order rule."""
        angles, links = iter(steering), []
        start, curvature, indices = self.headings, next(angles), range(len(self.headings))
        for i, (offset, length) in enumerate(self._links):
            wheel = next(angles) if self._steered[i] else 0.0
            links.append((offset, length, wheel, length * math.cos(wheel)))
        v1, k1 = self._rates(start, curvature, links)
        v2, k2 = self._rates([start[i] + distance / 2 * k1[i] for i in indices], curvature, links)
        v3, k3 = self._rates([start[i] + distance * 0.75 * k2[i] for i in indices], curvature, links)
        self.position += distance * (2 * v1 + 3 * v2 + 4 * v3) / 9
        self.headings = [start[i] + distance * (2 * k1[i] + 3 * k2[i] + 4 * k3[i]) / 9 for i in indices]
