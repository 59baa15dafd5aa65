"""The whole emulated vehicle: plant, steering, drive train and sensors."""

from __future__ import annotations

import random
from collections.abc import Callable

from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Measurement
from controller.vehicle.state import POSE
from firmware_bridge.messages import Command, Flag, Mode, State
from hil_tests.emulator.actuator import Servo
from hil_tests.emulator.drive_train import DriveTrain
from hil_tests.emulator.imperfections import Imperfections, true_value
from hil_tests.emulator.plant import JACKKNIFE, Plant
from hil_tests.emulator.sensors import Sample, Sensors, signed

LONGEST_STEP = 0.05  # s
PlantMaker = Callable[[Vehicle, list[float], list[float]], Plant]


class Rig:
    def __init__(
        self, vehicle: Vehicle, state: list[float], flaws: Imperfections, seed: int, make_plant: PlantMaker = Plant
    ) -> None:
        self.vehicle, limits, rng = vehicle, vehicle.limits, random.Random(seed)
        wheelbase, *stretch = (1 + error for error in signed(flaws.length_error, 1 + len(vehicle.trailers), rng))
        self.plant = make_plant(vehicle, state, stretch)
        self._curvature_gain = 1 / wheelbase
        per_radian = [1 / vehicle.wheelbase] + [1.0] * sum(vehicle.steered)
        biases = signed(flaws.steering_bias, len(per_radian), rng)
        self.servos = [
            Servo(actuator, bias * unit, flaws.backlash * unit, flaws.slowness)
            for actuator, bias, unit in zip(vehicle.actuators, biases, per_radian, strict=True)
        ]
        self.sensors = Sensors(vehicle, flaws, rng)
        self.drive_train = DriveTrain(
            limits, true_value(flaws.min_speed, limits.min_speed), true_value(flaws.brake_delay, limits.brake_delay)
        )
        self.time = 0.0
        self.command = Command(Mode.HOLD, 0.0, [0.0] * len(self.servos))
        self.pedal = 1.0  # the share of the advised speed at which a person drives
        self.forced_speed: float | None = None  # a fault: what the drive train does while the brakes are off
        self.reports_tractor = self.jackknifed = False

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
            if self.sensors.memory:
                self.sensors.remember(self._sample())
            end = until if until - self.time < 1.01 * LONGEST_STEP else self.time + LONGEST_STEP
            distance = self.drive_train.advance(self.time, end, self.plant.slope_pull())
            steering = self._at_wheels([servo.advance(self.time, end) for servo in self.servos])
            if not self.jackknifed:
                self.plant.roll(distance, steering, end - self.time)
                self.jackknifed = bool(distance) and max(map(abs, self.plant.joints())) > JACKKNIFE
            self.time = end

    def _sample(self) -> Sample:
        return Sample(self.time, self.plant.tractor_pose() if self.reports_tractor else self.plant.state()[POSE])

    def read(self) -> State:
        return State(
            flags=Flag.TRACTOR_POSE if self.reports_tractor else 0,
            pose=self.sensors.pose(self._sample()),
            speed=self.sensors.speed(self.speed),
            joints=self.sensors.joints(self.plant.joints()),
            steering=[servo.shaft for servo in self.servos],
        )

    def measure(self) -> Measurement:
        """A reading as a cycle takes it, with no link in between."""
        state = self.read()
        return Measurement(self.time, state.pose, state.joints, state.steering, state.speed, self.reports_tractor)
