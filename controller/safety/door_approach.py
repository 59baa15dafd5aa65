"""Meets a door as a driver does: at a creep, for as far as the tail may be wrong without any check seeing it."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

from controller.paths.nominal import Leg
from controller.safety.range_watch import CONFIRMED, Track
from controller.safety.reasons import Fault, Reason
from controller.safety.stopping import Stopping
from controller.safety.uncertainty import Uncertainty
from controller.site.doors import FACE_THICKNESS, Door
from controller.vehicle.description import Vehicle
from controller.vehicle.state import HEADING, X, Y

# Lengths are in m, for a full-size vehicle.
UNSEEN_LENGTH = 0.8  # by which a trailer may be longer than its file before its turning shows that
UNSEEN_DRIFT = 1.5  # times `pose_jump`, by which a fix may drift before the cross-checks stop for it
MEASURED = 0.2  # by which a tail that is sighted or ranged may still be wrong
FACE_WINDOW = 0.7  # from where the face is expected, within which a thing is taken for it; a pallet is deeper
FLAT = 0.12  # by which the range sensors may disagree about the face
FACE_BOUND = 2.5  # standard deviations by which a sighted vehicle stays off the face
CREEP_RESERVE = 1.2  # times the creep, above which it is braked: a person at the pedals may not slow down
SELF_BRAKING = 3.5  # s; a trailer that brakes by itself before a ramp lets go after three


def creeping_speed(stopping: Stopping, to_creep: float, present: float) -> float:
    """The most that is allowed this far before a creep must have begun; 0 means the brakes."""
    creep = stopping.cautious_speed
    if stopping.distance(present) - stopping.distance(CREEP_RESERVE * creep) > max(to_creep, 0.0):
        return 0.0
    return stopping.gentle_speed(stopping.gentle_distance(creep) + to_creep) if to_creep > 0 else creep


class DoorApproach:
    """Of one leg. Each cycle: `locate` the tail, and ask for the `speed`."""

    def __init__(self, vehicle: Vehicle, stopping: Stopping, door: Door, leg: Leg, is_last: bool) -> None:
        self._vehicle, self._stopping, self.door = vehicle, stopping, door
        self._end_gap = self._gap_of(leg.row(leg.length))
        self.is_own = is_last and self._end_gap > -FACE_THICKNESS * vehicle.scale  # and so it may be touched
        self.feels = self.is_own and door.touch
        self.gap = self._to_creep = math.inf  # from the face to the nearer rear corner, as far as is known
        self.is_ranged = self._is_measured = self.is_touched = False
        self.range_deviation = 0.0  # of `gap`, from the sensors' noise alone
        self._held_at, self._held_until = math.nan, -math.inf  # by the odometer, and in s

    def is_near(self, to_go: float) -> bool:
        """Whether the leg has begun its last stretch. Before that it may pass the plane of the face anywhere."""
        vehicle = self._vehicle
        return to_go < vehicle.last.length + self._stopping.gentle_distance(vehicle.limits.reverse_speed)

    def _gap_of(self, state: Sequence[float], left: float | None = None) -> float:
        """Of the nearer rear corner, or of the point of the rear that is so far to the left."""
        body, askew = self._vehicle.last.body, cmath.rect(1.0, state[HEADING]) * self.door.outwards.conjugate()
        middle = self.door.local(complex(state[X], state[Y])).real - body.rear * askew.real
        return float(middle - (body.width / 2 * abs(askew.imag) if left is None else left * askew.imag))

    def locate(self, state: Sequence[float], tail: Uncertainty, tracks: list[Track], is_sighted: bool) -> None:
        """The range sensors see the face if they all see something flat about where it is expected."""
        scale, self.gap = self._vehicle.scale, self._gap_of(state)
        window = (MEASURED if is_sighted else FACE_WINDOW) * scale + tail.noise.along * is_sighted
        offs = [each.nearest.point.real - self._gap_of(state, each.sensor.left) for each in tracks if each.nearest]
        is_flat = len(offs) == len(tracks) > 0 and max(offs) - min(offs) < FLAT * scale
        self.is_ranged = self.is_own and is_flat and max(map(abs, offs)) < window
        self._is_measured = self.is_ranged or is_sighted
        self._needs_range = any(each.sensor.max_range > self._end_gap + MEASURED * scale for each in tracks)
        self.range_deviation = 0.0
        if self.is_ranged:  # where they disagree by more than noise, the nearer one counts
            noise = max(each.sensor.noise for each in tracks)
            self.gap += min(sum(offs) / len(offs), min(offs) + noise / 2)
            self.range_deviation = 0.0 if self.is_touched else noise / math.sqrt(CONFIRMED)
        # A longer trailer, and a fix that has drifted besides.
        unseen = UNSEEN_LENGTH * scale + UNSEEN_DRIFT * self._vehicle.limits.pose_jump
        margin = MEASURED * scale if self._is_measured else unseen
        self._to_creep = self.gap - margin - (0.0 if self.is_ranged else tail.bound(2.0).along)

    @property
    def _feeling_distance(self) -> float:
        return (MEASURED if self._is_measured else FACE_WINDOW) * self._vehicle.scale

    @property
    def evidence(self) -> str:
        """What has measured the gap, if anything."""
        return "touch" if self.is_touched else "range" if self.is_ranged else ""

    def remaining(self) -> float | None:
        """The way that is left, where the ranges or the bumpers end it and not the path."""
        if self.is_touched:
            return 0.0
        if self.feels:
            return self.gap + self._feeling_distance
        return self.gap - self._end_gap if self.is_ranged else None

    def placed(self, state: Sequence[float]) -> complex:
        """How far the ranges or the bumpers move an estimate."""
        if not self.evidence:
            return 0j
        return ((self._end_gap if self.is_touched else self.gap) - self._gap_of(state)) * self.door.outwards

    def speed(self, time: float, present: float, unseen: float) -> float:
        """The most that is allowed; 0 means the brakes."""
        return 0.0 if time < self._held_until else creeping_speed(self._stopping, self._to_creep - unseen, present)

    def is_at_face(self, speed: float, deviation: float = 0.0) -> bool:
        """Whether braking now might bring the tail there, at a door that is not felt for.

        `deviation` is that of a gap which rests on sightings. They are rougher than a door's usual gap.
        """
        doubt = 0.0 if self.is_ranged else min(FACE_BOUND * deviation, self._vehicle.limits.arrival_tolerance / 3)
        return self.is_own and not self.feels and self.gap - doubt < self._stopping.least_distance(speed)

    @property
    def is_creeping(self) -> bool:
        return self._to_creep <= 0

    def waits(self, time: float, distance: float) -> bool:
        """For a vehicle that is held up: whether it should wait and try again, since its trailer may have braked."""
        scale, was_held_at, self._held_at = self._vehicle.scale, self._held_at, distance
        is_there = abs(self.gap) < self._feeling_distance
        if self.feels and self._is_measured and abs(self.gap) < self._feeling_distance / 2:
            self.is_touched = True
        elif abs(distance - was_held_at) < FACE_THICKNESS * scale:
            self.is_touched = self.feels and is_there
        elif self.feels or (self._is_measured and not is_there):
            self._held_until = time + SELF_BRAKING
        return time < self._held_until

    def held_up(self) -> Fault:
        return Fault(
            Reason.HELD_UP,
            f"the vehicle is held up where its tail should be {self.gap:.2f} m from the face of '{self.door.name}': "
            "the trailer is longer than its file says, the pose is wrong, or something is in the way",
        )

    def lack_of_evidence(self) -> Fault | None:
        """For a vehicle at rest at the end."""
        if self.feels and not self.is_touched:
            return Fault(Reason.MISSED_GOAL, f"the bumpers of '{self.door.name}' were not felt")
        if self._needs_range and not self.evidence:
            return Fault(
                Reason.MISSED_GOAL, f"the range sensors do not see the face of '{self.door.name}' where it should be"
            )
        return None
