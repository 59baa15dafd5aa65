"""What the search may vary. A point of the unit cube becomes a short drive into a bay, with one fault."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from controller.paths.nominal import NominalPath, make_leg
from controller.site.description import Site
from controller.site.outlines import outlines
from controller.site.site_file import parse_site
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain
from controller.vehicle.vehicle_file import load_vehicle, parse_vehicle
from hil_tests.emulator.imperfections import NOISE_TIMES, lasting_noise
from hil_tests.emulator.injection import CHANNELS, READING_FAULTS, SEEN_CHANNELS, Injection
from hil_tests.emulator.trial import Trial
from hil_tests.studies.dock_sensing import RANGE_MODELS, SIGHTING_RANGE, with_range_sensors

VEHICLES = tuple(load_vehicle(name) for name in ("semitrailer", "ms2t"))
REAR_OVERHANG, BAY_DEPTH, ROW = 4.3, 13.6, 0.2  # m
OTHER_KINDS = ("none", "silence", "pose_degraded", "stuck_actuator", "runaway_actuator", "extra_length")
KINDS = (*(f"{kind}:{channel}" for channel in CHANNELS for kind in READING_FAULTS), *OTHER_KINDS)
_SEEN_FAULTS = ("stuck", "silent", "stepping", "flipped", "late")
SEEN_KINDS = tuple(f"{kind}_reading:{channel}" for channel in SEEN_CHANNELS for kind in _SEEN_FAULTS)
# With the dock in sight, no harm from these is excused.
FIX_KINDS = (*(kind for kind in KINDS if kind.endswith(":position")), "pose_degraded", "extra_length", "none")
LARGEST_STEP = {"position": 1.0, "heading": 0.15, "speed": 0.6, "joint": 0.15, "steering": 0.06}  # m, rad, m/s, 1/m
LARGEST_DRIFT = {"position": 0.25, "heading": 0.04, "speed": 0.3, "joint": 0.04, "steering": 0.03}  # the same, per s
ARMED_BY, LATEST = 0.25, 1.0  # s
LARGEST_SCALING, LARGEST_EXTRA_LENGTH = 0.6, 1.5


class Point(NamedTuple):
    """Each is a share, from 0 to 1, of its range."""

    vehicle: float
    receiver: float
    speed: float
    min_speed: float
    brake_delay: float
    slope: float
    downhill: float  # the direction
    distance: float
    bend: float
    start_offset: float
    side_room: float
    end: float  # a door and its gap, a wall beyond the end, or a wall across the path
    noise_time: float
    onset: float
    size: float
    which: float  # coordinate, joint or actuator


class Case(NamedTuple):
    trial: Trial
    fault: Injection | None
    ground: Site  # as it is: a door's face is a wall
    may_excuse: bool = True


def _between(share: float, low: float, high: float) -> float:
    return low + share * (high - low)


def _choice(share: float, count: int) -> int:
    return min(int(share * count), count - 1)


def _vehicle(point: Point) -> Vehicle:
    preset = VEHICLES[_choice(point.vehicle, len(VEHICLES))].with_actuators(delay=0.24, lag=0.27)
    *ahead, last = preset.source["trailer"]
    speed = _between(point.speed, 1.0, 3.0)
    limits = {
        "speed": speed,
        "docking_speed": speed,
        "acceleration": 0.7,
        "min_speed": max(_between(point.min_speed, -0.5, 0.5), 0.0),
        "brake_delay": max(_between(point.brake_delay, -0.2, 0.4), 0.0),
    }
    trailers = [*ahead, last | {"rear_overhang": REAR_OVERHANG}]
    return parse_vehicle(preset.source | {"trailer": trailers, "limits": limits}, preset.name)


def _path(point: Point, vehicle: Vehicle) -> NominalPath:
    """In reverse to the origin. It is found by driving out forwards, into a bend."""
    distance, chain = _between(point.distance, 2.0, 12.0), Chain.of(vehicle)
    sharpest = _between(point.bend, -0.05, 0.05)
    state, rows = np.zeros(3 + len(vehicle.trailers)), []
    for driven in np.arange(0.0, distance, ROW).tolist():
        steering = [sharpest * (driven / 12.0) ** 2, *[0.0] * (len(vehicle.actuators) - 1)]
        rows.append([*state, *steering])
        halfway = state + ROW / 2 * np.array(chain.rates(state.tolist(), steering))
        state = state + ROW * np.array(chain.rates(halfway.tolist(), steering))
    return NominalPath("into the bay", (make_leg(vehicle, np.array(rows[::-1]), -1),))


def _site_values(point: Point, vehicle: Vehicle, path: NominalPath) -> dict[str, Any]:
    def box(west: float, east: float, south: float, north: float) -> dict[str, Any]:
        return {"points": [[west, south], [east, south], [east, north], [west, north]]}

    tail, ending = -REAR_OVERHANG, _choice(point.end, 3)
    share = 3 * point.end - ending
    wall = tail - (_between(share, 0.05, 0.25), _between(share, 0.25, 0.6), -share * path.length / 2)[ending]
    x, y = np.concatenate(outlines(vehicle, path.legs[0].states)).reshape(-1, 2).T
    mouth, room = tail + BAY_DEPTH, _between(point.side_room, 0.25, 0.6)
    left, right = y[x < mouth + 1].max() + room, y[x < mouth + 1].min() - room
    obstacles = [box(wall - 2, wall, -9, 9), box(wall, mouth, left, left + 2), box(wall, mouth, right - 2, right)]
    doors = [{"name": "door", "dock": [wall, 0.0, 0.0], "gap": tail - wall}] if ending == 0 else []
    return {"obstacle": obstacles, "place": doors}


def _fault(kind: str, point: Point, trial: Trial) -> Injection | None:
    kind, _, channel = kind.partition(":")
    if kind in ("none", "extra_length"):
        return None
    vehicle, signed = trial.vehicle, _between(point.size, -1.0, 1.0)
    at = max(_between(point.onset, -0.1, 1.0), 0.0) * (3.0 + trial.path.length / min(vehicle.limits.speed, 1.5))
    if kind == "stepping_reading":
        at += ARMED_BY  # before that it would be a fixed offset, which nothing can show
    counts = {"position": 2, "heading": 1, "speed": 1, "joint": len(vehicle.trailers), "sighting": 2, "range": 2}
    index = _choice(point.which, counts.get(channel, len(vehicle.actuators)))
    if kind == "scaled_reading":
        size = 1 + LARGEST_SCALING * signed
    elif kind == "late_reading":
        size = LATEST * point.size
    else:
        size = signed * (LARGEST_DRIFT if kind == "drifting_reading" else LARGEST_STEP).get(channel, 1.0)
    return Injection(kind, at, size, index=index, channel=channel)


def case_of(kind: str, shares: Sequence[float], seed: int, sees_dock: bool = False) -> Case:
    """With `sees_dock` there are sightings from the tail, and two range sensors on it."""
    point = Point(*shares)
    vehicle = with_range_sensors(_vehicle(point)) if sees_dock else _vehicle(point)
    path = _path(point, vehicle)
    values = _site_values(point, vehicle, path)
    slope = vehicle.limits.max_grade * min(max(_between(point.slope, -6.0, 2.0), 0.0), 1.0)  # mostly level
    downhill = _between(point.downhill, -math.pi, math.pi)
    flaws = replace(
        lasting_noise(seed),
        noise_time=math.exp(_between(point.noise_time, *map(math.log, NOISE_TIMES))),
        grade=-slope * math.cos(downhill),
        cross_fall=slope * math.sin(downhill),
        extra_length=LARGEST_EXTRA_LENGTH * _between(point.size, -1.0, 1.0) * (kind == "extra_length"),
        sighting_range=SIGHTING_RANGE * sees_dock,
        range_model=RANGE_MODELS[seed % len(RANGE_MODELS)],
    )
    trial = Trial(
        vehicle,
        path,
        start=[_between(point.start_offset, -0.1, 0.1)],
        flaws=flaws,
        seed=seed,
        duration=40.0,
        tractor_pose=point.receiver < 0.5,
        plant="dynamic" if slope else "kinematic",
        site=parse_site(values, "the bay"),
    )
    ground = parse_site({"obstacle": values["obstacle"]}, "the bay")
    return Case(trial, _fault(kind, point, trial), ground, may_excuse=not (sees_dock and kind in FIX_KINDS))
