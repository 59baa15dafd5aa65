"""The node's ROS parameters. docs/ros.md describes each."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

from controller.files.toml_file import Table
from controller.vehicle.description import MAX_TRAILERS, Vehicle

MAX_AGE = 0.2  # s; it leaves 100 ms of the 300 in which a dead topic must be braked for
LONGEST_AGE = 1.0  # s
LOOKOUT_AGE = 0.5  # s; of a sighting or a range, when it comes
LOCALISER_TOPIC = "amcl_pose"
MARKER_ROTATION = [-1.57, 1.57, 0.0]  # roll, pitch and yaw: the default of Nav2's docking server
GRID_MAX_AGE = 3.0  # s; three of the periods at which Nav2 publishes a global costmap
POOR_FIX = 3.0  # times the vehicle file's position noise
DRIVE_TYPES = ("ackermann", "twist", "twist_stamped")
AXLES = ("tractor", "trailer")
# Those of any trailer may be given, since it may be coupled later.
_ANGLES = ("steering", *(f"{kind}_{i + 1}" for kind in ("beta", "gamma") for i in range(MAX_TRAILERS)))
_NUMBER = {"field": "", "sign": 1, "scale": 1.0, "zero": 0.0, "max_age": MAX_AGE, "stamped": True}


@dataclass(frozen=True)
class Source:
    """Where a reading comes from."""

    key: str  # the prefix of its parameters
    topic: str
    max_age: float
    stamped: bool


@dataclass(frozen=True)
class PoseSource(Source):
    of_tractor: bool
    offset: tuple[float, ...]  # of the reported point from the rear axle: forwards, left and up
    yaw: float  # of the reported frame against the body
    max_position_deviation: float
    max_heading_deviation: float


@dataclass(frozen=True)
class NumberSource(Source):
    joints: tuple[str, ...]  # their names in a JointState; two for a left and a right wheel
    field: str
    gain: float  # the sign times the scale
    zero: float

    def value_of(self, reading: float) -> float:
        return self.gain * (reading - self.zero)

    def reading_of(self, value: float) -> float:
        return value / self.gain + self.zero


@dataclass(frozen=True)
class DockSource(Source):
    rotation: tuple[float, ...]
    translation: tuple[float, ...]
    backwards: bool  # the vehicle backs into the dock
    position_noise: float
    heading_noise: float


@dataclass(frozen=True)
class MapSource:
    topic: str
    latched: bool
    occupied: int
    unknown_is_free: bool
    max_age: float  # of a live grid; with 0 none ages


@dataclass(frozen=True)
class Settings:
    frame: str
    pose: PoseSource
    speed: NumberSource
    angles: dict[str, NumberSource]  # by their keys
    localiser: Source
    dock: DockSource
    ranges: dict[str, Source]  # by their keys
    tractor_frame: str
    tail_frame: str
    map: MapSource
    drive_topic: str
    drive_type: str
    trailer_steering_topic: str
    goal_topic: str
    place_topic: str
    path_topic: str
    path_axle: str
    arm_on_goal: bool
    time_limit: float

    def joints(self, vehicle: Vehicle) -> list[NumberSource]:
        return [self.angles[key] for key in vehicle.joint_names]

    def steering(self, vehicle: Vehicle) -> list[NumberSource]:
        """The tractor's, then each steered trailer's."""
        return [self.angles[key] for key in _steering_keys(vehicle)]

    def range_of(self, sensor: str) -> Source:
        key = _range_key(sensor)
        return self.ranges.get(key, Source(key, key, LOOKOUT_AGE, stamped=True))


def _steering_keys(vehicle: Vehicle) -> list[str]:
    return ["steering", *(actuator.name for actuator in vehicle.actuators[1:])]


def _range_key(sensor: str) -> str:
    return "range_" + re.sub(r"[^a-z0-9]+", "_", sensor.lower())


def _angle_defaults(key: str) -> dict[str, Any]:
    return {f"{key}.{name}": value for name, value in ({"topic": "joint_states", "name": key} | _NUMBER).items()}


def default_parameters(vehicle: Vehicle) -> dict[str, Any]:
    """Every parameter, by its dotted name."""
    timing, lookout = ({"max_age": age, "stamped": True} for age in (MAX_AGE, LOOKOUT_AGE))
    groups: dict[str, dict[str, Any]] = {
        "pose": {
            "topic": "odom",
            "axle": "tractor",
            "offset": [0.0, 0.0, 0.0],
            "yaw": 0.0,
            "max_position_deviation": POOR_FIX * vehicle.noise.position,
            "max_heading_deviation": 0.05,
            **timing,
        },
        "speed": {"topic": "", "name": "", **_NUMBER},
        "localiser": {"topic": LOCALISER_TOPIC},
        "frames": {"tractor": "", "tail": "tail"},
        "dock": {
            "topic": "detected_dock_pose",
            "rotation": MARKER_ROTATION,
            "translation": [0.0, 0.0],
            "backwards": True,
            "position_noise": 0.03,
            "heading_noise": 0.02,
            **lookout,
        },
        **{key: {"topic": key, **lookout} for key in map(_range_key, vehicle.range_sensor_names)},
        "drive": {"topic": "drive", "type": "ackermann"},
        "trailer_steering": {"topic": "trailer_steering"},
        "goal": {"topic": "goal_pose"},
        "place": {"topic": "~/place"},
        "path": {"topic": "~/path", "axle": "trailer"},
        "map": {"topic": "", "latched": True, "occupied": 65, "unknown_is_free": False, "max_age": GRID_MAX_AGE},
    }
    dotted = {f"{group}.{name}": value for group, values in groups.items() for name, value in values.items()}
    for key in (*vehicle.joint_names, *_steering_keys(vehicle)):
        dotted |= _angle_defaults(key)
    return {"frame": "map", "arm_on_goal": False, "time_limit": 30.0, **dotted}


def _required_text(table: Table, key: str) -> str:
    if not (text := table.text(key)):
        raise table.error(f"{key} must not be empty")
    return text


def _source(table: Table, key: str, required: bool) -> dict[str, Any]:
    return {
        "key": key,
        "topic": _required_text(table, f"{key}.topic") if required else table.text(f"{key}.topic"),
        "max_age": table.number(f"{key}.max_age", 0.02, LONGEST_AGE),
        "stamped": table.flag(f"{key}.stamped"),
    }


def _pose_source(table: Table) -> PoseSource:
    return PoseSource(
        **_source(table, "pose", required=True),
        of_tractor=table.text("pose.axle", choices=AXLES) == "tractor",
        offset=table.numbers("pose.offset", 3, -30.0, 30.0),
        yaw=table.number("pose.yaw", -math.tau, math.tau),
        max_position_deviation=table.number("pose.max_position_deviation", 0.0, 100.0),
        max_heading_deviation=table.number("pose.max_heading_deviation", 0.0, math.pi),
    )


def _number_source(table: Table, key: str, required: bool = False) -> NumberSource:
    if (sign := table.integer(f"{key}.sign", -1, 1)) == 0:
        raise table.error(f"{key}.sign must be 1 or -1")
    joints = tuple(name.strip() for name in table.text(f"{key}.name").split(","))
    if len(joints) > (1 if required else 2):
        raise table.error(f"{key}.name lists too many joints; only wheels come as a pair, 'left,right'")
    return NumberSource(
        **_source(table, key, required),
        joints=joints,
        field=table.text(f"{key}.field"),
        gain=sign * table.number(f"{key}.scale", 1e-9, 1e6),
        zero=table.number(f"{key}.zero", -1e9, 1e9),
    )


def _angle_source(table: Table, key: str) -> NumberSource:
    if f"{key}.topic" not in table:
        table = Table(defaults := _angle_defaults(key), table.place, defaults)
    return _number_source(table, key, required=key.startswith("beta"))


def _dock_source(table: Table) -> DockSource:
    return DockSource(
        **_source(table, "dock", required=False),
        rotation=table.numbers("dock.rotation", 3, -math.tau, math.tau),
        translation=table.numbers("dock.translation", 2, -30.0, 30.0),
        backwards=table.flag("dock.backwards"),
        position_noise=table.number("dock.position_noise", 1e-3, 1.0),
        heading_noise=table.number("dock.heading_noise", 1e-3, 3.0),
    )


def _range_sources(table: Table, vehicle: Vehicle) -> dict[str, Source]:
    keys = [_range_key(name) for name in vehicle.range_sensor_names]
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise table.error(f"two range sensors would both be '{twice[0]}'; rename one in the vehicle file")
    return {key: Source(**_source(table, key, required=True)) for key in keys}


def read_settings(given: dict[str, Any], vehicle: Vehicle) -> Settings:
    """Refuses a parameter that it does not know: ROS would ignore a misspelt sign without a word."""
    defaults = default_parameters(vehicle)
    for key in {name.lower().partition(".")[0] for name in given}.intersection(_ANGLES):
        defaults |= _angle_defaults(key)
    table = Table(defaults | given, "ROS parameters", defaults)
    drive_type = table.text("drive.type", choices=DRIVE_TYPES)
    if drive_type != "ackermann" and vehicle.limits.steer_at_rest:
        raise table.error(
            f"drive.type = '{drive_type}' cannot turn the wheels at rest; "
            "set steer_at_rest = false under [limits] in the vehicle file"
        )
    return Settings(
        frame=_required_text(table, "frame").lstrip("/"),
        pose=_pose_source(table),
        speed=_number_source(table, "speed"),
        angles={key: _angle_source(table, key) for key in _ANGLES},
        localiser=Source("localiser", table.text("localiser.topic"), math.inf, stamped=False),
        dock=_dock_source(table),
        ranges=_range_sources(table, vehicle),
        tractor_frame=table.text("frames.tractor"),
        tail_frame=_required_text(table, "frames.tail"),
        map=MapSource(
            topic=table.text("map.topic"),
            latched=table.flag("map.latched"),
            occupied=table.integer("map.occupied", 1, 100),
            unknown_is_free=table.flag("map.unknown_is_free"),
            max_age=table.number("map.max_age", 0.0, 3600.0),
        ),
        drive_topic=_required_text(table, "drive.topic"),
        drive_type=drive_type,
        trailer_steering_topic=_required_text(table, "trailer_steering.topic"),
        goal_topic=table.text("goal.topic"),
        place_topic=table.text("place.topic"),
        path_topic=table.text("path.topic"),
        path_axle=table.text("path.axle", choices=AXLES),
        arm_on_goal=table.flag("arm_on_goal"),
        time_limit=table.number("time_limit", 0.1, 1e5),
    )
