"""The node's ROS parameters. docs/ros.md describes each."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from controller.files.toml_file import Table
from controller.vehicle.description import Vehicle

MAX_AGE = 0.2  # s; it leaves 100 ms of the 300 in which a dead topic must be braked for
LONGEST_AGE = 1.0  # s
GRID_MAX_AGE = 3.0  # s; three of the periods at which Nav2 publishes a global costmap
POOR_FIX = 3.0  # times the vehicle file's position noise
DRIVE_TYPES = ("ackermann", "twist", "twist_stamped")
AXLES = ("tractor", "trailer")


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
    joints: tuple[NumberSource, ...]
    steering: tuple[NumberSource, ...]  # the tractor's, then each steered trailer's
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


def _steering_keys(vehicle: Vehicle) -> list[str]:
    return ["steering", *(actuator.name for actuator in vehicle.actuators[1:])]


def default_parameters(vehicle: Vehicle) -> dict[str, Any]:
    """Every parameter, by its dotted name."""
    timing = {"max_age": MAX_AGE, "stamped": True}
    number = {"field": "", "sign": 1, "scale": 1.0, "zero": 0.0, **timing}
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
        "speed": {"topic": "", "name": "", **number},
        "drive": {"topic": "drive", "type": "ackermann"},
        "trailer_steering": {"topic": "trailer_steering"},
        "goal": {"topic": "goal_pose"},
        "place": {"topic": "~/place"},
        "path": {"topic": "~/path", "axle": "trailer"},
        "map": {"topic": "", "latched": True, "occupied": 65, "unknown_is_free": False, "max_age": GRID_MAX_AGE},
    }
    for key in (*vehicle.joint_names, *_steering_keys(vehicle)):
        groups[key] = {"topic": "joint_states", "name": key, **number}
    dotted = {f"{group}.{name}": value for group, values in groups.items() for name, value in values.items()}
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


def read_settings(given: dict[str, Any], vehicle: Vehicle) -> Settings:
    """Refuses a parameter that it does not know: ROS would ignore a misspelt sign without a word."""
    defaults = default_parameters(vehicle)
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
        joints=tuple(_number_source(table, key, required=True) for key in vehicle.joint_names),
        steering=tuple(_number_source(table, key) for key in _steering_keys(vehicle)),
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
