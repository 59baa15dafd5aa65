"""Vehicle files and presets."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.files.toml_file import Table, read_toml, suggestion
from controller.vehicle.description import (
    ENCODER_NOISE,
    GRAVITY,
    MAX_RANGE_SENSORS,
    MAX_TRAILERS,
    RECEIVER_NOISE,
    Actuator,
    Body,
    JointLimit,
    Limits,
    Noise,
    RangeSensor,
    Segment,
    Sensors,
    Vehicle,
    Weights,
)

FORMAT = 1
PRESETS = {file.stem: file for file in sorted(Path(__file__).with_name("presets").glob("*.toml"))}

_RESPONSE = ("delay", "lag", "offset")
OUTLINE_KEYS = ("width", "front_overhang", "rear_overhang")
_TABLES = ("tractor", "trailer", "limits", "joint_limit", "controller", "sensors", "range_sensor")
_TRACTOR = ("wheelbase", "max_curvature", "max_curvature_rate", "cab_to_axle", *_RESPONSE, *OUTLINE_KEYS)
_STEERED = ("max_steer", "max_steer_rate", *_RESPONSE)
TRAILER_KEYS = ("hitch_offset", "length", "max_joint_angle", "slide", "slid", "deck", *_STEERED, *OUTLINE_KEYS)
_DRIVE_TRAIN = ("speed", "acceleration", "braking", "min_speed", "brake_delay")
_ROOM = ("corridor", "segment_corridor", "fold_margin", "pose_jump", "arrival_tolerance", "recovery_room")
_YARD = ("arrival_heading", "reverse_speed", "docking_speed", "steer_at_rest", "max_grade", "max_coast")
_NOISE = ("position_noise", "angle_noise", "joint_noise", "noise_time")
_SENSORS = (*_NOISE, "latency", "speed_latency", "speed_floor", "heading_offset", "sighting_offset")
_RANGE_SENSOR = ("name", "end", "left", "min_range", "max_range", "noise", "offset", "trailers")
_WEIGHTS = ("lateral_weight", "heading_weight", "joint_weight", "curvature_weight", "steering_weight")
_USUAL_GRADE = 0.08  # a steep dock ramp
_SLOPE_SHARE = 0.6  # of the braking; weaker brakes get a gentler `max_grade` by default
_ROAD_WHEELBASE = 1.5  # m; the smallest cars have more, and a tractor with less is a model
_ROAD_SEGMENT = 3.0  # m; a model is scaled by its average segment over this
_DECK_SHARE = 0.75  # of the wheelbase, that a day cab leaves free
_USUAL_TRAIN = 3.0  # wheelbases; a tractor alone gets the room of such a train, so that little changes when it couples


def load_vehicle(source: str | Path) -> Vehicle:
    """Reads a vehicle file, or a preset by its name."""
    file = PRESETS.get(source, Path(source)) if isinstance(source, str) else source
    if not file.suffix and not file.exists():
        raise InputError(f"{source}: no such vehicle file or preset; {suggestion(str(source), PRESETS)}")
    return parse_vehicle(read_toml(file), str(source), file.stem)


def parse_vehicle(values: Any, place: str, default_name: str = "vehicle") -> Vehicle:
    top = Table(values, place, ("format", "name", "scale", *_TABLES))
    top.require_format(FORMAT)
    tractor, tables = top.table("tractor", _TRACTOR), top.tables("trailer", TRAILER_KEYS)
    wheelbase = tractor.number("wheelbase", 0.05, 20)
    if len(tables) > MAX_TRAILERS:
        raise top.error(f"has {len(tables)} [[trailer]] tables; there may be up to {MAX_TRAILERS}")
    lengths = [wheelbase, *(table.number("length", 0.05, 50) for table in tables)]
    scale = 1.0 if wheelbase >= _ROAD_WHEELBASE else min(1.0, sum(lengths) / len(lengths) / _ROAD_SEGMENT)
    scale = top.number("scale", 0.01, 1, scale)
    trailers = [parse_trailer(table, i, scale) for i, table in enumerate(tables, 1)]
    for i in range(1, len(trailers)):  # a hitch is on the body ahead, and does not slide with its axles
        trailers[i] = replace(trailers[i], hitch_offset=trailers[i].hitch_offset - trailers[i - 1].slid)
    limit = tractor.number("max_curvature", 0.01, min(20, 6 / wheelbase))
    steering = _actuator(tractor, "kappa_0", limit, tractor.number("max_curvature_rate", 0.001, 200))
    sensors = top.table("sensors", _SENSORS)
    noise = _noise(sensors, scale)
    length = sum(lengths) if trailers else _USUAL_TRAIN * wheelbase
    limits = _limits(top.table("limits", (*_DRIVE_TRAIN, *_ROOM, *_YARD)), length, scale, noise)
    sum_tables = top.tables("joint_limit", ("coefficients", "limit", "trailers"))
    range_tables = top.tables("range_sensor", _RANGE_SENSOR)
    ranges = _range_sensors(range_tables, scale)
    in_use = [table.integer("trailers", 0, MAX_TRAILERS, len(trailers)) == len(trailers) for table in range_tables]
    lists = {"trailer": tables, "joint_limit": sum_tables, "range_sensor": range_tables}
    name, control = top.text("name", default_name), top.table("controller", ("filter", "horizon", "step", *_WEIGHTS))
    return Vehicle(
        name=name,
        segments=(
            Segment(0.0, wheelbase, 0.0, steering, _body(tractor, wheelbase, 1.2 * scale, 0.8 * scale, scale)),
            *trailers,
        ),
        cab_to_axle=tractor.number("cab_to_axle", -20, 40, _DECK_SHARE * wheelbase),
        limits=limits,
        joint_limits=_joint_limits(sum_tables, len(trailers)),
        weights=_weights(control, scale),
        filter=control.text("filter", "auto", ("auto", "ekf", "none")),
        noise=noise,
        sensors=_sensors(sensors, limits),
        range_sensors=tuple(sensor for sensor, used in zip(ranges, in_use, strict=True) if used),
        scale=scale,
        source=top.values
        | {"name": name, "tractor": tractor.values, "trailer": []}
        | {key: [table.values for table in found] for key, found in lists.items() if found},
        guessed=_left_out_of_outlines([tractor, *tables]),
        idle_sensors=tuple(sensor.name for sensor, used in zip(ranges, in_use, strict=True) if not used),
    )


def _joint_limits(tables: list[Table], joints: int) -> tuple[JointLimit, ...]:
    """A row that was written for another train holds while this one has every joint that it weighs."""
    found = []
    for table in tables:
        if not joints and "trailers" not in table:
            raise table.error("there is no [[trailer]]; if it is for one that will be coupled, add 'trailers = 1'")
        weights = table.numbers("coefficients", table.integer("trailers", 1, MAX_TRAILERS, joints), -10, 10)
        limit = table.number("limit", 0.01, 20)
        if joints and not any(weights[joints:]):
            found.append(JointLimit((*weights, *[0.0] * joints)[:joints], limit))
    return tuple(found)


def _left_out_of_outlines(tables: list[Table]) -> tuple[str, ...]:
    names = ["[tractor]", *(f"[[trailer]] {number}" for number in range(1, len(tables)))]
    missing = ([key for key in OUTLINE_KEYS if key not in table] for table in tables)
    return tuple(f"{', '.join(keys)} in {name}" for name, keys in zip(names, missing, strict=True) if keys)


def _actuator(table: Table, name: str, limit: float, rate: float) -> Actuator:
    delay, lag = table.number("delay", 0, 2, 0), table.number("lag", 0, 3, 0)
    return Actuator(name, limit, rate, delay, lag, table.number("offset", -limit / 3, limit / 3, 0))


def _body(table: Table, length: float, front: float, rear: float, scale: float) -> Body:
    rear = table.number("rear_overhang", 0, 20, rear)
    return Body(  # a sprayer's boom is wide, and lies wholly behind the axle
        width=table.number("width", 0.01, 60, 2.55 * scale),
        front=length + table.number("front_overhang", min(-length, 0.01 - length - rear), 20, front),
        rear=rear,
    )


def parse_trailer(table: Table, number: int, scale: float) -> Segment:
    length = table.number("length", 0.05, 50)
    steering = None
    if "max_steer" in table:
        limit, rate = table.number("max_steer", 0.01, 1.2), table.number("max_steer_rate", 0.001, 50)
        steering = _actuator(table, f"gamma_{number}", limit, rate)
    elif stray := [key for key in _STEERED if key in table]:
        raise table.error(f"'{stray[0]}' is for a steered trailer, but 'max_steer' is missing")
    body = _body(table, length, -0.1 * length, 0.15 * length, scale)
    slid = table.number("slid", -length / 2, length / 2, 0)
    return Segment(
        hitch_offset=table.number("hitch_offset", -20, 20),
        length=length + slid,
        max_joint_angle=table.number("max_joint_angle", 0.05, 1.5),
        steering=steering,
        body=Body(body.width, body.front + slid, body.rear - slid),
        slide=table.number("slide", 0, length / 2, 0),
        slid=slid,
        deck=table.number("deck", 0, 100, 0),
    )


def _limits(table: Table, length: float, scale: float, noise: Noise) -> Limits:
    acceleration = table.number("acceleration", 0.01, 5, 0.4 * math.sqrt(scale))
    speed = table.number("speed", 0.02, 5, scale)
    braking = table.number("braking", acceleration, 10, max(1.5, acceleration))
    min_speed = table.number("min_speed", 0, speed, 0)
    reverse_speed = table.number("reverse_speed", 0, speed, speed)
    if 0 < reverse_speed < min_speed:
        raise table.error(f"reverse_speed = {reverse_speed:g} must be 0, or at least min_speed = {min_speed:g}")
    max_grade = table.number("max_grade", 0, 0.3, min(_USUAL_GRADE, _SLOPE_SHARE * braking / GRAVITY))
    if GRAVITY * max_grade >= braking:
        raise table.error(f"braking = {braking:g} m/s² cannot stop the vehicle on max_grade = {max_grade:g}")
    return Limits(
        speed=speed,
        acceleration=acceleration,
        braking=braking,
        corridor=table.number("corridor", 0.01, 100, length / 3),
        segment_corridor=table.number("segment_corridor", 0.01, 100) if "segment_corridor" in table else None,
        fold_margin=table.number("fold_margin", 0, 0.5, 0.15),
        pose_jump=table.number("pose_jump", 0.01, 10, max(15 * noise.position, 0.3 * scale, 0.1)),
        arrival_tolerance=table.number("arrival_tolerance", 0.001, 100, 0.25 * scale),
        min_speed=min_speed,
        brake_delay=table.number("brake_delay", 0, 2, 0),
        recovery_room=table.number("recovery_room", 0.01, 10_000, 4 * length),
        arrival_heading=table.number("arrival_heading", 0.001, 1.5, 0.035),
        reverse_speed=reverse_speed,
        docking_speed=table.number("docking_speed", max(min_speed, 0.02), 5, max(min(scale, speed), min_speed)),
        steer_at_rest=table.flag("steer_at_rest", True),
        max_grade=max_grade,
        max_coast=table.number("max_coast", 0, 1000, 5 * scale),
    )


def _noise(table: Table, scale: float) -> Noise:
    angle = table.number("angle_noise", 1e-4, 0.2, ENCODER_NOISE)
    return Noise(
        position=table.number("position_noise", 1e-4, 1, RECEIVER_NOISE * scale),
        angle=angle,
        joint=table.number("joint_noise", 1e-4, 0.2, angle),
        time=table.number("noise_time", 0, 600, 10),
    )


def _sensors(table: Table, limits: Limits) -> Sensors:
    return Sensors(
        latency=table.number("latency", 0, 1, 0),
        speed_latency=table.number("speed_latency", 0, 1, 0),
        speed_floor=table.number("speed_floor", 0, limits.speed, 0),
        heading_offset=table.number("heading_offset", -0.35, 0.35, 0),
        sighting_offset=table.numbers("sighting_offset", 3, -math.pi, math.pi)
        if "sighting_offset" in table
        else (0, 0, 0),
    )


def _range_sensors(tables: list[Table], scale: float) -> tuple[RangeSensor, ...]:
    found: dict[str, RangeSensor] = {}
    for table in tables:
        name, nearest = table.text("name"), table.number("min_range", 0, 10)
        if not name.strip() or name in found or len(found) == MAX_RANGE_SENSORS:
            raise table.error(f"each range sensor needs a name of its own, and there may be {MAX_RANGE_SENSORS}")
        found[name] = RangeSensor(
            name=name,
            end=table.text("end", choices=("tail", "nose")),
            left=table.number("left", -25, 25, 0),
            min_range=nearest,
            max_range=table.number("max_range", nearest + 0.5 * scale, 500),
            noise=table.number("noise", 1e-4, 0.2, RECEIVER_NOISE * scale),
            offset=table.number("offset", -2, 2, 0),
        )
    return tuple(found.values())


def _weights(table: Table, scale: float) -> Weights:
    papers = (0.5 / 35 / scale**2, 1 / 35, 4 / 35, 4 * scale**2, 3)
    weights = (table.number(key, 1e-6, 1e6, default) for key, default in zip(_WEIGHTS, papers, strict=True))
    return Weights(table.integer("horizon", 10, 1000, 40), table.number("step", 0.002, 2, 0.2 * scale), *weights)
