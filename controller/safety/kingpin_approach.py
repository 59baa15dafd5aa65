"""Passes under the nose of a parked trailer at a creep, on the way to its kingpin or away from it."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

from controller.paths.nominal import Leg
from controller.safety.door_approach import MEASURED, UNSEEN_DRIFT, creeping_speed
from controller.safety.reasons import Fault, Reason
from controller.safety.stopping import Stopping
from controller.safety.uncertainty import Deviation, Uncertainty
from controller.site.description import Site
from controller.site.kingpins import HITCH_TOLERANCE, Kingpin, Passage, kingpin_behind
from controller.site.parked import find_parked
from controller.vehicle.description import Vehicle

CREEP_BOUND = 2.0  # standard deviations by which the creep is lengthened
HITCH_BOUND = 2.5  # standard deviations that count against `HITCH_TOLERANCE`
_ROUND_A_QUARTER = [cmath.rect(1.0, math.pi / 2 * i / 6) for i in range(7)]


def hitch_miss(vehicle: Vehicle, kingpin: Kingpin, state: Sequence[float], bound: Deviation) -> float:
    """The furthest that the hitch may be from the kingpin, if its place may be wrong by `bound`."""
    off, _ = kingpin.miss(vehicle, state)
    return max(
        math.hypot(abs(off.real) + bound.along * way.real, abs(off.imag) + bound.across * way.imag)
        for way in _ROUND_A_QUARTER
    )


def hitch_fault(vehicle: Vehicle, kingpin: Kingpin, miss: float) -> Fault | None:
    most = HITCH_TOLERANCE * vehicle.scale
    if miss <= most:
        return None
    return Fault(Reason.MISSED_GOAL, f"the hitch may be {miss:.2f} m from {kingpin.title}, not within {most:.3g} m")


def why_not_coupled(
    vehicle: Vehicle, site: Site, kingpin: Kingpin, state: Sequence[float], last_body: Uncertainty
) -> str:
    """Whoever has closed the jaws knows more than the readings do, so their noise is not held against them."""
    if misfit := kingpin.misfit(vehicle):
        return misfit
    if fault := hitch_fault(vehicle, kingpin, hitch_miss(vehicle, kingpin, state, last_body.drift)):
        return fault.detail
    angle, most = abs(kingpin.miss(vehicle, state)[1]), find_parked(site, kingpin.name).trailer["max_joint_angle"]
    return f"the joint with '{kingpin.name}' would be {angle:.2f} rad, past {most:g}" if angle > most else ""


class KingpinApproach:
    """Of one leg, which the vehicle drives from `state` on. Each cycle: `locate` it, and ask for the `speed`."""

    def __init__(
        self, vehicle: Vehicle, stopping: Stopping, site: Site, leg: Leg, is_last: bool, state: Sequence[float]
    ) -> None:
        self._vehicle, self._stopping, self._clearance = vehicle, stopping, site.clearance
        self.passage = Passage.of(site, vehicle, leg, is_last)
        self._leaves = kingpin_behind(site, vehicle, state) if self.passage.leaving else None
        self._to_creep = math.inf

    def locate(self, state: Sequence[float], to_go: float, last_body: Uncertainty, is_sighted: bool) -> None:
        vehicle, unsure = self._vehicle, last_body.bound(CREEP_BOUND).along
        if kingpin := self.passage.sent_to:
            unseen = MEASURED * vehicle.scale if is_sighted else UNSEEN_DRIFT * vehicle.limits.pose_jump
            self._to_creep = to_go - kingpin.way_out - unseen - unsure
        elif (left := self._leaves) and left.miss(vehicle, state)[0].real < left.way_out + self._clearance + unsure:
            self._to_creep = 0.0
        else:
            self._leaves, self._to_creep = None, math.inf

    @property
    def is_creeping(self) -> bool:
        return self._to_creep <= 0

    def speed(self, present: float, unseen: float) -> float:
        """The most that is allowed; 0 means the brakes."""
        return creeping_speed(self._stopping, self._to_creep - unseen, present)

    def held_up(self) -> Fault:
        """For a vehicle that is, while it creeps."""
        if kingpin := self.passage.sent_to:
            cause = f"short of {kingpin.title}: that trailer is too low, or does not stand where the site says"
            return Fault(Reason.HELD_UP, f"the vehicle is held up {cause}")
        return Fault(Reason.HELD_UP, "the vehicle is held up under a parked trailer, which may still be coupled")
