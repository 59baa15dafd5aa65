"""What the emulated vehicle reports of its true pose, joints and speed."""

from __future__ import annotations

import math
import random
from collections import deque
from typing import NamedTuple

import numpy as np

from controller.vehicle.description import Vehicle
from hil_tests.emulator.error_log import ErrorLog
from hil_tests.emulator.imperfections import Imperfections, true_value
from hil_tests.emulator.sensor_errors import FloatingFix, Noise, Play, RockingCab


class Sample(NamedTuple):
    time: float
    pose: list[float]  # the heading is not wrapped


def signed(size: float, count: int, rng: random.Random) -> list[float]:
    return [size * rng.choice((-1, 1)) for _ in range(count)]


def _quantised(value: float, step: float) -> float:
    return round(value / step) * step if step else value


class Sensors:
    def __init__(self, vehicle: Vehicle, flaws: Imperfections, rng: random.Random, error_log: ErrorLog | None) -> None:
        self._flaws, self._error_log, self._rng = flaws, error_log, rng
        self.joint_biases = signed(flaws.joint_bias, len(vehicle.trailers), rng)
        self._speed_gain = 1 + signed(flaws.speed_error, 1, rng)[0]
        # These four draw only when they are asked for, so that they leave the noise of other runs as it is.
        heading_bias = signed(flaws.heading_bias, 1, rng)[0] if flaws.heading_bias else 0.0
        self._fix_phase = rng.random() if flaws.fix_rate else 0.0  # a receiver does not keep time with the messages
        self.cab = RockingCab(flaws.cab_rock, rng) if flaws.cab_rock else None
        self._log_start = error_log.start(rng.random()) if error_log else 0.0
        self.log_begins = math.inf if flaws.errors_from_sighting else 0.0
        self.floating = FloatingFix(flaws) if flaws.float_x or flaws.float_y else None
        self.degraded = False  # what the ECU says of the newest fix
        self.heading_offset = vehicle.sensors.heading_offset + heading_bias
        self._latency = true_value(flaws.latency, vehicle.sensors.latency)
        self._speed_latency = true_value(flaws.speed_latency, vehicle.sensors.speed_latency)
        self._speeds: deque[tuple[float, float]] = deque()
        self._speed_floor = true_value(flaws.speed_floor, vehicle.sensors.speed_floor)
        joint_noise = true_value(flaws.joint_noise, flaws.angle_noise)
        self._position_noises = [Noise(flaws.position_noise, flaws.noise_time, rng) for _ in "xy"]
        self._heading_noise = Noise(flaws.angle_noise, flaws.noise_time, rng)
        self._joint_noises = [Noise(joint_noise, flaws.noise_time, rng) for _ in vehicle.trailers]
        self._joint_plays = [Play(flaws.joint_play) for _ in vehicle.trailers]
        self.memory = self._latency + (1 / flaws.fix_rate if flaws.fix_rate else 0.0)  # s; how old a fix can be
        self._track: deque[Sample] = deque()
        self._fix: Sample | None = None

    def change_train(self, trailers: int) -> None:
        """Another trailer's joint has errors of its own."""
        flaws, rng = self._flaws, self._rng
        for each in (self.joint_biases, self._joint_noises, self._joint_plays):
            del each[trailers:]
        while len(self.joint_biases) < trailers:
            self.joint_biases += signed(flaws.joint_bias, 1, rng)
            self._joint_noises.append(Noise(true_value(flaws.joint_noise, flaws.angle_noise), flaws.noise_time, rng))
            self._joint_plays.append(Play(flaws.joint_play))
        self._track.clear()
        self._fix = None

    def remember(self, sample: Sample) -> None:
        self._track.append(sample)
        while len(self._track) > 1 and self._track[1].time < sample.time - self.memory:
            self._track.popleft()

    def _true_pose(self, time: float, present: Sample) -> list[float]:
        later = present
        for earlier in reversed(self._track):
            if earlier.time <= time < later.time:
                share = (time - earlier.time) / (later.time - earlier.time)
                return [a + share * (b - a) for a, b in zip(earlier.pose, later.pose, strict=True)]
            later = earlier
        return later.pose  # it stood there before the run began

    def _position_error(self, time: float, heading: float) -> tuple[complex, bool]:
        """With whether the fix floats."""
        error, floats = complex(*(noise.at(time) for noise in self._position_noises)), False
        if self.cab:
            error += self.cab.error(time, heading)
        if self.floating:
            error, floats = error + self.floating.error(time), self.floating.is_floating(time)
        if self._error_log and (time >= self.log_begins or not self.log_begins):
            replayed, fixed = self._error_log.at(self._log_start + time - self.log_begins)
            error, floats = error + replayed, floats or not fixed
        return error, floats

    def pose(self, present: Sample) -> list[float]:
        """The newest fix, which a slow receiver repeats to the last digit."""
        flaws, issued = self._flaws, present.time
        if flaws.fix_rate:
            issued = (math.floor(present.time * flaws.fix_rate + self._fix_phase) - self._fix_phase) / flaws.fix_rate
            if self._fix and self._fix.time == issued:
                return list(self._fix.pose)
        taken = issued - self._latency
        x, y, heading = self._true_pose(taken, present) if taken < present.time else present.pose
        error, floats = self._position_error(issued, heading)
        self.degraded = floats and flaws.flags_float
        position = [_quantised(value, flaws.position_step) for value in (x + error.real, y + error.imag)]
        heading = _quantised(heading + self.heading_offset + self._heading_noise.at(issued), flaws.angle_step)
        self._fix = Sample(issued, [*position, heading])
        return list(self._fix.pose)

    def joints(self, time: float, joints: list[float]) -> list[float]:
        errors = zip(joints, self._joint_plays, self.joint_biases, self._joint_noises, strict=True)
        step = self._flaws.angle_step
        return [_quantised(play.follow(joint) + bias + noise.at(time), step) for joint, play, bias, noise in errors]

    def remember_speed(self, time: float, speed: float) -> None:
        if not self._speed_latency:
            return
        self._speeds.append((time, speed))
        while len(self._speeds) > 1 and self._speeds[1][0] < time - self._speed_latency:
            self._speeds.popleft()

    def speed(self, time: float, speed: float) -> float:
        if self._speed_latency:
            times, speeds = zip(*self._speeds, (time, speed), strict=True)
            speed = float(np.interp(time - self._speed_latency, times, speeds))
        reading = self._speed_gain * speed + self._flaws.speed_offset
        if abs(reading) < self._speed_floor:
            return 0.0
        return abs(reading) if self._flaws.unsigned_speed else reading
