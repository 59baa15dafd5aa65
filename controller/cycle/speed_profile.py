"""How fast to drive, and when a leg has ended."""

from __future__ import annotations

import math
from typing import NamedTuple

from controller.laws.base import Plan
from controller.paths.progress import Progress
from controller.safety.uncertainty import Deviation
from controller.sensing.odometer import Odometer
from controller.vehicle.clamp import clamp
from controller.vehicle.description import GRAVITY, Vehicle

CREEP, CUSP_CREEP = 0.04, 0.25  # m/s, for a full-size vehicle; a centimetre matters at the goal, but not at a cusp
APPROACH_TIME = 0.8  # s; the last stretch is driven as a decay, which forgives a sluggish drive train
BRAKING_SHARE = 0.9  # of the acceleration limit, for the approach to an end
SLOPE_SHARE = 0.6  # of the braking that a slope is believed to add or take
TIMING_RESERVE = 1.15  # times the lowest speed, to time the stop with
TIMING_SLACK = 0.25  # cycles by which braking may begin late, so that noise does not upset the timing
# Rate limits count per metre, so a slower vehicle has more steering. Slow down as feedback nears its limits.
EASY_EFFORT, HARD_EFFORT, CAUTIOUS_SHARE = 0.4, 0.9, 0.35
# Sensors' errors last for a time, so a slower vehicle averages more of them in each metre and is surer of its tail.
UNSURE_SHARE = 1 / 3  # of `arrival_tolerance`: a tail with a larger standard deviation is seldom shown to have arrived
SIGHTED_UNSURE = 1.5  # times that, since sightings grow better as the goal comes near
AVERAGING_LENGTH = 2.5  # m before the end that are crawled if sightings are still rough, as a far tractor's are
CRAWL = 0.15  # m/s, for a full-size vehicle


class Approach(NamedTuple):
    """Half a period after a speed command sent now takes effect."""

    to_go: float  # the tractor's way to the end of the leg
    speed: float  # a magnitude
    braking: float  # m/s², on this slope
    creep: float  # the speed for the last centimetres


class SpeedProfile:
    def __init__(self, vehicle: Vehicle, period: float, cautious: bool) -> None:
        self._limits, self._period, self._cautious = vehicle.limits, period, cautious
        self._docking_length = vehicle.last.length
        self._backing_in_length = vehicle.length + self._docking_length
        self._averaging_length = AVERAGING_LENGTH * vehicle.scale
        self._crawl = max(CRAWL * vehicle.scale, 1.5 * vehicle.sensors.speed_floor)
        self.begin_leg()
        self._creep, self._cusp_creep = (
            clamp(creep * vehicle.scale, vehicle.limits.min_speed, vehicle.limits.speed)
            for creep in (CREEP, CUSP_CREEP)
        )

    def begin_leg(self) -> None:
        self._unsure = self._learning = self._sights_roughly = self._is_rough_now = self._expects_lock = False

    def minds_tail(self, progress: Progress) -> bool:
        """Only when backing to the goal, and while there is way left to steer an error out."""
        return progress.on_last_leg and progress.leg.direction < 0 and progress.remaining > self._docking_length

    def note_tail(self, by_monitor: float, by_filter: float) -> None:
        """Standard deviations, sideways.

        Once the monitor is unsure, the vehicle stays slow for the leg: it is the low speed that makes it sure again.
        The filter is unsure after a cusp, until a few metres have told a slope from a heading bias.
        """
        most = UNSURE_SHARE * self._limits.arrival_tolerance
        self._unsure |= by_monitor > most
        self._learning = by_filter > most

    def expect_lock(self) -> None:
        """The goal has been sighted. The first sightings that are followed will place the tail only roughly."""
        self._expects_lock = True

    def note_sighting(self, of_sighting: float, by_monitor: Deviation) -> None:
        """Sightings place the tail from now on. Rough ones need time to average out, and so does a doubt of the map."""
        most = UNSURE_SHARE * self._limits.arrival_tolerance
        self._unsure, self._learning, self._expects_lock = by_monitor.across > SIGHTED_UNSURE * most, False, False
        self._sights_roughly |= by_monitor.heading > UNSURE_SHARE * self._limits.arrival_heading
        self._is_rough_now = of_sighting > most
        self._sights_roughly |= self._is_rough_now

    def cruise(self, progress: Progress, plan: Plan | None) -> float:
        """What the path, the gear, the dock, the last plan and the sensors allow; but never less than `min_speed`."""
        top_speed = self._limits.cruising_speed(progress.leg.direction)
        speed = min(progress.projection.point.speed, top_speed, self._docking_limit(progress))
        if self._cautious and plan and plan.peaks.effort > EASY_EFFORT:
            strain = min((plan.peaks.effort - EASY_EFFORT) / (HARD_EFFORT - EASY_EFFORT), 1.0)
            speed = min(speed, top_speed * (1 - strain * (1 - CAUTIOUS_SHARE)))
        is_learning = self._learning and progress.index > 0 and self.minds_tail(progress)
        if self._unsure or self._sights_roughly or self._expects_lock or is_learning:
            speed = min(speed, max(CAUTIOUS_SHARE * top_speed, self._crawl))
        ends_roughly = self._is_rough_now and progress.remaining < self._averaging_length
        if ends_roughly or (self._unsure and progress.remaining < self._backing_in_length):
            speed = min(speed, self._crawl)
        return max(speed, self._limits.min_speed)

    def _docking_limit(self, progress: Progress) -> float:
        """`docking_speed` for the last trailer's length, and before that as much more as can be shed in time."""
        limits = self._limits
        before_docking = progress.path_remaining - self._docking_length - limits.speed * limits.brake_delay
        return math.sqrt(limits.docking_speed**2 + 2 * BRAKING_SHARE * limits.acceleration * max(before_docking, 0.0))

    def approach(self, progress: Progress, odometer: Odometer, age: float, grade: float) -> Approach:
        """`age` is that of the state from which `progress` was found. `grade` rises towards the vehicle's front."""
        travel, speed = odometer.outlook()
        to_end = progress.remaining / progress.projection.point.advance
        on_the_flat = self._limits.braking
        most = SLOPE_SHARE * on_the_flat
        braking = on_the_flat + clamp(GRAVITY * grade * progress.leg.direction, -most, most)
        to_go = to_end - odometer.speed * age - travel - speed * self._period / 2
        return Approach(to_go, speed, braking, self._creep if progress.on_last_leg else self._cusp_creep)

    def request(self, cruise: float, last: float, approach: Approach) -> float:
        """A magnitude. `last` is the speed last commanded."""
        acceleration, to_go = self._limits.acceleration, max(approach.to_go, 0.0)
        eased = max(cruise, abs(last) - acceleration * self._period)
        slowing = min(to_go / APPROACH_TIME, math.sqrt(2 * BRAKING_SHARE * acceleration * to_go))
        if slowing < self._limits.min_speed:
            return max(self._timed_speed(approach), self._creep)
        return max(min(eased, max(slowing, approach.creep)), self._creep)

    def _timed_speed(self, approach: Approach) -> float:
        """A speed just above `min_speed`, chosen so that the braking point coincides with a control cycle."""
        lowest, braking, period = self._limits.min_speed, approach.braking, self._period
        room = max(approach.to_go + approach.speed * period / 2, 0.0)
        cycles = math.floor((room - lowest**2 / (2 * braking)) / (lowest * period) + TIMING_SLACK)
        lead = braking * period * max(cycles, 1)
        return clamp(math.sqrt(lead**2 + 2 * braking * room) - lead, lowest, TIMING_RESERVE * lowest)

    def at_end(self, approach: Approach) -> bool:
        return approach.to_go <= approach.speed**2 / (2 * approach.braking)
