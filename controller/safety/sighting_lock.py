"""Decides when sightings place the vehicle, and when they have ended or contradict the rest."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from controller.paths.nominal import NominalPath
from controller.safety.reasons import Fault, Reason
from controller.sensing.anchor import GATE, Anchor, Pose
from controller.sensing.observations import Observation, Reading
from controller.site.description import Site
from controller.site.doors import door_at_end, doors_of
from controller.site.kingpins import Passage
from controller.vehicle.description import Vehicle
from controller.vehicle.state import HEADING, X, Y

CAPTURE = 1.5  # m beside where a full-size vehicle expects its goal, and under half way to the next door
CAPTURE_ALONG = 3.0  # m; no other door is that way, and a wrong trailer's tail is
ROUGHEST = 0.1  # m: the standard deviation of a sighting that replaces a sound fix
IN_A_ROW = 3  # sightings that must agree before any is followed
FRESH_FOR = 1.0  # s
REJECTION_LEARNING = 0.15  # the weight of the newest sighting in the share that is rejected
DOUBTFUL, REFUTED = 0.6, 0.95  # of that share: it cannot have arrived, and it stops


class Goal(NamedTuple):
    """What a sighting is of."""

    pose: Pose
    capture: float  # m beside it, within which a first sighting is taken to be of it
    capture_along: float
    aside: float = math.inf  # m from the line of sight, likewise

    @classmethod
    def of(cls, vehicle: Vehicle, site: Site | None, path: NominalPath) -> Goal | None:
        if not path.legs:
            return None
        leg, capture, along = path.legs[-1], CAPTURE * vehicle.scale, CAPTURE_ALONG * vehicle.scale
        if site and (kingpin := Passage.of(site, vehicle, leg, is_last=True).sent_to):
            others = (abs(complex(*each.kingpin) - kingpin.middle) for each in site.parked if each.name != kingpin.name)
            capture = min([capture, *(distance / 2 for distance in others)])
            # Until the vehicle points at this trailer, a detector will turn from one of a row to the next.
            return cls((kingpin.middle.real, kingpin.middle.imag, cmath.phase(kingpin.outwards)), *[capture] * 3)
        if not (site and (door := door_at_end(vehicle, site, leg))):
            end = leg.point(leg.length)
            return cls((end.x, end.y, end.heading), capture, along)
        apart = (abs(other.middle - door.middle) for other in doors_of(site))
        capture = min([capture, *(distance / 2 for distance in apart if distance > vehicle.last.body.width / 2)])
        return cls((door.middle.real, door.middle.imag, cmath.phase(door.outwards)), capture, along)


class SightingLock:
    def __init__(self, anchor: Anchor) -> None:
        self._anchor, self._candidates = anchor, list[tuple[float, complex]]()
        self.last: Observation | None = None  # that was followed, while the anchor holds
        self._followed_at = -math.inf
        self._misplaced = self._crooked = 0.0  # the shares of the latest sightings that were rejected so

    def release(self) -> None:
        self._anchor.hold(None)
        self.last, self._candidates, self._misplaced, self._crooked = None, [], 0.0, 0.0

    def is_fresh(self, time: float) -> bool:
        return self.last is not None and time - self._followed_at <= FRESH_FOR

    def take(self, reading: Reading, seen: Observation, goal: Goal, may_lock: bool) -> None:
        if self.last is None and not (may_lock and self._is_confirmed(reading, seen, goal)):
            return
        self._anchor.hold(goal.pose)
        off, placed, straight = self._anchor.take(seen)
        if placed or self.last is None:
            self.last, self._followed_at = seen, reading.time
        if placed or abs(off) < goal.capture:  # any other is of something else
            self._misplaced += REJECTION_LEARNING * ((not placed) - self._misplaced)
            self._crooked += REJECTION_LEARNING * ((not straight) - self._crooked)

    def _is_confirmed(self, reading: Reading, seen: Observation, goal: Goal) -> bool:
        update, noise, time = self._anchor.propose(seen, goal.pose), math.sqrt(seen.variances[X]), reading.time
        off = complex(update.innovation[X], update.innovation[Y])
        in_bay = off * cmath.rect(1.0, update.innovation[HEADING] - seen.values[HEADING])
        is_of_goal = abs(in_bay.real) < goal.capture_along and max(abs(in_bay.imag), GATE * noise) < goal.capture
        # Rough ones would place the vehicle worse than a sound fix, unless they go on contradicting it.
        is_rough = noise > ROUGHEST * self._anchor.scale and not reading.degraded
        if is_rough and abs(off) < GATE * noise:
            self._candidates = []
        elif is_of_goal and abs(seen.values[Y]) < goal.aside:
            needed = IN_A_ROW * (2 if is_rough else 1)
            agreeing = [(at, each) for at, each in self._candidates if abs(each - off) < GATE * math.sqrt(2) * noise]
            self._candidates = [*(each for each in agreeing if time - each[0] < needed * FRESH_FOR), (time, off)]
            if len(self._candidates) >= needed:
                return True
        self._anchor.refuse(seen, update)
        return False

    def contradiction(self, arriving: bool) -> Fault | None:
        if self._misplaced > (DOUBTFUL if arriving else REFUTED):
            detail = "the sightings do not move as the wheels do: the detector, the speed or an angle is faulty"
            return Fault(Reason.MODEL_MISMATCH, detail)
        if arriving and self._crooked > DOUBTFUL:
            return Fault(
                Reason.MISSED_GOAL, "the sightings give the goal quite another heading than the map and the pose do"
            )
        return None
