"""When the last body is at a door, whose face its rear may come up to."""

from __future__ import annotations

import cmath
from typing import Any, NamedTuple

from controller.paths.nominal import Leg
from controller.site.description import Site
from controller.vehicle.description import Vehicle

MOST_ASKEW = 0.2  # rad between the body and a vehicle that is parked at the door
# Distances are for a full-size vehicle.
FACE_THICKNESS = 0.02  # m; what is mapped no further than this in front of a face is that face
DEEPEST = 1.0  # m behind a face, beyond which a body is on other ground


class Door(NamedTuple):
    """Points are x + iy. The methods take numbers or arrays."""

    name: str
    middle: complex  # of the face
    outwards: complex  # a unit vector
    touch: bool = False

    @property
    def title(self) -> str:
        return f"the face of '{self.name}'"

    def local(self, points: Any) -> Any:
        """The real part is the distance in front of the face, and the imaginary part that from its middle."""
        return (points - self.middle) * self.outwards.conjugate()

    def serves(self, vehicle: Vehicle, rear: Any, axis: Any) -> Any:
        """Whether the last body, with the middle of its rear and its unit axis as given, is on its way in or out."""
        body, place = vehicle.last.body, self.local(rear)
        square = abs(axis - self.outwards) < MOST_ASKEW
        in_front = (place.real > -DEEPEST * vehicle.scale) & (place.real < body.front + body.rear)
        return square & in_front & (abs(place.imag) < body.width / 2)


def doors_of(site: Site) -> list[Door]:
    docks = ((place, *place.dock) for place in site.places if place.dock)
    return [Door(place.name, complex(x, y), cmath.rect(1.0, heading), place.touch) for place, x, y, heading in docks]


def door_at_end(vehicle: Vehicle, site: Site, leg: Leg) -> Door | None:
    """That the leg backs up to."""
    end = leg.point(leg.length)
    axis = cmath.rect(1.0, end.heading)
    rear = complex(end.x, end.y) - vehicle.last.body.rear * axis
    doors = [door for door in doors_of(site) if leg.direction < 0 and door.serves(vehicle, rear, axis)]
    return min(doors, key=lambda door: abs(door.middle - rear), default=None)
