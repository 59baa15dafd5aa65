"""Errors of the emulated sensors that have a memory. Positions are complex numbers, x + iy."""

from __future__ import annotations

import cmath
import math
import random

from hil_tests.emulator.imperfections import Imperfections

ROLL_FREQUENCY, PITCH_FREQUENCY = 0.8, 1.3  # Hz, of a sprung cab
ROCKING_DECAY = 1.0  # s in which the rocking builds up or dies down


class Noise:
    """A first-order Gauss-Markov process: the correlation falls as exp(-seconds / correlation_time)."""

    def __init__(self, deviation: float, correlation_time: float, rng: random.Random) -> None:
        self._deviation, self._correlation_time, self._random = deviation, correlation_time, rng
        self._time, self._value = -math.inf, 0.0

    def at(self, time: float) -> float:
        if not self._deviation:
            return 0.0
        kept = math.exp(min(self._time - time, 0.0) / self._correlation_time) if self._correlation_time else 0.0
        self._time = time
        self._value = kept * self._value + self._random.gauss(0.0, self._deviation * math.sqrt(1 - kept**2))
        return self._value


class Play:
    """A shaft that follows only once its free play is taken up."""

    def __init__(self, width: float) -> None:
        self._half = width / 2
        self._shaft: float | None = None

    def follow(self, angle: float) -> float:
        shaft = angle if self._shaft is None else self._shaft
        self._shaft = min(max(shaft, angle - self._half), angle + self._half)
        return self._shaft


class FloatingFix:
    """The position drifts away at a steady rate, stays there, and may then step back to the truth."""

    def __init__(self, flaws: Imperfections) -> None:
        self._flaws = flaws
        self._began = math.inf

    def approach(self, time: float, to_go: float) -> None:
        if to_go <= self._flaws.float_from:
            self._began = min(self._began, time)

    def is_floating(self, time: float) -> bool:
        return self._began <= time < self._began + (self._flaws.float_lasts or math.inf)

    def error(self, time: float) -> complex:
        if not self.is_floating(time):
            return 0j
        flaws = self._flaws
        return complex(flaws.float_x, flaws.float_y) * min((time - self._began) / flaws.float_time, 1.0)


class RockingCab:
    """An antenna on the cab's roof sways sideways, and half as far lengthways, while the vehicle moves."""

    def __init__(self, amplitude: float, rng: random.Random) -> None:
        self._amplitude = amplitude
        self._phases = rng.uniform(0, math.tau), rng.uniform(0, math.tau)
        self._time = self._envelope = 0.0

    def drive(self, time: float, moving: bool) -> None:
        self._envelope += (self._envelope - moving) * math.expm1((self._time - time) / ROCKING_DECAY)
        self._time = time

    def error(self, time: float, heading: float) -> complex:
        roll = math.sin(math.tau * ROLL_FREQUENCY * time + self._phases[0])
        pitch = math.sin(math.tau * PITCH_FREQUENCY * time + self._phases[1])
        return complex(pitch / 2, roll) * cmath.rect(self._envelope * self._amplitude, heading)
