"""Meets a door as a driver does: at a creep, for as far as the tail may be wrong without any check seeing it."""

from __future__ import annotations

import cmath
from collections.abc import Sequence

from controller.paths.nominal import Leg
from controller.safety.stopping import Stopping
from controller.safety.uncertainty import Uncertainty
from controller.site.description import Site
from controller.site.doors import FACE_THICKNESS, Door, doors_of
from controller.vehicle.description import Vehicle
from controller.vehicle.state import HEADING, X, Y

UNSEEN_LENGTH = 0.8  # m by which a full-size trailer may be longer than its file before its turning shows that
UNSEEN_DRIFT = 1.5  # times `pose_jump`, by which a fix may drift before the cross-checks stop for it
CREEP_RESERVE = 1.2  # times the creep, above which it is braked: a person at the pedals may not slow down


class DoorApproach:
    """Of a leg in reverse that ends in front of `door`."""

    def __init__(self, vehicle: Vehicle, stopping: Stopping, door: Door, end: Sequence[float]) -> None:
        self._vehicle, self._stopping, self.door = vehicle, stopping, door
        self.ends_in_front = self.gap(end) > -FACE_THICKNESS * vehicle.scale

    @classmethod
    def of(cls, vehicle: Vehicle, stopping: Stopping, site: Site, leg: Leg) -> DoorApproach | None:
        end = leg.row(leg.length)
        axis = cmath.rect(1.0, end[HEADING])
        rear = complex(end[X], end[Y]) - vehicle.last.body.rear * axis
        doors = [door for door in doors_of(site) if leg.direction < 0 and door.serves(vehicle, rear, axis)]
        nearest = min(doors, key=lambda door: abs(door.middle - rear), default=None)
        return nearest and cls(vehicle, stopping, nearest, end)

    def gap(self, state: Sequence[float]) -> float:
        """From the face to the nearer rear corner."""
        body, askew = self._vehicle.last.body, cmath.rect(1.0, state[HEADING]) * self.door.outwards.conjugate()
        axle = self.door.local(complex(state[X], state[Y]))
        return float(axle.real - body.rear * askew.real - body.width / 2 * abs(askew.imag))

    def to_creep(self, state: Sequence[float], tail: Uncertainty) -> float:
        """The way that is left until the tail may touch: a longer trailer, and a fix that has drifted besides."""
        unseen = UNSEEN_LENGTH * self._vehicle.scale + UNSEEN_DRIFT * self._vehicle.limits.pose_jump
        return self.gap(state) - unseen - tail.bound(2.0).along

    def speed(self, to_creep: float, present: float) -> float:
        """The most that is allowed; 0 means the brakes."""
        stopping, creep = self._stopping, self._stopping.cautious_speed
        if stopping.distance(present) - stopping.distance(CREEP_RESERVE * creep) > max(to_creep, 0.0):
            return 0.0
        return stopping.gentle_speed(stopping.gentle_distance(creep) + to_creep) if to_creep > 0 else creep

    def is_near(self, to_go: float) -> bool:
        """Whether the leg has begun its last stretch. Before that it may pass the plane of the face anywhere."""
        stopping, vehicle = self._stopping, self._vehicle
        return to_go < vehicle.last.length + stopping.gentle_distance(vehicle.limits.reverse_speed)
