"""Decides whether the vehicle stands where a leg ends."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

from controller.paths.nominal import NominalPath
from controller.paths.progress import Progress
from controller.safety.door_approach import DoorApproach
from controller.safety.kingpin_approach import HITCH_BOUND, hitch_fault, hitch_miss
from controller.safety.reasons import Fault, Reason
from controller.safety.uncertainty import Deviation, Uncertainty
from controller.site.kingpins import Kingpin
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import wrap
from controller.vehicle.state import HEADING, X, Y

CUSP_TOLERANCE = 0.5  # m at least, for a full-size vehicle: the next leg drives back over the overrun
ARRIVING_BOUND = 1.645  # standard deviations that count against the tolerances: 95% sure, at the very least
LEAVING_BOUND = 4.0  # standard deviations by which a vehicle whose wheels have not turned may seem to be outside them
LEAVING_TIME = 0.25  # s, so that one wild fix does not end an arrival
# In m, for a full-size vehicle.
ROLLED = 0.02
RANGED = 0.03  # the least standard deviation of a gap that was ranged, and carried through the blind zone
_ROUND_A_QUARTER = [cmath.rect(1.0, math.pi / 2 * i / 6) for i in range(7)]


def end_tolerance(vehicle: Vehicle, progress: Progress) -> float:
    tolerance = vehicle.limits.arrival_tolerance
    return tolerance if progress.on_last_leg else max(tolerance, CUSP_TOLERANCE * vehicle.scale)


def overrun(vehicle: Vehicle, progress: Progress) -> Fault | None:
    """Is found while the vehicle still moves, since it may never stop."""
    tolerance = end_tolerance(vehicle, progress)
    if -progress.remaining <= tolerance:
        return None
    what = "the end by more than arrival_tolerance =" if progress.on_last_leg else "a cusp by more than"
    return Fault(Reason.MISSED_GOAL, f"the vehicle overran {what} {tolerance:g} m")


def distance_from_end(progress: Progress) -> str:
    side = "short of" if progress.remaining > 0 else "past"
    lengthways = f"{abs(progress.remaining):.2f} m {side} the {'end' if progress.on_last_leg else 'cusp'}"
    return f"the last axle stands {lengthways} and {abs(progress.projection.lateral):.2f} m beside it"


class Miss(NamedTuple):
    """Of the last body, against the end of a path."""

    corner: float  # m, of the worse rear corner
    heading: float  # rad

    @classmethod
    def of(cls, vehicle: Vehicle, path: NominalPath, pose: Sequence[float], bound: Deviation) -> Miss:
        """The worst for a last axle whose pose may be wrong by `bound`."""
        leg, body = path.legs[-1], vehicle.last.body
        end = leg.point(leg.length)
        turned = wrap(pose[HEADING] - end.heading)
        shift = complex(pose[X] - end.x, pose[Y] - end.y) * cmath.rect(1.0, -end.heading)
        corners = (complex(-body.rear, side * body.width / 2) for side in (1, -1))
        offsets = [shift + corner * (cmath.rect(1.0, turned) - 1) for corner in corners]
        worst = max(
            math.hypot(abs(offset.real) + bound.along * way.real, abs(offset.imag) + bound.across * way.imag)
            for offset in offsets
            for way in _ROUND_A_QUARTER
        )
        return cls(worst, abs(turned) + bound.heading)

    def fault(self, vehicle: Vehicle) -> Fault | None:
        limits = vehicle.limits
        if self.corner > limits.arrival_tolerance:
            return Fault(
                Reason.MISSED_GOAL,
                f"a rear corner may be {self.corner:.2f} m off, "
                f"which is not within arrival_tolerance = {limits.arrival_tolerance:g} m",
            )
        if self.heading > limits.arrival_heading:
            return Fault(
                Reason.MISSED_GOAL,
                f"the last body may be {self.heading:.3f} rad crooked, "
                f"which is not within arrival_heading = {limits.arrival_heading:g} rad",
            )
        return None


class ArrivalWatch:
    """Judges an arrival by what it rests on, and then whether the vehicle stays there."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self.kingpin: Kingpin | None = None  # at which the path ends
        self.note(-math.inf, None, (), False)

    def note(self, time: float, at_door: DoorApproach | None, state: Sequence[float], is_sighted: bool) -> None:
        """Call for each reading while the vehicle is armed."""
        self._at_door = at_door if at_door and at_door.is_own else None
        self._shift = self._at_door.placed(state) if self._at_door else 0j
        self.evidence = (self._at_door and self._at_door.evidence) or ("sighting" if is_sighted else "pose")
        self.rolled, self._inside_at = 0.0, time  # m since then, and when it last stood within the tolerances

    def _miss(self, path: NominalPath, state: Sequence[float], shift: complex, bound: Deviation) -> Miss:
        return Miss.of(self._vehicle, path, (state[X] + shift.real, state[Y] + shift.imag, state[HEADING]), bound)

    def miss(self, path: NominalPath, state: Sequence[float], tail: Uncertainty) -> Fault | None:
        bound = tail.bound(ARRIVING_BOUND)
        if self._at_door and self._at_door.evidence:
            deviation = max(RANGED * self._vehicle.scale, self._at_door.range_deviation)
            bound = bound._replace(along=ARRIVING_BOUND * deviation)
        lack = self._at_door.lack_of_evidence() if self._at_door else None
        lack = lack or self._off_kingpin(state, self._hitch_bound(tail))
        return lack or self._miss(path, state, self._shift, bound).fault(self._vehicle)

    def _hitch_bound(self, tail: Uncertainty) -> Deviation:
        """Unless the trailer is sighted, its place on the site is no better than the fix that it was dropped by."""
        mapped = 0.0 if self.evidence == "sighting" else self._vehicle.noise.position
        across = tail.noise.across + tail.fan * (max(self.kingpin.hitch, 0.0) if self.kingpin else 0.0)
        noise = Deviation(math.hypot(tail.noise.along, mapped), math.hypot(across, mapped))
        return tail._replace(noise=noise).bound(HITCH_BOUND)

    def _off_kingpin(self, state: Sequence[float], bound: Deviation, allowance: float = 0.0) -> Fault | None:
        if self.kingpin is None:
            return None
        return hitch_fault(
            self._vehicle, self.kingpin, hitch_miss(self._vehicle, self.kingpin, state, bound) - allowance
        )

    def crookedness(self, path: NominalPath, heading: float) -> Fault | None:
        return Miss(0.0, abs(wrap(heading - path.legs[-1].table[-1, HEADING]))).fault(self._vehicle)

    def miss_of_filter(self, path: NominalPath, state: Sequence[float]) -> Fault | None:
        shift = self._at_door.placed(state) if self._at_door else 0j
        return self._off_kingpin(state, Deviation()) or self._miss(path, state, shift, Deviation()).fault(self._vehicle)

    def has_left(self, time: float, path: NominalPath, state: Sequence[float], tail: Uncertainty) -> bool:
        if abs(self.rolled) > ROLLED * self._vehicle.scale:
            outside = self.miss(path, state, tail)
        else:
            (corner, heading), noise = self._miss(path, state, self._shift, Deviation()), tail.noise
            allowance = LEAVING_BOUND * max(noise.along, noise.across)
            least = Miss(corner - allowance, heading - LEAVING_BOUND * noise.heading)
            outside = least.fault(self._vehicle) or self._off_kingpin(state, Deviation(), allowance)
        if not outside:
            self._inside_at = time
        return time - self._inside_at > LEAVING_TIME
