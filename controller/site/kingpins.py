"""When the last body may pass under the nose of a parked trailer. Everywhere else that trailer is an obstacle.

It must be in line with the trailer, and either be driving out or be on the leg that ends at the kingpin. It may then
go as far as the kingpin, or until its cab would meet the nose or its rear the landing legs.
"""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from controller.paths.nominal import Leg, NominalPath
from controller.site.description import Site
from controller.vehicle.description import Vehicle
from controller.vehicle.state import HEADING, X, Y

MOST_ASKEW = 0.15  # rad between the body and the trailer
# Distances are in m, for a full-size vehicle.
MOST_BESIDE = 0.3  # of the kingpin; about half the mouth of a fifth wheel
OVERRUN = 0.3  # by which the hitch may seem to be past the kingpin
HITCH_TOLERANCE = 0.15  # from the kingpin, within which the hitch is at it
DEEPEST = 1.0  # past the kingpin, beyond which the body is inside the trailer and not under its nose
LEAD_IN = 1.0  # before the body comes within the site's clearance, from where the rule holds
LANDING_LEGS = 2.3  # behind the kingpin; a semitrailer is clear underneath for about so far
NOSE_SHARE = 0.75  # of a short trailer's length, in place of that
LEAST_ROOM = 0.1  # that a coupled cab needs before the nose, and a rear before the legs


class Kingpin(NamedTuple):
    """Of one trailer, for one vehicle. Points are x + iy. As with a `Door`, the methods take numbers or arrays."""

    name: str
    middle: complex  # the kingpin itself
    outwards: complex  # the trailer's heading, as a unit vector
    obstacle: int  # the trailer's index among the site's obstacles
    hitch: float  # how far the hitch is ahead of the last body's rear
    way_out: float  # from the kingpin, until the last body is out from under the trailer
    reach: float  # from the kingpin, as far as the rule holds
    cab_room: float  # once coupled, from the nose to the cab
    leg_room: float  # and from the body's rear to the landing legs

    @property
    def title(self) -> str:
        return f"the kingpin of '{self.name}'"

    def local(self, points: Any) -> Any:
        """The real part is the distance in front of the kingpin, and the imaginary part that to its left."""
        return (points - self.middle) * self.outwards.conjugate()

    def serves(self, vehicle: Vehicle, rear: Any, axis: Any, unsure: float = 0.0) -> Any:
        """Whether the last body, with the middle of its rear and its unit axis as given, is near and in line.

        It may be `unsure` m to either side of where it seems to be.
        """
        hitch, askew = self.local(rear + self.hitch * axis), axis * self.outwards.conjugate()
        beside = MOST_BESIDE * vehicle.scale - unsure
        # One that drives straight out at a slight angle leaves the trailer's line, but still points at the kingpin.
        in_line = (abs(hitch.imag) < beside) | (abs((hitch * askew.conjugate()).imag) < beside)
        near = (hitch.real > -DEEPEST * vehicle.scale) & (hitch.real < self.reach)
        return near & in_line & (abs(askew - 1) < MOST_ASKEW)

    def gap(self, vehicle: Vehicle, rear: Any, axis: Any) -> Any:
        """How much further back a body that is served may go."""
        corner = vehicle.last.body.width / 2 * abs((axis * self.outwards.conjugate()).imag)
        room = np.minimum(min(self.cab_room, self.leg_room) - corner, OVERRUN * vehicle.scale)
        return self.local(rear + self.hitch * axis).real + room

    def miss(self, vehicle: Vehicle, state: Sequence[float]) -> tuple[complex, float]:
        """Where the hitch is, as `local` gives it, and the angle from the trailer's heading to the last body's."""
        rear, axis = rear_of(vehicle, state)
        return self.local(rear + self.hitch * axis), cmath.phase(axis * self.outwards.conjugate())

    def coupled_pose(self, vehicle: Vehicle) -> tuple[float, float, float]:
        """Of the vehicle's last axle, with its hitch under the kingpin and in line."""
        axle = self.middle + (vehicle.last.body.rear - self.hitch) * self.outwards
        return axle.real, axle.imag, cmath.phase(self.outwards)

    def misfit(self, vehicle: Vehicle) -> str:
        """Why the two cannot be coupled, or nothing."""
        least = LEAST_ROOM * vehicle.scale
        if self.cab_room < least and vehicle.trailers:
            return (
                f"the nose of '{self.name}' would hit trailer {len(vehicle.trailers)}: drop that first or, if it is "
                f"a dolly, give it a deck of at least {vehicle.last.deck - self.cab_room + least:.2f} m"
            )
        if self.cab_room < least:
            needed = vehicle.cab_to_axle - self.cab_room + least
            return (
                f"the nose of '{self.name}' would hit the cab: it needs cab_to_axle = {needed:.2f} m, "
                f"and {vehicle.name} has {vehicle.cab_to_axle:.2f}"
            )
        if self.leg_room < least:
            return f"the rear of {vehicle.name} would hit the landing legs of '{self.name}'"
        return ""


def rear_of(vehicle: Vehicle, state: Sequence[float]) -> tuple[complex, complex]:
    """The middle of the last body's rear, and its unit axis."""
    axis = cmath.rect(1.0, state[HEADING])
    return complex(state[X], state[Y]) - vehicle.last.body.rear * axis, axis


def kingpin_of(site: Site, vehicle: Vehicle, number: int) -> Kingpin:
    """Of `site.parked[number]`."""
    parked, body, scale = site.parked[number], vehicle.last.body, vehicle.scale
    nose, hitch = parked.trailer["front_overhang"], body.rear - parked.trailer["hitch_offset"] + vehicle.last.slid
    deck = vehicle.last.deck if vehicle.trailers else body.rear + vehicle.cab_to_axle
    way_out = max(nose, 0.0) + hitch
    return Kingpin(
        name=parked.name,
        middle=complex(*parked.kingpin),
        outwards=cmath.rect(1.0, parked.pose[HEADING]),
        obstacle=site.fixed_obstacles + number,
        hitch=hitch,
        way_out=way_out,
        reach=max(way_out + site.clearance, 0.0) + LEAD_IN * scale,
        cab_room=deck - hitch - nose,
        leg_room=min(LANDING_LEGS * scale, NOSE_SHARE * parked.trailer["length"]) - hitch,
    )


def kingpins_near(site: Site, vehicle: Vehicle, rear: complex, spread: float = 0.0) -> list[Kingpin]:
    """All that could serve a last body whose rear is within `spread` of that place. The nearest comes last."""
    spread += vehicle.last.body.rear + site.clearance + (LEAD_IN + DEEPEST) * vehicle.scale + abs(vehicle.last.slid)
    found = [
        kingpin_of(site, vehicle, number)
        for number, each in enumerate(site.parked)
        if abs(complex(*each.kingpin) - rear)
        < spread + abs(each.trailer["hitch_offset"]) + abs(each.trailer["front_overhang"])
    ]
    return sorted(found, key=lambda kingpin: -abs(kingpin.middle - rear))


def kingpin_behind(site: Site, vehicle: Vehicle, state: Sequence[float]) -> Kingpin | None:
    """That serves a vehicle in this state: it is in line with that trailer, and under its nose or nearly so."""
    rear, axis = rear_of(vehicle, state)
    return next((k for k in reversed(kingpins_near(site, vehicle, rear)) if k.serves(vehicle, rear, axis)), None)


def kingpin_at(site: Site, vehicle: Vehicle, state: Sequence[float]) -> Kingpin | None:
    """That the hitch is at, give or take `OVERRUN`."""
    found = kingpin_behind(site, vehicle, state)
    return found if found and abs(found.miss(vehicle, state)[0].real) < OVERRUN * vehicle.scale else None


class Passage(NamedTuple):
    """Which noses a leg may pass under."""

    leaving: bool = False  # any, since a body that drives forwards and in line can only be getting out
    sent_to: Kingpin | None = None  # at which the leg ends

    @classmethod
    def of(cls, site: Site, vehicle: Vehicle, leg: Leg, is_last: bool) -> Passage:
        if leg.direction > 0:
            return cls(leaving=True)
        found = kingpin_at(site, vehicle, leg.row(leg.length)) if is_last else None
        return cls(sent_to=found if found and not found.misfit(vehicle) else None)

    def among(self, kingpins: list[Kingpin]) -> list[Kingpin]:
        return kingpins if self.leaving else [each for each in kingpins if each == self.sent_to]


NO_PASSAGE = Passage()


def kingpins_at_ends(site: Site, vehicle: Vehicle, path: NominalPath) -> list[Kingpin]:
    """Of the trailer that a path drives out from under, and of the one that it ends at."""
    first, last = path.legs[0], path.legs[-1]
    left = kingpin_behind(site, vehicle, first.row(0.0)) if first.direction > 0 else None
    return [each for each in (left, Passage.of(site, vehicle, last, is_last=True).sent_to) if each]
