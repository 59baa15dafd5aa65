"""A nominal path: the full state and steering at even steps along the last axle's track."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.errors import InputError
from controller.paths.speed_limit import SpeedLimit
from controller.vehicle.clamp import clamp
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain, wrap
from controller.vehicle.state import FIRST_JOINT, HEADING, JOINTS, POSITION, X, Y

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]
Track = NDArray[np.complex128]  # points as x + iy

# A table row is `Vehicle.state_names`, then these.
TRACK_CURVATURE = -3  # of the last axle's track, per metre forwards; includes the change of gamma_N
ADVANCE = -2  # metres of the last axle per metre of the tractor
SPEED = -1  # the most the tractor may drive here
EXTRA_COLUMNS = 3

SPACING = 0.1  # m between rows, for a full-size vehicle
RATE_SHARE = 0.7  # of the steering rate that the path may use; feedback gets the rest
SLOWEST = 0.1  # share of the cruising speed
LIMIT_LEAD = 1.5  # s by which a speed limit is met early, since the drive train follows its command late
LEAST_ADVANCE = 1e-3  # keeps rates per metre finite where the last axle stands still
TRAILER_DIMENSIONS = ("hitch_offset", "length", "number of steered axles")
OUTLINE = ("width", "front_overhang", "rear_overhang")
SAME_DIMENSION = 1e-4  # m

PROJECTION_STEPS = 12
LONGEST_SLIDE, SHORTEST_SLIDE = 20, 1e-3  # rows in one of those steps
LEAST_FRENET_FACTOR = 0.2  # bounds a step near the path's centre of curvature


class PathPoint(NamedTuple):
    """A row of a leg's table, at any station."""

    x: float
    y: float
    heading: float
    angles: list[float]  # the joint angles, then the steering
    last_wheel_angle: float  # gamma_N; 0 if the last trailer is passive
    track_curvature: float
    advance: float
    speed: float

    @property
    def course(self) -> float:
        """Where the last axle's wheels point."""
        return self.heading + self.last_wheel_angle


@dataclass(slots=True)
class Projection:
    """Where a vehicle is against a leg. An error is the vehicle's value minus the nominal one."""

    station: float  # along the leg; negative before its start
    point: PathPoint
    lateral: float  # z, positive to the left of the nominal heading
    heading_error: float
    joint_errors: list[float]
    gradient: tuple[float, float]  # of the station, by x and y

    @property
    def error(self) -> list[float]:
        """The paper's error vector."""
        return [self.lateral, self.heading_error, *self.joint_errors]


class MadeFor(NamedTuple):
    """The vehicle of a path. Another may drive it if the dimensions are the same, whatever its name."""

    name: str
    dimensions: list[float]  # the wheelbase, then each trailer's in the order of `TRAILER_DIMENSIONS`

    @classmethod
    def of(cls, vehicle: Vehicle) -> MadeFor:
        trailers = ((t.hitch_offset, t.length, int(t.steering is not None)) for t in vehicle.trailers)
        return cls(vehicle.name, [vehicle.wheelbase, *itertools.chain(*trailers)])

    def difference(self, other: MadeFor) -> str:
        """The first one, or nothing."""
        count, other_count = (len(each.dimensions) // len(TRAILER_DIMENSIONS) for each in (self, other))
        if count != other_count:
            return f"the number of trailers is {count}, not {other_count}"
        keys = ["wheelbase", *(f"{key} of trailer {i + 1}" for i in range(count) for key in TRAILER_DIMENSIONS)]
        for key, value, other_value in zip(keys, self.dimensions, other.dimensions, strict=True):
            if abs(value - other_value) > SAME_DIMENSION:
                return f"the {key} is {value:g}, not {other_value:g}"
        return ""


class PlannedFor(NamedTuple):
    """What a plan rests on besides its vehicle's dimensions."""

    outline: list[list[float]]  # of each body, in the order of `OUTLINE`
    goal: str  # the name of a place
    goal_at: list[float]  # the numbers by which the site gave it

    def difference(self, vehicle: Vehicle) -> str:
        """The first one, or nothing."""
        for body, (planned, present) in enumerate(zip(self.outline, outline_of(vehicle), strict=True)):
            for key, value, other in zip(OUTLINE, planned, present, strict=True):
                if abs(value - other) > SAME_DIMENSION:
                    return f"the {key} of {f'trailer {body}' if body else 'the tractor'} is {value:g}, not {other:g}"
        return ""


class MadeFrom(NamedTuple):
    """The track that a path was completed from, if that had no joint angles or speeds."""

    of_tractor: bool
    has_headings: bool  # otherwise they follow from the points
    poses: list[list[float]]


def outline_of(vehicle: Vehicle) -> list[list[float]]:
    bodies = [(vehicle.body, vehicle.wheelbase), *((trailer.body, trailer.length) for trailer in vehicle.trailers)]
    return [[body.width, body.front - length, body.rear] for body, length in bodies]


@dataclass(frozen=True, eq=False)
class Leg:
    """A stretch driven in one direction."""

    direction: int
    spacing: float
    table: Array
    last_wheel_column: int  # of gamma_N, or 0 if the last trailer is passive
    speed_limit: Array | None = None  # as its file gave it, at each row; the table's speed already obeys it
    made_for: MadeFor | None = None  # unknown in a recording from before 0.3

    @cached_property
    def length(self) -> float:
        return self.spacing * (len(self.table) - 1)

    @property
    def states(self) -> Array:
        return self.table[:, :-EXTRA_COLUMNS]

    def row(self, station: float) -> list[float]:
        """Interpolated; the first or the last row beyond the ends."""
        position = clamp(station / self.spacing, 0.0, len(self.table) - 1)
        rows = self.table[int(position) : int(position) + 2].tolist()
        share = position - int(position)
        return [before + share * (after - before) for before, after in zip(rows[0], rows[-1], strict=True)]

    def point(self, station: float) -> PathPoint:
        row = self.row(station)
        wheels = row[self.last_wheel_column] if self.last_wheel_column else 0.0
        return PathPoint(row[X], row[Y], row[HEADING], row[FIRST_JOINT:-EXTRA_COLUMNS], wheels, *row[-EXTRA_COLUMNS:])

    def project(self, state: list[float], guess: float) -> Projection:
        """Slides from `guess` to the nearest point, so that a crossing elsewhere is never picked."""
        station, length = guess, self.length
        for _ in range(PROJECTION_STEPS):
            station = clamp(station, 0.0, length)
            point = self.point(station)
            dx, dy = state[X] - point.x, state[Y] - point.y
            cos, sin = math.cos(point.course), math.sin(point.course)
            along = self.direction * (dx * cos + dy * sin)
            lateral = dy * cos - dx * sin
            stretch = 1 / max(1 - point.track_curvature * lateral, LEAST_FRENET_FACTOR)
            if (station == 0.0 and along < 0.0) or (station == length and along > 0.0):  # past an end
                station += along
                break
            slide = clamp(along * stretch, -LONGEST_SLIDE * self.spacing, LONGEST_SLIDE * self.spacing)
            station += slide
            if abs(slide) < SHORTEST_SLIDE * self.spacing:
                break
        return Projection(
            station=station,
            point=point,
            lateral=lateral,
            heading_error=wrap(state[HEADING] - point.heading),
            joint_errors=[joint - nominal for joint, nominal in zip(state[JOINTS], point.angles, strict=False)],
            gradient=(self.direction * stretch * cos, self.direction * stretch * sin),
        )

    def state_at(self, station: float, error: list[float]) -> list[float]:
        """The pose and joint angles that have this error: the inverse of `project`."""
        point = self.point(station)
        lateral, heading_error, *joint_errors = error
        return [
            point.x - lateral * math.sin(point.course),
            point.y + lateral * math.cos(point.course),
            point.heading + heading_error,
            *(nominal + off for nominal, off in zip(point.angles, joint_errors, strict=False)),
        ]


@dataclass(frozen=True, eq=False)
class NominalPath:
    name: str
    legs: tuple[Leg, ...]
    planned_for: PlannedFor | None = None  # any other path fits any outline
    made_from: MadeFrom | None = None
    # Of a tractor's points, whose joint angles had to be guessed: completes them again, given the train's state.
    refit: Callable[[Sequence[float]], NominalPath | None] | None = field(default=None, repr=False)

    def from_state(self, state: Sequence[float]) -> NominalPath:
        """With the train's own joint angles in place of guessed ones, if it starts at the vehicle."""
        refitted = self.refit(state) if self.refit and state else None
        return replace(refitted, name=self.name) if refitted else self

    @property
    def length(self) -> float:
        return sum(leg.length for leg in self.legs)

    @property
    def cusps(self) -> int:
        return len(self.legs) - 1

    @property
    def made_for(self) -> MadeFor | None:
        return self.legs[0].made_for if self.legs else None

    @property
    def state_names(self) -> tuple[str, ...]:
        """As `Vehicle.state_names`; empty if the vehicle is not known."""
        if not self.made_for:
            return ()
        steered = self.made_for.dimensions[len(TRAILER_DIMENSIONS) :: len(TRAILER_DIMENSIONS)]
        joints = (f"beta_{i}" for i in range(1, len(steered) + 1))
        return ("x", "y", "theta", *joints, "kappa_0", *(f"gamma_{i}" for i, on in enumerate(steered, 1) if on))

    def start_of(self, leg: int) -> float:
        return sum(earlier.length for earlier in self.legs[:leg])

    def to_bytes(self) -> bytes:
        """The length of a JSON header as 8 bytes, the header, then each leg's table as 64-bit floats."""
        legs = [[leg.direction, leg.spacing, leg.last_wheel_column, *leg.table.shape] for leg in self.legs]
        described = {"name": self.name, "legs": legs, "made_for": self.made_for, "planned_for": self.planned_for}
        header = json.dumps(described | ({"made_from": self.made_from} if self.made_from else {})).encode()
        header += b" " * (-len(header) % 8)
        tables = (leg.table.astype("<f8").tobytes() for leg in self.legs)
        return b"".join([len(header).to_bytes(8, "little"), header, *tables])

    @classmethod
    def from_bytes(cls, packed: bytes | memoryview) -> NominalPath:
        """Copies nothing, so a running service can afford it for a path of any length."""
        offset = 8 + int.from_bytes(packed[:8], "little")
        header, legs = json.loads(bytes(packed[8:offset])), []
        made_for = MadeFor(*header["made_for"]) if header.get("made_for") else None
        for direction, spacing, wheel, rows, columns in header["legs"]:
            table = np.frombuffer(packed, "<f8", rows * columns, offset).reshape(rows, columns)
            legs.append(Leg(direction, spacing, table, wheel, made_for=made_for))
            offset += table.nbytes
        planned_for = PlannedFor(*header["planned_for"]) if header.get("planned_for") else None
        made_from = MadeFrom(*header["made_from"]) if header.get("made_from") else None
        return cls(header["name"], tuple(legs), planned_for, made_from)

    def require_fit(self, vehicle: Vehicle) -> None:
        if (made_for := self.made_for) and (difference := made_for.difference(MadeFor.of(vehicle))):
            raise InputError(
                f"{self.name}: made for another vehicle than '{vehicle.name}': "
                f"for '{made_for.name}', where {difference}"
            )
        if not self.legs or any(leg.states.shape[1] != len(vehicle.state_names) for leg in self.legs):
            raise InputError(f"{self.name}: made for another vehicle than '{vehicle.name}'")
        if self.planned_for and (difference := self.planned_for.difference(vehicle)):
            raise InputError(f"{self.name}: planned for another outline than that of '{vehicle.name}': {difference}")
        if not vehicle.limits.reverse_speed and any(leg.direction < 0 for leg in self.legs):
            raise InputError(f"{self.name}: has a leg in reverse, but '{vehicle.name}' has reverse_speed = 0")


NO_PATH = NominalPath("no path", ())  # of a service that waits to be told where to go


def stations_of(states: Array) -> Array:
    chords = np.hypot(*np.diff(states[:, POSITION], axis=0).T)
    half_turns = np.diff(states[:, HEADING]) / 2
    return np.concatenate([[0.0], np.cumsum(chords / np.sinc(np.clip(half_turns, -1, 1) / np.pi))])


def make_leg(vehicle: Vehicle, states: Array, direction: int, limit: SpeedLimit | None = None) -> Leg:
    """Resamples rows of `vehicle.state_names`, in driving order and with a continuous heading."""
    chain, first_input = Chain.of(vehicle), vehicle.steering_columns.start
    given = stations_of(states)
    stations = np.linspace(0, given[-1], max(3, math.ceil(given[-1] / (SPACING * vehicle.scale) - 1e-6) + 1))
    spacing = float(stations[1])
    rows = np.column_stack([np.interp(stations, given, column) for column in states.T])

    # Chords cut corners, so bend them to the slopes that the kinematics give at both ends.
    rates = np.column_stack(chain.rates(states.T[:first_input], states.T[first_input:], np))
    slopes = direction * rates / np.maximum(np.hypot(rates[:, X], rates[:, Y]), LEAST_ADVANCE)[:, None]
    index = np.clip(np.searchsorted(given, stations, side="right") - 1, 0, len(given) - 2)
    past, short = stations - given[index], given[index + 1] - stations
    bulge = past * short / (2 * (past + short))
    rows[:, :first_input] += bulge[:, None] * (slopes[index] - slopes[index + 1])

    steering = rows.T[vehicle.steering_columns]
    motion = chain.motion(rows.T[vehicle.joint_columns], steering, np)
    advance = np.maximum(motion.advance, np.full(len(rows), LEAST_ADVANCE))
    steering_slopes = np.gradient(steering, spacing, axis=1)
    track_curvature = motion.turn / advance + direction * chain.last_wheel_angle(steering_slopes)
    allowed = limit.at(stations) if limit else None
    speed = _speed_profile(vehicle, steering_slopes * advance, np.cumsum(spacing / advance), allowed)
    wheel_column = rows.shape[1] - 1 if any(vehicle.steered[-1:]) else 0
    table = np.column_stack([rows, track_curvature, advance, speed])
    return Leg(direction, spacing, table, wheel_column, allowed, MadeFor.of(vehicle))


def _speed_profile(vehicle: Vehicle, steering_per_metre: Array, driven: Array, allowed: Array | None) -> Array:
    limits = vehicle.limits
    rates = np.array([[actuator.rate] for actuator in vehicle.actuators])
    seconds_per_metre = np.max(np.abs(steering_per_metre) / (RATE_SHARE * rates), axis=0)
    speed = np.clip(1 / np.maximum(seconds_per_metre, 1e-9), SLOWEST * limits.speed, limits.speed)
    if allowed is not None:
        speed = np.minimum(speed, allowed)
        np.minimum.at(speed, np.searchsorted(driven, driven - LIMIT_LEAD * np.minimum(allowed, limits.speed)), allowed)
    gained = 2 * limits.acceleration * driven
    before_slow_parts = np.minimum.accumulate((speed**2 + gained)[::-1])[::-1] - gained
    after_slow_parts = np.minimum.accumulate(speed**2 - gained) + gained
    return np.sqrt(np.minimum(before_slow_parts, after_slow_parts))
