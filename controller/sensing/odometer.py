"""The vehicle's signed speed, from a reading that may have no sign and may be zero below a floor."""

from __future__ import annotations

import math

from controller.sensing.drive_train import DriveTrain, Outlook
from controller.sensing.observations import Reading
from controller.sensing.pose_motion import Creep, Direction
from controller.sensing.trail import Trail
from controller.vehicle.clamp import clamp
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import STANDSTILL, Measurement
from firmware_bridge.messages import Command, Mode

CLEARLY_NEGATIVE = -0.1  # m/s, for a full-size vehicle; a sensor that has read this has a sign
ANSWER_TIME = 0.5  # s in which the reading should follow the drive train over the floor


class Odometer:
    """Each cycle: `complete` the measurement, have it checked, `update` with it, and note what is `commanded`."""

    def __init__(self, vehicle: Vehicle, period: float) -> None:
        self._floor, self._standstill = vehicle.sensors.speed_floor, STANDSTILL * vehicle.scale
        self._clearly_negative = CLEARLY_NEGATIVE * vehicle.scale
        self._braking_step = vehicle.limits.braking * period
        self._drive_train, self._direction, self._creep = DriveTrain(vehicle.limits), Direction(vehicle), Creep(vehicle)
        self._is_late = vehicle.sensors.speed_latency > 0
        self._expected = Trail(vehicle.sensors.speed_latency)  # the speed, over the time that the reading is late
        self._has_sign = self._brakes_off = self._by_driver = self._reads_motion = False
        self._gear, self._time = 1.0, -math.inf
        self._reading = 0.0  # the last one, as it came
        self._plausible_at = -math.inf  # when the reading last fitted the commands
        self._confirmed_at = -math.inf  # when a sensor last showed the motion, or none was expected
        self.speed = 0.0  # a magnitude; reckoned while nothing is measured
        self.stalled = True  # no sensor shows motion, though one would

    @property
    def standing(self) -> bool:
        return self.speed <= self._standstill

    @property
    def at_rest(self) -> bool:
        """It stands, and no command that is still on its way will move it."""
        return self.standing and not self._drive_train.busy and not self._reads_motion

    def outlook(self) -> Outlook:
        return self._drive_train.outlook(self.speed)

    def complete(self, now: float, m: Measurement | None) -> Measurement | None:
        """With the speed that its reading stands for."""
        self._time = now
        self._drive_train.advance(now)
        if m is None:
            return None
        self._reading = m.speed
        if self._floor and m.speed == 0:
            self._expected.add(now, 0.0 if self._by_driver else self._drive_train.speed)
            return m._replace(speed=self._hidden_speed(m.time))
        speed = -m.speed if m.speed > 0 and self._direction.sign < 0 and not self._has_sign else m.speed
        return m._replace(speed=self._brought_up_to_date(now, speed) if self._is_late else speed)

    def _brought_up_to_date(self, now: float, late: float) -> float:
        """Adds what the drive train should have gained since. A driver is taken to go on as the reading did."""
        expected = late if self._by_driver else self._drive_train.speed
        self._expected.add(now, expected)
        speed = late + expected - self._expected.old_speed
        heading_for = late if abs(late) > self._standstill else expected  # braking never turns it round
        return speed if speed * heading_for > 0 else 0.0

    def _hidden_speed(self, time: float) -> float:
        expected, creep = self._drive_train.speed, self._creep.speed
        if abs(expected) <= self._floor:
            self._plausible_at = time
        as_commanded = expected != 0 and expected * creep >= 0 and time - self._plausible_at < ANSWER_TIME
        return clamp(expected if as_commanded else creep, -self._floor, self._floor)

    def update(self, reading: Reading | None) -> None:
        """Takes the reading if it was believed, and gives its speed the sign that its pose shows."""
        if reading is None:
            self._reads_motion = False
            if self._drive_train.braking:
                self.speed = max(self.speed - self._braking_step, 0.0)
            return
        self.speed = abs(reading.speed)
        self._reads_motion = abs(self._reading) > self._standstill
        self.stalled = self.standing and not self._reads_motion
        if self._floor:
            self._watch_creep(reading)
        self._has_sign = self._has_sign or self._reading < self._clearly_negative
        if self._has_sign:
            return
        if self._reading <= self._standstill:
            self._direction.assume(self._gear)
        elif reading.degraded:
            self._direction.assume(self._direction.sign)
        else:
            self._direction.watch(reading)
            if reading.speed * self._direction.sign < 0:
                reading.speed, reading.message = -reading.speed, reading.message._replace(speed=-reading.speed)

    def _watch_creep(self, m: Reading) -> None:
        if self._reading:
            self._plausible_at = m.time
        blind = m.degraded
        if self._reading or blind or (self._drive_train.speed and not self._brakes_off):
            self._creep.forget(m.time)
        else:
            self._creep.watch(m)
        if self._reading or blind or self._creep.speed or not self._drive_train.speed:
            self._confirmed_at = m.time
        elif self.speed * (m.time - self._confirmed_at) > self._creep.blind_distance:
            self.stalled = True

    def commanded(self, command: Command) -> None:
        self._drive_train.commanded(command)
        brakes_off = command.mode >= Mode.DRIVE
        if brakes_off and not self._brakes_off:
            self._by_driver = command.mode is Mode.MANUAL
            self._gear = math.copysign(1.0, command.speed)
            self._direction.assume(self._gear)
        if self._brakes_off and not brakes_off:  # a slow vehicle stops within a cycle, and its creeping with it
            self._creep.forget(self._time)
        self._brakes_off = brakes_off
