"""The whole emulated vehicle: plant, steering, drive train and sensors."""

from __future__ import annotations

import math
import random

from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Measurement
from firmware_bridge.messages import Command, Flag, Mode, State
from hil_tests.emulator.actuator import Servo
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.plant import JACKKNIFE, Plant

LONGEST_STEP = 0.05  # s
DRIVE_RESERVE = 1.5  # the drive train can do this much more than the controller asks of it


class Rig:
    def __init__(self, vehicle: Vehicle, state: list[float], flaws: Imperfections, seed: int) -> None:
        self.vehicle, self._flaws, self._random = vehicle, flaws, random.Random(seed)

        def signed(size: float, count: int) -> list[float]:
            return [size * self._random.choice((-1, 1)) for _ in range(count)]

        wheelbase, *stretch = (1 + error for error in signed(flaws.length_error, 1 + len(vehicle.trailers)))
        self.plant = Plant(vehicle, state, stretch)
        self._curvature_gain = 1 / wheelbase
        per_radian = [1 / vehicle.wheelbase] + [1.0] * sum(vehicle.steered)
        biases = signed(flaws.steering_bias, len(per_radian))
        self.servos = [
            Servo(actuator, bias * unit, flaws.backlash * unit, flaws.slowness)
            for actuator, bias, unit in zip(vehicle.actuators, biases, per_radian, strict=True)
        ]
        self._joint_biases = signed(flaws.joint_bias, len(vehicle.trailers))
        self._speed_gain = 1 + signed(flaws.speed_error, 1)[0]
        self.time = self.speed = 0.0
        self.command = Command(Mode.HOLD, 0.0, [0.0] * len(self.servos))
        self.pedal = 1.0  # the share of the advised speed at which a person drives
        self.forced_speed: float | None = None  # a fault: what the drive train does while the brakes are off
        self.reports_tractor = self.jackknifed = False

    @property
    def braking(self) -> bool:
        return self.command.mode < Mode.DRIVE

    def steering(self) -> list[float]:
        return self._at_wheels([servo.wheel for servo in self.servos])

    def _at_wheels(self, angles: list[float]) -> list[float]:
        angles[0] *= self._curvature_gain
        return angles

    def obey(self, command: Command) -> None:
        self.command = command
        for servo, value in zip(self.servos, command.steering, strict=True):
            if command.mode is Mode.HOLD:
                servo.release()
            else:
                servo.command(self.time, value)

    def advance(self, until: float) -> None:
        limits = self.vehicle.limits
        wanted = self.command.speed * (self.pedal if self.command.mode is Mode.MANUAL else 1.0)
        wanted = 0.0 if self.braking else wanted if self.forced_speed is None else self.forced_speed
        acceleration = limits.braking if self.braking else DRIVE_RESERVE * limits.acceleration
        while self.time < until:
            end = until if until - self.time < 1.01 * LONGEST_STEP else self.time + LONGEST_STEP
            seconds, before = end - self.time, self.speed
            ramp = min(abs(wanted - before) / acceleration, seconds)
            self.speed = wanted if ramp < seconds else before + math.copysign(acceleration * ramp, wanted - before)
            distance = (before + self.speed) / 2 * ramp + self.speed * (seconds - ramp)
            steering = self._at_wheels([servo.advance(self.time, end) for servo in self.servos])
            if distance and not self.jackknifed:
                self.plant.drive(distance, steering)
                self.jackknifed = max(map(abs, self.plant.joints())) > JACKKNIFE
            self.time = end

    def _sensed(self, value: float, noise: float, step: float) -> float:
        value += self._random.gauss(0.0, noise) if noise else 0.0
        return round(value / step) * step if step else value

    def read(self) -> State:
        flaws, state = self._flaws, self.plant.state()
        x, y, heading = self.plant.tractor_pose() if self.reports_tractor else state[:3]
        position = [self._sensed(value, flaws.position_noise, flaws.position_step) for value in (x, y)]
        angles = [heading, *(joint + bias for joint, bias in zip(state[3:], self._joint_biases, strict=True))]
        heading, *joints = (self._sensed(angle, flaws.angle_noise, flaws.angle_step) for angle in angles)
        flags = Flag.TRACTOR_POSE if self.reports_tractor else 0
        return State(
            flags, [*position, heading], self._speed_gain * self.speed, joints, [servo.shaft for servo in self.servos]
        )

    def measure(self) -> Measurement:
        """A reading as a cycle takes it, with no link in between."""
        state = self.read()
        return Measurement(self.time, state.pose, state.joints, state.steering, state.speed, self.reports_tractor)
