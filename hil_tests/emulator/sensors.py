"""What the emulated vehicle reports of its true pose, joints and speed."""

from __future__ import annotations

import math
import random
from collections import deque
from typing import NamedTuple

from controller.vehicle.description import Vehicle
from hil_tests.emulator.imperfections import Imperfections, true_value


class Sample(NamedTuple):
    time: float
    pose: list[float]  # the heading is not wrapped


def signed(size: float, count: int, rng: random.Random) -> list[float]:
    return [size * rng.choice((-1, 1)) for _ in range(count)]


class Sensors:
    def __init__(self, vehicle: Vehicle, flaws: Imperfections, rng: random.Random) -> None:
        self._flaws, self._random = flaws, rng
        self.joint_biases = signed(flaws.joint_bias, len(vehicle.trailers), rng)
        self._speed_gain = 1 + signed(flaws.speed_error, 1, rng)[0]
        # These two draw only when they are asked for, so that they leave the noise of other runs as it is.
        heading_bias = signed(flaws.heading_bias, 1, rng)[0] if flaws.heading_bias else 0.0
        self._fix_phase = rng.random() if flaws.fix_rate else 0.0  # a receiver does not keep time with the messages
        self.heading_offset = vehicle.sensors.heading_offset + heading_bias
        self._latency = true_value(flaws.latency, vehicle.sensors.latency)
        self._speed_floor = true_value(flaws.speed_floor, vehicle.sensors.speed_floor)
        self._joint_noise = true_value(flaws.joint_noise, flaws.angle_noise)
        self.memory = self._latency + (1 / flaws.fix_rate if flaws.fix_rate else 0.0)  # s; how old a fix can be
        self._track: deque[Sample] = deque()
        self._fix: Sample | None = None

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

    def _sensed(self, value: float, noise: float, step: float) -> float:
        value += self._random.gauss(0.0, noise) if noise else 0.0
        return round(value / step) * step if step else value

    def pose(self, present: Sample) -> list[float]:
        """The newest fix, which a slow receiver repeats to the last digit."""
        flaws, issued = self._flaws, present.time
        if flaws.fix_rate:
            issued = (math.floor(present.time * flaws.fix_rate + self._fix_phase) - self._fix_phase) / flaws.fix_rate
            if self._fix and self._fix.time == issued:
                return list(self._fix.pose)
        taken = issued - self._latency
        x, y, heading = self._true_pose(taken, present) if taken < present.time else present.pose
        position = [self._sensed(value, flaws.position_noise, flaws.position_step) for value in (x, y)]
        heading = self._sensed(heading + self.heading_offset, flaws.angle_noise, flaws.angle_step)
        self._fix = Sample(issued, [*position, heading])
        return list(self._fix.pose)

    def joints(self, joints: list[float]) -> list[float]:
        biased = (joint + bias for joint, bias in zip(joints, self.joint_biases, strict=True))
        return [self._sensed(angle, self._joint_noise, self._flaws.angle_step) for angle in biased]

    def speed(self, speed: float) -> float:
        reading = self._speed_gain * speed
        if abs(reading) < self._speed_floor:
            return 0.0
        return abs(reading) if self._flaws.unsigned_speed else reading
