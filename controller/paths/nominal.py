"""A nominal path: the full state and steering at even steps along the last axle's track."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from operator import sub

import numpy as np
from numpy.typing import NDArray

from controller.clamp import clamp
from controller.errors import InputError
from controller.kinematics import Chain, wrap
from controller.vehicle import Vehicle

Array = NDArray[np.float64]

# A table row is `Vehicle.state_names`, then these.
TRACK_CURVATURE = -3  # of the last axle's track, per metre forwards; includes the change of gamma_N
ADVANCE = -2  # metres of the last axle per metre of the tractor
SPEED = -1  # the most the tractor may drive here
EXTRA_COLUMNS = 3

SPACING = 0.1  # between rows, for a full-size vehicle
RATE_SHARE = 0.7  # of the steering rate that the path may use; feedback gets the rest
SLOWEST = 0.1  # share of the cruising speed


@dataclass(slots=True)
class Fix:
    """Where a vehicle is against a leg."""

    station: float  # along the leg; negative before its start
    error: list[float]  # z (positive to the left of the nominal heading), theta, beta_1 ... beta_N
    row: list[float]  # of the table, at that station
    gradient: tuple[float, float]  # of the station, by x and y


@dataclass(frozen=True, eq=False)
class Leg:
    """A stretch driven in one direction."""

    direction: int
    spacing: float
    table: Array
    last_wheel_column: int  # of gamma_N, or 0 if the last trailer is passive

    @property
    def length(self) -> float:
        return self.spacing * (len(self.table) - 1)

    @property
    def states(self) -> Array:
        return self.table[:, :-EXTRA_COLUMNS]

    def row(self, station: float) -> list[float]:
        position, last = station / self.spacing, len(self.table) - 1
        if not 0.0 < position < last:
            return list(self.table[0 if position <= 0.0 else last].tolist())
        index = int(position)
        share = position - index
        before, after = self.table[index : index + 2].tolist()
        return [value + share * (after[i] - value) for i, value in enumerate(before)]

    def course(self, row: list[float]) -> float:
        """Where the last axle's wheels point."""
        return row[2] + row[self.last_wheel_column] if self.last_wheel_column else row[2]

    def project(self, state: list[float], guess: float) -> Fix:
        """Slides from `guess` to the nearest point, so that a crossing elsewhere is never picked."""
        station, length = guess, self.length
        for _ in range(12):
            row = self.row(station)
            course = self.course(row)
            dx, dy, cos, sin = state[0] - row[0], state[1] - row[1], math.cos(course), math.sin(course)
            along, lateral = self.direction * (dx * cos + dy * sin), dy * cos - dx * sin
            factor = 1.0 - row[TRACK_CURVATURE] * lateral
            stretch = 1.0 / factor if factor > 0.2 else 5.0
            if not 0.0 < station < length:
                station = clamp(station, 0.0, length)
                if (station == 0.0 and along < 0.0) or (station == length and along > 0.0):  # past an end
                    station += along
                    break
            slide = along * stretch
            if abs(slide) < 1e-3 * self.spacing:
                station += slide
                break
            station += clamp(slide, -20 * self.spacing, 20 * self.spacing)
        error = [lateral, wrap(state[2] - row[2]), *map(sub, state[3:], row[3:])]
        stretch *= self.direction
        return Fix(station, error, row, (stretch * cos, stretch * sin))

    def state_at(self, station: float, error: list[float]) -> list[float]:
        """The pose and joint angles that have this error: the inverse of `project`."""
        row = self.row(station)
        course = self.course(row)
        angles = [row[2 + i] + value for i, value in enumerate(error[1:])]
        return [row[0] - error[0] * math.sin(course), row[1] + error[0] * math.cos(course), *angles]


@dataclass(frozen=True, eq=False)
class NominalPath:
    name: str
    legs: tuple[Leg, ...]

    @property
    def length(self) -> float:
        return sum(leg.length for leg in self.legs)

    @property
    def cusps(self) -> int:
        return len(self.legs) - 1

    def start_of(self, leg: int) -> float:
        return sum(earlier.length for earlier in self.legs[:leg])

    def to_bytes(self) -> bytes:
        """The length of a JSON header as 8 bytes, the header, then each leg's table as 64-bit floats."""
        legs = [[leg.direction, leg.spacing, leg.last_wheel_column, *leg.table.shape] for leg in self.legs]
        header = json.dumps({"name": self.name, "legs": legs}).encode()
        header += b" " * (-len(header) % 8)
        tables = (leg.table.astype("<f8").tobytes() for leg in self.legs)
        return b"".join([len(header).to_bytes(8, "little"), header, *tables])

    @classmethod
    def from_bytes(cls, packed: bytes | memoryview) -> NominalPath:
        """Copies nothing, so a running service can afford it for a path of any length."""
        offset = 8 + int.from_bytes(packed[:8], "little")
        header, legs = json.loads(bytes(packed[8:offset])), []
        for direction, spacing, wheel, rows, columns in header["legs"]:
            table = np.frombuffer(packed, "<f8", rows * columns, offset).reshape(rows, columns)
            legs.append(Leg(direction, spacing, table, wheel))
            offset += table.nbytes
        return cls(header["name"], tuple(legs))

    def require_fit(self, vehicle: Vehicle) -> None:
        if not self.legs or any(leg.states.shape[1] != len(vehicle.state_names) for leg in self.legs):
            raise InputError(f"{self.name}: made for another vehicle than '{vehicle.name}'")


def stations_of(states: Array) -> Array:
    chords = np.hypot(*np.diff(states[:, :2], axis=0).T)
    half_turns = np.diff(states[:, 2]) / 2
    return np.concatenate([[0.0], np.cumsum(chords / np.sinc(np.clip(half_turns, -1, 1) / np.pi))])


def make_leg(vehicle: Vehicle, states: Array, direction: int) -> Leg:
    """Resamples rows of `vehicle.state_names`, in driving order and with a continuous heading."""
    chain, first_input = Chain.of(vehicle), 3 + len(vehicle.trailers)
    given = stations_of(states)
    stations = np.linspace(0, given[-1], max(3, math.ceil(given[-1] / (SPACING * vehicle.scale) - 1e-6) + 1))
    spacing = float(stations[1])
    rows = np.column_stack([np.interp(stations, given, column) for column in states.T])

    # Chords cut corners, so bend them to the slopes that the kinematics give at both ends.
    rates = np.column_stack(chain.rates(states.T[:first_input], states.T[first_input:], np))
    slopes = direction * rates / np.maximum(np.hypot(rates[:, 0], rates[:, 1]), 1e-3)[:, None]
    index = np.clip(np.searchsorted(given, stations, side="right") - 1, 0, len(given) - 2)
    past, short = stations - given[index], given[index + 1] - stations
    bulge = past * short / (2 * (past + short))
    rows[:, :first_input] += bulge[:, None] * (slopes[index] - slopes[index + 1])

    steering = rows.T[first_input:]
    motion = chain.motion(rows.T[3:], steering, np)
    advance = np.maximum(motion.advance, 1e-3)
    steering_slopes = np.gradient(steering, spacing, axis=1)
    track_curvature = motion.turn / advance + direction * chain.last_wheel_angle(steering_slopes)
    speed = _speed_profile(vehicle, steering_slopes * advance, np.cumsum(spacing / advance))
    wheel_column = rows.shape[1] - 1 if vehicle.steered[-1] else 0
    return Leg(direction, spacing, np.column_stack([rows, track_curvature, advance, speed]), wheel_column)


def _speed_profile(vehicle: Vehicle, steering_per_metre: Array, driven: Array) -> Array:
    limits = vehicle.limits
    rates = np.array([[actuator.rate] for actuator in vehicle.actuators])
    seconds_per_metre = np.max(np.abs(steering_per_metre) / (RATE_SHARE * rates), axis=0)
    speed = np.clip(1 / np.maximum(seconds_per_metre, 1e-9), SLOWEST * limits.speed, limits.speed)
    gained = 2 * limits.acceleration * driven
    before_slow_parts = np.minimum.accumulate((speed**2 + gained)[::-1])[::-1] - gained
    after_slow_parts = np.minimum.accumulate(speed**2 - gained) + gained
    return np.sqrt(np.minimum(before_slow_parts, after_slow_parts))
