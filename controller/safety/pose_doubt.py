"""Remembers that the pose was shown to be wrong, until it comes back or a person accepts it.

It goes on summing each relation's imbalance where the cross-checks do not: over readings that are rejected, and while
the vehicle stands between two arms of one job.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from controller.safety.readings import Readings
from controller.safety.relations import ALONG, TURN, Relations, Stretch
from controller.safety.windows import NOISE_BOUND
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import SLOWEST_FIX, STANDSTILL, Measurement

SETTLING_TIME = 0.25  # s for which the pose must be away, or back, so that one wild fix decides nothing
RETURN_SHARE = 0.5  # of a relation's limit, within which the pose is back; a standing one may step no further
RECKONING_SLACK = 0.03  # of that limit for each metre driven, since dead reckoning drifts too


class PoseDoubt:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._readings: Readings | None = None
        self.stands = False
        self.came_back = False  # since the last arm
        self.unbroken = False  # the vehicle has stood, and been watched, since the cross-checks last saw it
        self._watching = self._was_away = False
        self._sums: list[float] = []
        self._last: list[float] = []  # the values that the sums go up to
        self._way = self._travel = 0.0
        self._since = math.inf  # when the sums began to say otherwise than `stands`

    def armed(self) -> None:
        self.stands = self.came_back = False
        self._watching = True
        self.agree()

    def new_job(self) -> None:
        """It starts from the pose as it is read, unless that has been shown to be wrong."""
        self._watching = self.unbroken = False

    def agree(self) -> None:
        """The cross-checks have taken the last measurement."""
        if not self.stands:
            self._sums, self._way, self.unbroken = [0.0] * len(self._sums), 0.0, True

    def report(self, sums: Sequence[float] = ()) -> None:
        """A check has failed. It gives the sums if it has seen the readings that broke it."""
        if self._watching and not self.stands:
            self.stands, self._was_away, self._since = True, False, math.inf
            self._sums[: len(sums)] = sums

    def watch(self, m: Measurement, armed: bool) -> None:
        """Takes every measurement that is in range, believed or not."""
        if self._readings is None or m.of_tractor != self._readings.measurement.of_tractor:
            self._begin_with(m)
            return
        readings = self._readings
        readings.add(m)
        self._travel += readings.travel
        self._way += abs(readings.travel)
        by_hand = (not armed or readings.degraded) and abs(m.speed) > STANDSTILL * self._vehicle.scale
        if not self.stands and (by_hand or readings.seconds > SLOWEST_FIX):
            self._last = []
        if readings.degraded:
            return
        last, self._last, travel, self._travel = self._last, readings.values, self._travel, 0.0
        if not last:
            self._lose_track()
            return
        pairs = list(zip(last, readings.values, strict=True))
        stretch = Stretch(travel, [now - then for then, now in pairs], [(now + then) / 2 for then, now in pairs])
        self._sums = [a + b for a, b in zip(self._sums, self._relations.motion(stretch).imbalances, strict=True)]
        if self.stands or (self._watching and not armed):
            self._judge(readings)

    def _begin_with(self, m: Measurement) -> None:
        self._readings, self._relations = Readings(self._vehicle, m), Relations(self._vehicle, m.of_tractor)
        self._last, self._travel = self._readings.values, 0.0
        if self.stands:
            self._way = math.inf  # another receiver cannot show that this one is back
        else:
            self._sums = [0.0] * len(self._relations.limits)
            self._lose_track()

    def _lose_track(self) -> None:
        self.agree()
        self.unbroken = False

    def _judge(self, readings: Readings) -> None:
        noises = self._relations.noise([scatter.whole for scatter in readings.scatters])
        rows = list(zip(map(abs, self._sums), self._relations.limits, noises, strict=True))
        if self.stands:
            share = RETURN_SHARE - RECKONING_SLACK * self._way / self._vehicle.scale
            back = share > 0 and all(off < share * limit + 2 * noise for off, limit, noise in rows)
            self._was_away |= not back
            changes = back and self._was_away
        else:
            changes = any(off > RETURN_SHARE * limit + NOISE_BOUND * math.sqrt(2) * noise for off, limit, noise in rows)
        time = readings.measurement.time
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
        worst = max(range(len(shares)), key=shares.__getitem__, default=ALONG)
        if worst < TURN:
            return f"the pose is {math.hypot(*self._sums[:TURN]):.2f} m from where the wheels took the vehicle"
        body = f"trailer {worst - TURN}" if worst > TURN else "the tractor"
        return f"the readings turn {body} {abs(self._sums[worst]):.3f} rad further than the wheels did"
