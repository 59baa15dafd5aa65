"""The whole emulated vehicle: plant, steering, drive train and sensors."""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from dataclasses import replace

from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Measurement
from controller.vehicle.state import POSE
from firmware_bridge.messages import Command, Flag, Mode, State
from hil_tests.emulator.actuator import Servo
from hil_tests.emulator.chassis import GRAVITY
from hil_tests.emulator.drive_train import DriveTrain
from hil_tests.emulator.error_log import ErrorLog
from hil_tests.emulator.geometry import true_geometry
from hil_tests.emulator.imperfections import Imperfections, true_value
from hil_tests.emulator.path_end import PathEnd
from hil_tests.emulator.plant import JACKKNIFE, Plant
from hil_tests.emulator.sensors import Sample, Sensors, signed

LONGEST_STEP = 0.05  # s
PlantMaker = Callable[[Vehicle, list[float]], Plant]


class Rig:
    def __init__(
        self,
        vehicle: Vehicle,
        state: list[float],
        flaws: Imperfections,
        seed: int,
        make_plant: PlantMaker = Plant,
        end: PathEnd | None = None,
        error_log: ErrorLog | None = None,
    ) -> None:
        """A floating fix and bumpers need the path's `end`."""
        self.vehicle, self._flaws, self._end, rng = vehicle, flaws, end, random.Random(seed)
        self.true_vehicle, wheelbase = true_geometry(vehicle, flaws, rng)
        self.plant = make_plant(self.true_vehicle, state)
        self._curvature_gain = flaws.steering_gain / wheelbase
        per_radian = [1 / vehicle.wheelbase] + [1.0] * sum(vehicle.steered)
        biases = signed(flaws.steering_bias, len(per_radian), rng)
        self.servos = [
            Servo(actuator, bias * unit, flaws.backlash * unit, flaws.slowness, flaws.deadband * unit)
            for actuator, bias, unit in zip(vehicle.actuators, biases, per_radian, strict=True)
        ]
        self.sensors = Sensors(vehicle, flaws, rng, error_log)
        limits = replace(vehicle.limits, braking=min(vehicle.limits.braking, flaws.friction * GRAVITY))
        self.drive_train = DriveTrain(
            limits, true_value(flaws.min_speed, limits.min_speed), true_value(flaws.brake_delay, limits.brake_delay)
        )
        self.time = 0.0
        self.command = Command(Mode.HOLD, 0.0, [0.0] * len(self.servos))
        self.pedal = 1.0  # the share of the advised speed at which a person drives
        self.forced_speed: float | None = None  # a fault: what the drive train does while the brakes are off
        self.reports_tractor = self.jackknifed = False
        self._was_rolling = True

    @property
    def speed(self) -> float:
        return self.drive_train.speed

    @property
    def braking(self) -> bool:
        """As commanded; the brakes may act later."""
        return self.command.mode < Mode.DRIVE

    def steering(self) -> list[float]:
        return self._at_wheels([servo.wheel for servo in self.servos])

    def _at_wheels(self, angles: list[float]) -> list[float]:
        angles[0] *= self._curvature_gain
        return angles

    def obey(self, command: Command) -> None:
        self.command = command
        self.drive_train.command(self.time, command)
        for servo, value in zip(self.servos, command.steering, strict=True):
            if command.mode is Mode.HOLD:
                servo.release()
            else:
                servo.command(self.time, value)

    def advance(self, until: float) -> None:
        self.drive_train.pedal, self.drive_train.forced_speed = self.pedal, self.forced_speed
        while self.time < until:
            self.sensors.remember_speed(self.time, self.speed)
            if self.sensors.memory:
                self.sensors.remember(self._sample())
            end = until if until - self.time < 1.01 * LONGEST_STEP else self.time + LONGEST_STEP
            distance = self.drive_train.advance(self.time, end, self.plant.slope_pull())
            if self._end:
                distance = self._approach(self._end, distance)
            if self._flaws.steering_at_rest is not None:
                self._resist_steering(self._flaws.steering_at_rest, rolling=bool(distance))
            if self.sensors.cab:
                self.sensors.cab.drive(end, moving=bool(distance))
            steering = self._at_wheels([servo.advance(self.time, end) for servo in self.servos])
            if not self.jackknifed:
                self.plant.roll(distance, steering, end - self.time)
                self.jackknifed = bool(distance) and max(map(abs, self.plant.joints())) > JACKKNIFE
            self.time = end

    def _approach(self, end: PathEnd, distance: float) -> float:
        """As much of the distance as the bumpers allow."""
        to_go = end.follow(self.plant.last_axle())
        if self.sensors.floating:
            self.sensors.floating.approach(self.time, to_go)
        if self._flaws.bumpers is None or distance * end.direction <= 0:
            return distance
        room = max(to_go - self._flaws.bumpers, 0.0)
        if abs(distance) <= room:
            return distance
        self.drive_train.hold_up()
        return end.direction * room

    def _resist_steering(self, reach: float, rolling: bool) -> None:
        if rolling != self._was_rolling:
            self.servos[0].confine(math.inf if rolling else reach)
        self._was_rolling = rolling

    def _sample(self) -> Sample:
        return Sample(self.time, self.plant.tractor_pose() if self.reports_tractor else self.plant.state()[POSE])

    def read(self) -> State:
        pose = self.sensors.pose(self._sample())
        degraded = Flag.POSE_DEGRADED if self.sensors.degraded else 0
        return State(
            flags=degraded | (Flag.TRACTOR_POSE if self.reports_tractor else 0),
            pose=pose,
            speed=self.sensors.speed(self.time, self.speed),
            joints=self.sensors.joints(self.time, self.plant.joints()),
            steering=[servo.shaft for servo in self.servos],
        )

    def measure(self) -> Measurement:
        """A reading as a cycle takes it, with no link in between."""
        state = self.read()
        flags = int(Flag.POSE_DEGRADED) if self.sensors.degraded else 0
        return Measurement(
            self.time, state.pose, state.joints, state.steering, state.speed, self.reports_tractor, flags
        )
