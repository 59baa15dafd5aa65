"""Sensors that see the true world: a detector of markers, and range sensors. Their errors are those of real ones."""

from __future__ import annotations

import cmath
import math
import random
from collections import deque

import numpy as np

from controller.vehicle.description import RangeSensor, Vehicle
from controller.vehicle.measurement import Range, Sighting
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.sensor_errors import Noise
from hil_tests.emulator.world import Frame, World

CORRELATION_TIME = 4.5  # s, for a correlation of 0.8 after a second
HALF_VIEW = math.radians(60)  # of the camera, and of the marker
WILD_SHARE, GAP_SHARE = 0.01, 0.01  # of the sightings; the gaps last one to three seconds
LONG_SHARE, LONG_SPELL, LONGEST_SPELL = 0.08, 1.0, 6.0  # of a MaxBotix's time; the mean and the most, in s


class Detector:
    """A printed marker at 6 Hz. It reports the marker nearest to its line of sight, and nothing hides one."""

    period, latency = 1 / 6, 0.15

    def __init__(self, vehicle: Vehicle, flaws: Imperfections, rng: random.Random) -> None:
        self._flaws, self._rng, self._scale = flaws, rng, vehicle.scale
        self._errors = [Noise(flaws.sighting_errors, CORRELATION_TIME, rng) for _ in range(3)]
        x, y, heading = np.add(vehicle.sensors.sighting_offset, (flaws.mount_x, flaws.mount_y, flaws.mount_heading))
        self._mount, self._silent_until = Frame(complex(x, y), float(heading)), -math.inf

    def in_view(self, world: World, tail: Frame) -> Frame | None:
        def is_seen(marker: Frame) -> bool:
            place = tail.inward(world.board_of(marker))
            facing = math.cos(marker.heading - tail.heading) > math.cos(HALF_VIEW)
            behind = abs(place) < self._scale or abs(cmath.phase(-place)) < HALF_VIEW
            return facing and behind and abs(place) < self._flaws.sighting_range

        return min(filter(is_seen, world.markers), key=lambda each: abs(tail.inward(each.origin).imag), default=None)

    def read(self, time: float, world: World, tractor: Frame, tail: Frame) -> Sighting | None:
        flaws, rng, marker = self._flaws, self._rng, self.in_view(world, tail)
        if marker is None or time < self._silent_until:
            return None
        if flaws.sighting_errors and rng.random() < GAP_SHARE:
            self._silent_until = time + rng.uniform(1, 3)
        of, body = ("tractor", tractor) if flaws.sighted_from == "tractor" else ("tail", tail)
        camera = Frame(body.outward(self._mount.origin), body.heading + self._mount.heading)
        place, heading = camera.inward(marker.origin), math.remainder(marker.heading - camera.heading, math.tau)

        distance = abs(camera.inward(world.board_of(marker))) / self._scale
        position_noise = self._scale * float(np.interp(distance, [1, 3], [0.03, 0.09]))
        heading_noise = math.radians(np.interp(distance, [1, 3], [1.0, 2.6]))
        along, across, turned = (error.at(time) for error in self._errors)
        off, turned = position_noise * complex(along, across), heading_noise * turned
        if flaws.sighting_errors and rng.random() < (0 if distance < 1.5 else 0.06 if distance < 3 else 0.27):
            turned += rng.choice((-1, 1)) * math.radians(rng.uniform(10, 40))
        if flaws.sighting_errors and rng.random() < WILD_SHARE:
            off += cmath.rect(self._scale * rng.uniform(0.5, 3), rng.uniform(0, math.tau))
        if flaws.sighted_from == "dock":  # it sees the tail, and its error of the heading swings the answer
            place, position_noise = (
                place * cmath.rect(1.0, turned),
                math.hypot(position_noise, abs(place) * heading_noise),
            )
        place += off
        if flaws.sighting_errors:
            noises = flaws.sighting_errors * position_noise, flaws.sighting_errors * heading_noise
            return Sighting(time, place.real, place.imag, heading + turned, of, *noises)
        return Sighting(time, place.real, place.imag, heading, of)


class RangeFinder:
    """One ray, at 17 Hz."""

    period, latency = 1 / 17, 0.05

    def __init__(self, sensor: RangeSensor, flaws: Imperfections, rng: random.Random) -> None:
        self.sensor, self._model, self._rng = sensor, flaws.range_model, rng
        self._offset = sensor.offset + flaws.range_offset
        self._noise = Noise(1.0, {"ultrasonic": 0.72, "maxbotix": CORRELATION_TIME}.get(self._model, 0.0), rng)
        self._long_until = -math.inf

    def read(self, time: float, true: float) -> Range:
        sensor, distance = self.sensor, self._with_errors(time, true) + self._offset
        if distance > sensor.max_range:
            distance = math.inf
        return Range(time, sensor.name, -math.inf if distance < sensor.min_range else distance)

    def _with_errors(self, time: float, true: float) -> float:
        sensor, rng, error, draw = self.sensor, self._rng, self._noise.at(time), self._rng.random()
        if self._model == "ultrasonic":  # a cheap one reads short, and hears stray echoes
            if draw < 0.18:
                return rng.uniform(0, min(true, sensor.max_range)) if draw < 0.16 else math.inf
            return true - 0.03 + 0.006 * error
        if self._model == "maxbotix":  # it loses the echo for seconds, and reads long inside its blind zone
            if time >= self._long_until and draw < LONG_SHARE / (1 - LONG_SHARE) * self.period / LONG_SPELL:
                self._long_until = time + min(rng.expovariate(1 / LONG_SPELL), LONGEST_SPELL)
            if time < self._long_until or (true < sensor.min_range and rng.random() < 0.58):
                return max(true, 0.4) + rng.uniform(0, sensor.max_range)
            return true + 0.02 * error
        if self._model == "laser":
            return math.inf if draw < 0.025 else true + error * float(np.interp(true, [2, 10], [0.015, 0.04]))
        return true + sensor.noise * error * (self._model == "white")


class DockSensors:
    def __init__(self, vehicle: Vehicle, flaws: Imperfections, seed: int) -> None:
        rng = random.Random(f"dock sensors {seed}")  # apart from the others, whose noise stays as it is
        self.detector = Detector(vehicle, flaws, rng) if flaws.sighting_range else None
        self.finders = [RangeFinder(sensor, flaws, rng) for sensor in vehicle.range_sensors]
        sensors: list[Detector | RangeFinder] = [*self.finders, *filter(None, [self.detector])]
        self._due = {sensor: -sensor.latency for sensor in sensors}
        self._under_way: deque[tuple[float, Sighting | Range]] = deque(maxlen=256)
        self.first_sighted = math.inf

    def __bool__(self) -> bool:
        return bool(self._due)

    def sample(self, time: float, world: World, tractor: Frame, nose: Frame, tail: Frame) -> None:
        """`nose` and `tail` are the middles of the train's true ends, facing forwards."""
        for sensor, due in self._due.items():
            if time < due:
                continue
            self._due[sensor] = max(due + sensor.period, time)
            if isinstance(sensor, RangeFinder):
                end, back = (tail, math.pi) if sensor.sensor.end == "tail" else (nose, 0.0)
                ray = Frame(end.outward(1j * sensor.sensor.left), end.heading + back)
                self._under_way.append((time + sensor.latency, sensor.read(time, world.cast(ray))))
            elif sighting := sensor.read(time, world, tractor, tail):
                self._under_way.append((time + sensor.latency, sighting))
                self.first_sighted = min(self.first_sighted, time + sensor.latency)

    def take(self, now: float) -> list[Sighting | Range]:
        """Those that have come through since the last call."""
        arrived = [each for each in self._under_way if each[0] <= now + 1e-9]
        for each in arrived:
            self._under_way.remove(each)
        return [observation for _, observation in arrived]
