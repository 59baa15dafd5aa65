"""The whole emulated vehicle: plant, steering, drive train and sensors."""

from __future__ import annotations

import cmath
import contextlib
import math
import random
from collections.abc import Callable, Mapping
from dataclasses import replace

from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Measurement, Seen
from controller.vehicle.state import JOINTS, POSE
from firmware_bridge.messages import Command, Flag, Mode, State
from hil_tests.emulator.actuator import ActuatorModel, RealActuator, Servo
from hil_tests.emulator.chassis import GRAVITY
from hil_tests.emulator.dock_sensors import DockSensors
from hil_tests.emulator.drive_train import DriveTrain
from hil_tests.emulator.error_log import ErrorLog
from hil_tests.emulator.geometry import true_geometry
from hil_tests.emulator.imperfections import Imperfections, true_value
from hil_tests.emulator.injection import Faults
from hil_tests.emulator.path_end import PathEnd
from hil_tests.emulator.plant import JACKKNIFE, Plant
from hil_tests.emulator.sensors import Sample, Sensors, signed
from hil_tests.emulator.world import Frame, World

LONGEST_STEP = 0.05  # s
RAMP_BRAKING = 3.0  # s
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
        models: Mapping[str, ActuatorModel] | None = None,
        world: World | None = None,
    ) -> None:
        """A floating fix and bumpers need the path's `end`. `models` take the place of the actuators that they name."""
        models = models or {}
        self.vehicle, self._flaws, self._end, rng = vehicle, flaws, end, random.Random(seed)
        self.true_vehicle, wheelbase = true_geometry(vehicle, flaws, rng)
        self.plant, self._make_plant, self._rng = make_plant(self.true_vehicle, state), make_plant, rng
        self._curvature_gain = flaws.steering_gain / wheelbase
        per_radian = [1 / vehicle.wheelbase] + [1.0] * sum(vehicle.steered)
        biases = signed(flaws.steering_bias, len(per_radian), rng)
        self.servos = [
            Servo(a, bias * unit, flaws.backlash * unit, flaws.slowness, flaws.deadband * unit, models.get(a.name))
            for a, bias, unit in zip(vehicle.actuators, biases, per_radian, strict=True)
        ]
        self.hardware = {servo.model: servo for servo in self.servos if isinstance(servo.model, RealActuator)}
        self.resources = contextlib.ExitStack()  # of the user's models
        self.faults = Faults()
        self.sensors = Sensors(vehicle, flaws, rng, error_log)
        self.world, self.dock_sensors = world or World(vehicle, None, None, None), DockSensors(vehicle, flaws, seed)
        self.contact_speed = 0.0  # the highest at which the tail has met bumpers or a door's face
        self._ramp_braked_at = math.inf
        limits = replace(vehicle.limits, braking=min(vehicle.limits.braking, flaws.friction * GRAVITY))
        self.drive_train = DriveTrain(
            limits, true_value(flaws.min_speed, limits.min_speed), true_value(flaws.brake_delay, limits.brake_delay)
        )
        self.time = 0.0
        self.command = Command(Mode.HOLD, 0.0, [0.0] * len(self.servos))
        self.pedal = 1.0  # the share of the advised speed at which a person drives
        self.forced_speed: float | None = None  # a fault: what the drive train does while the brakes are off
        self.reports_tractor = self.jackknifed = self._slowed = False
        self._was_rolling = True
        self.stand_by()
        self._look()

    def close(self) -> None:
        """Ends the user's models, and stops commanding real actuators."""
        self.resources.close()

    def change_train(self, vehicle: Vehicle, headings: list[float]) -> None:
        """At rest, with a heading for each segment. The tractor stays, with its steering and its sensors' errors."""
        flaws, position = self._flaws, self.plant.position
        placed = Plant(vehicle, [0.0] * vehicle.joint_columns.stop)
        placed.position, placed.headings = position, list(headings)
        self.vehicle = self.true_vehicle = vehicle
        self.plant = self._make_plant(vehicle, placed.state())
        del self.servos[len(vehicle.actuators) :]
        for actuator in vehicle.actuators[len(self.servos) :]:
            (bias,) = signed(flaws.steering_bias, 1, self._rng)
            self.servos.append(Servo(actuator, bias, flaws.backlash, flaws.slowness, flaws.deadband, None))
        self.sensors.change_train(len(vehicle.trailers))
        self.dock_sensors = DockSensors(vehicle, flaws, self._rng.getrandbits(32))
        self._ramp_braked_at = math.inf
        self.obey(Command(Mode.HOLD, 0.0, [0.0] * len(self.servos)))

    def stand_by(self) -> None:
        """Reads the real actuators before the vehicle's time has begun."""
        for real, servo in self.hardware.items():
            real.stand_by()
            servo.stand_at(real.angle)

    @property
    def trouble(self) -> str:
        """With a real actuator. The ECU then reports a fault."""
        return "; ".join(real.trouble for real in self.hardware if real.trouble) if self.hardware else ""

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
        if self.faults.active or self._slowed:
            self._slow_actuators()
        while self.time < until:
            self.sensors.remember_speed(self.time, self.speed)
            if self.sensors.memory:
                self.sensors.remember(self._sample())
            end = until if until - self.time < 1.01 * LONGEST_STEP else self.time + LONGEST_STEP
            distance = self.drive_train.advance(self.time, end, self.plant.slope_pull())
            if self._end:
                distance = self._approach(self._end, distance)
            if self.world.faces and distance < 0:
                distance = self._back_up_to_door(distance)
            self.drive_train.self_braking = 0 <= end - self._ramp_braked_at < RAMP_BRAKING
            if self._flaws.steering_at_rest is not None:
                self._resist_steering(self._flaws.steering_at_rest, rolling=bool(distance))
            if self.sensors.cab:
                self.sensors.cab.drive(end, moving=bool(distance))
            steering = self._at_wheels([servo.turn(self.time, end, self.speed) for servo in self.servos])
            if not self.jackknifed:
                state = self.plant.advance(steering, end - self.time, distance / (end - self.time))
                self.jackknifed = bool(distance) and max(map(abs, state[JOINTS]), default=0.0) > JACKKNIFE
            self.time = end
            self._look()

    def _look(self) -> None:
        if self.dock_sensors:
            x, y, heading = self.plant.tractor_pose()
            tractor = Frame(complex(x, y), heading)
            nose = Frame(tractor.outward(self.true_vehicle.body.front), heading)
            self.dock_sensors.sample(self.time, self.world, tractor, nose, self.tail())
            self.sensors.log_begins = min(self.sensors.log_begins, self.dock_sensors.first_sighted)

    def tail(self) -> Frame:
        """The middle of the last body's true rear."""
        x, y, heading = self.plant.state()[POSE]
        return Frame(complex(x, y) - cmath.rect(self.true_vehicle.last.body.rear, heading), heading)

    def _back_up_to_door(self, distance: float) -> float:
        """A door's face is solid."""
        gap = self.world.gap_to_face(self.tail(), self.true_vehicle.last.body.width)
        if gap < self._flaws.ramp_brake:
            self._ramp_braked_at = min(self._ramp_braked_at, self.time)
        return -self._within(gap, -distance)

    def _within(self, room: float, distance: float) -> float:
        if distance <= room:
            return distance
        self.contact_speed = max(self.contact_speed, abs(self.speed))
        self.drive_train.hold_up()
        return max(room, 0.0)

    def _slow_actuators(self) -> None:
        slow = {fault.index: fault for fault in self.faults.active if fault.kind == "slow_actuator"}
        self.faults.acted.update(slow.values())
        for index, servo in enumerate(self.servos):
            servo.pace = slow[index].size if index in slow else 1.0
        self._slowed = bool(slow)

    def _approach(self, end: PathEnd, distance: float) -> float:
        """As much of the distance as the bumpers allow."""
        to_go = end.follow(self.plant.last_axle())
        if self.sensors.floating:
            self.sensors.floating.approach(self.time, to_go)
        if self._flaws.bumpers is None or distance * end.direction <= 0:
            return distance
        return end.direction * self._within(to_go - self._flaws.bumpers, abs(distance))

    def _resist_steering(self, reach: float, rolling: bool) -> None:
        if rolling != self._was_rolling:
            self.servos[0].confine(math.inf if rolling else reach)
        self._was_rolling = rolling

    def _sample(self) -> Sample:
        x, y, heading = self.plant.tractor_pose() if self.reports_tractor else self.plant.state()[POSE]
        if self.vehicle.last.slide and not self.reports_tractor:  # the antenna stays with the body
            x, y = x + self._flaws.axle_shift * math.cos(heading), y + self._flaws.axle_shift * math.sin(heading)
        return Sample(self.time, [x, y, heading])

    def read(self) -> State:
        pose = self.sensors.pose(self._sample())
        flags = (Flag.POSE_DEGRADED if self.sensors.degraded else 0) | (Flag.FAULT if self.trouble else 0)
        return State(
            flags=flags | (Flag.TRACTOR_POSE if self.reports_tractor else 0),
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

    def observe(self) -> list[Seen]:
        """The sightings and ranges that have come since the last call."""
        return self.dock_sensors.take(self.time)
