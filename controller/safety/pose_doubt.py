"""Remembers that the pose was shown to be wrong, until it comes back or a person accepts it.

It goes on summing each relation's residual where the cross-checks do not: over readings that are rejected, and while
the vehicle stands between two arms of one job.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from controller.safety.relations import TURN, Relations, Stretch
from controller.safety.windows import NOISE_BOUND
from controller.sensing.observations import Reading
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import wrap
from controller.vehicle.measurement import SLOWEST_FIX, STANDSTILL
from controller.vehicle.state import HEADING

SETTLING_TIME = 0.25  # s for which the pose must be away, or back, so that one wild fix decides nothing
RETURN_SHARE = 0.5  # of a relation's limit, within which the pose is back; a standing one may step no further
RECKONING_SLACK = 0.03  # of that limit for each metre driven, since dead reckoning drifts too


class PoseDoubt:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._relations = Relations(vehicle, 0)
        self.stands = False
        self.came_back = False  # since the last arm
        self.unbroken = False  # the vehicle has stood, and been watched, since the cross-checks last saw it
        self._watching = self._was_away = False
        self._sums = [0.0] * len(self._relations.limits)
        self._last: Reading | None = None  # that the sums go up to
        self._way = self._travel = 0.0
        self._since = math.inf  # when the sums began to say otherwise than `stands`

    def carried_to(self, vehicle: Vehicle) -> PoseDoubt:
        """For the next train. Dropping or coupling a trailer does not mend a fix."""
        if vehicle.steered == self._vehicle.steered:
            self._vehicle, self._relations = vehicle, Relations(vehicle, self._relations.receiver)
            return self
        doubt, receiver = PoseDoubt(vehicle), self._relations.receiver
        doubt.stands, doubt._was_away, doubt._way = self.stands, self._was_away, math.inf if receiver else self._way
        kept = min(len(self._sums), len(doubt._sums))
        doubt._sums[:kept] = self._sums[:kept]
        return doubt

    def armed(self) -> None:
        self.stands = self.came_back = False
        self._watching = True
        self._clear()

    def new_job(self) -> None:
        """It starts from the pose as it is read, unless that has been shown to be wrong."""
        self._watching = self.unbroken = False

    def agree(self, reading: Reading) -> None:
        """The cross-checks have taken this one."""
        if not self.stands:
            self._last, self._travel, self.unbroken = None if reading.degraded else reading, 0.0, True
            self._clear()

    def _clear(self) -> None:
        self._sums, self._way = [0.0] * len(self._sums), 0.0

    def report(self, sums: Sequence[float] = ()) -> None:
        """A check has failed. It gives the sums if it has seen the readings that broke it."""
        if self._watching and not self.stands:
            self.stands, self._was_away, self._since = True, False, math.inf
            self._sums[: len(sums)] = sums

    def differ(self, reading: Reading, off: complex) -> None:
        """Sightings have shown the fix, or the map, to be this far off: along, and across."""
        self._watching, self.stands = True, False
        self.agree(reading)
        self.report([off.real, off.imag])

    def watch(self, reading: Reading, armed: bool) -> None:
        """Takes every reading that the cross-checks do not, believed or not."""
        last, self._way, self._travel = self._last, self._way + abs(reading.travel), self._travel + reading.travel
        if reading.pose.body != self._relations.receiver:  # another receiver cannot show that this one is back
            self._relations, last, self._way = Relations(self._vehicle, reading.pose.body), None, math.inf
        by_hand = (not armed or reading.degraded) and abs(reading.speed) > STANDSTILL * self._vehicle.scale
        if not self.stands and (last is None or by_hand or reading.seconds > SLOWEST_FIX):
            last = self._last = None
            self._lose_track()
        if reading.degraded:
            return
        self._last, travel, self._travel = reading, self._travel, 0.0
        if last:
            pairs = list(zip(last.values, reading.values, strict=True))
            change, mean = [now - then for then, now in pairs], [(now + then) / 2 for then, now in pairs]
            change[HEADING] = wrap(change[HEADING])  # the next vehicle's front end counts its turns anew
            mean[HEADING] = last.values[HEADING] + change[HEADING] / 2
            residuals = self._relations.motion(Stretch(travel, change, mean)).residuals
            self._sums = [a + b for a, b in zip(self._sums, residuals, strict=True)]
        if self.stands or (self._watching and not armed):
            self._judge(reading)

    def _lose_track(self) -> None:
        self._clear()
        self.unbroken = False

    def _judge(self, reading: Reading) -> None:
        noises = self._relations.noise([noise.deviation for noise in reading.noises[HEADING:]])
        rows = list(zip(map(abs, self._sums), self._relations.limits, noises, strict=True))
        if self.stands:
            share = RETURN_SHARE - RECKONING_SLACK * self._way / self._vehicle.scale
            back = share > 0 and all(off < share * limit + 2 * noise for off, limit, noise in rows)
            self._was_away |= not back
            changes = back and self._was_away
        else:
            changes = any(off > RETURN_SHARE * limit + NOISE_BOUND * math.sqrt(2) * noise for off, limit, noise in rows)
        time = reading.time
        self._since = min(self._since, time) if changes else math.inf
        if time - self._since < SETTLING_TIME:
            return
        if self.stands:
            self.stands, self.came_back, self._since = False, True, math.inf
            self._lose_track()
        elif math.hypot(*self._sums[:TURN]) > self._vehicle.length:  # it has been put elsewhere, and is located anew
            self._lose_track()
        else:
            self.report()

    def describe(self) -> str:
        shares = [abs(off) / limit for off, limit in zip(self._sums, self._relations.limits, strict=True)]
        worst = shares.index(max(shares))
        if worst < TURN:
            return f"the pose is {math.hypot(*self._sums[:TURN]):.2f} m from where the wheels took the vehicle"
        body = f"trailer {worst - TURN}" if worst > TURN else "the tractor"
        return f"the readings turn {body} {abs(self._sums[worst]):.3f} rad further than the wheels did"
