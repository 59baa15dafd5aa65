"""How the emulated vehicle differs from its vehicle file."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass, fields
from typing import Any

from controller.errors import InputError
from controller.files.toml_file import Table
from controller.vehicle.description import Vehicle

_RANGES = {
    "slowness": (0.0, 5.0),
    "length_error": (-0.3, 0.3),
    "position_noise": (0.0, 1.0),
    "position_step": (0.0, 1.0),
    "latency": (0.0, 2.0),
    "speed_latency": (0.0, 2.0),
    "speed_offset": (-0.3, 0.3),
    "steering_gain": (0.3, 2.0),
    "fix_rate": (0.5, 1000.0),
    "speed_floor": (0.0, 5.0),
    "min_speed": (0.0, 5.0),
    "brake_delay": (0.0, 2.0),
    "cross_fall": (-0.15, 0.15),
    "grade": (-0.15, 0.15),
    "friction": (0.05, 1.5),
    "noise_time": (0.0, 3600.0),
    "float_x": (-100.0, 100.0),
    "float_y": (-100.0, 100.0),
    "float_from": (0.0, 1e6),
    "float_time": (0.001, 3600.0),
    "float_lasts": (0.0, 1e6),
    "steering_at_rest": (0.0, 20.0),
    "axle_shift": (-5.0, 5.0),
    "extra_length": (-10.0, 10.0),
    "bumpers": (-10.0, 100.0),
    "ramp_brake": (0.0, 5.0),
    "sighting_range": (0.0, 200.0),
    "sighting_errors": (0.0, 5.0),
    **dict.fromkeys(("mount_x", "mount_y", "mount_heading", "range_offset"), (-2.0, 2.0)),
}
_USUAL_RANGE = (0.0, 0.3)
_SWITCHES = ("unsigned_speed", "flags_float", "errors_from_sighting")
_CHOICES = {
    "sighted_from": ("tail", "tractor", "dock"),
    "range_model": ("exact", "white", "ultrasonic", "maxbotix", "laser"),
}
MAX_AXLES = 3
NOISE_TIMES = (0.5, 20.0)  # s; the correlation times that campaigns draw from
DRY_ASPHALT = 0.8  # friction


@dataclass(frozen=True)
class Imperfections:
    """Biases and errors have the given size, and a sign each that is drawn from the seed.

    What is None is as the vehicle file declares it.
    """

    position_noise: float = 0.0  # m, standard deviation
    angle_noise: float = 0.0  # rad, of the heading and the joints
    position_step: float = 0.0  # quantisation
    angle_step: float = 0.0
    steering_bias: float = 0.0  # rad at the wheels
    joint_bias: float = 0.0
    backlash: float = 0.0  # rad at the wheels
    length_error: float = 0.0  # share of each length
    speed_error: float = 0.0  # share of the speed reading
    slowness: float = 1.0  # true delay and lag over the vehicle file's
    heading_bias: float = 0.0  # rad, beyond the declared offset
    joint_noise: float | None = None  # rad, standard deviation; `angle_noise` if None
    latency: float | None = None  # s by which the pose is older than its stamp
    speed_latency: float | None = None  # the same of the speed
    speed_offset: float = 0.0  # m/s that the speed reads too much, at rest too
    steering_gain: float = 1.0  # how far the tractor turns, over what its wheels say; less with locked differentials
    fix_rate: float = 0.0  # Hz; 0 is a new fix in every message
    speed_floor: float | None = None  # m/s below which the speed reads zero
    unsigned_speed: bool = False
    min_speed: float | None = None  # m/s; a slower command brakes
    brake_delay: float | None = None  # s from any change in the speed command to its effect
    # The ground is one plane. Its slopes are those at the path's end.
    cross_fall: float = 0.0  # m per m that it falls to the vehicle's right
    grade: float = 0.0  # m per m that it rises in the direction of travel
    axles: int = 1  # in each trailer's group
    friction: float = DRY_ASPHALT
    noise_time: float = 0.0  # s, the correlation time of every sensor's noise
    # A fix that floats: from `float_from` m before the path's end it drifts by this much in `float_time` s.
    float_x: float = 0.0
    float_y: float = 0.0
    float_from: float = 20.0
    float_time: float = 12.0
    float_lasts: float = 0.0  # s from its start until it steps back; 0 is never
    flags_float: bool = False  # the ECU marks the pose as degraded while the fix floats
    cab_rock: float = 0.0  # m by which the antenna sways
    joint_play: float = 0.0  # rad of free play in each joint's sensor
    deadband: float = 0.0  # rad at the wheels; the steering ignores a smaller error
    steering_at_rest: float | None = None  # 1/m by which the curvature can change while standing; None is freely
    axle_shift: float = 0.0  # m by which the last trailer's axles are slid back under its body
    extra_length: float = 0.0  # m by which the last trailer is longer, body and all
    bumpers: float | None = None  # m before the path's end at which the vehicle is held up
    ramp_brake: float = 0.0  # m from a door at which the trailer brakes by itself for 3 s
    sighting_range: float = 0.0  # m from the tail within which a marker is sighted; 0 is no detector
    sighted_from: str = "tail"
    sighting_errors: float = 1.0  # times those of a printed marker; with 0 there are no outliers or gaps either
    errors_from_sighting: bool = False  # a log of the fix's errors begins when a marker is first sighted
    # Where the detector's frame truly is, beyond the declared `sighting_offset`.
    mount_x: float = 0.0
    mount_y: float = 0.0
    mount_heading: float = 0.0
    range_model: str = "white"  # of every range sensor; "white" is the declared noise
    range_offset: float = 0.0  # m that they read too much, beyond the declared

    @property
    def needs_dynamic_plant(self) -> bool:
        return bool(self.cross_fall or self.grade or self.axles > 1 or self.friction != DRY_ASPHALT)


KEYS = tuple(field.name for field in fields(Imperfections))


def noise_time_of(seed: int) -> float:
    """Evenly spread on a logarithmic scale."""
    return math.exp(random.Random(f"noise time {seed}").uniform(*map(math.log, NOISE_TIMES)))


def lasting_noise(seed: int) -> Imperfections:
    """The default noise of a vehicle file, lasting as a campaign's run of this seed has it."""
    return Imperfections(position_noise=0.02, angle_noise=0.003, noise_time=noise_time_of(seed))


def true_value(imperfection: float | None, declared: float) -> float:
    return declared if imperfection is None else imperfection


def _read_value(table: Table, key: str) -> Any:
    if key == "axles":
        return table.integer(key, 1, MAX_AXLES)
    if key in _CHOICES:
        return table.text(key, choices=_CHOICES[key])
    if key in _SWITCHES:  # a file says true, and a flag 1
        return table.flag(key) if isinstance(table.values[key], bool) else bool(table.integer(key, 0, 1))
    low, high = _RANGES.get(key, _USUAL_RANGE)
    return table.number(key, low, high)


def read_imperfections(table: Table, plant: object = "kinematic") -> Imperfections:
    flaws = Imperfections(**{key: _read_value(table, key) for key in table.values})
    if flaws.needs_dynamic_plant and plant != "dynamic":
        raise table.error("friction, cross_fall, grade and axles need the dynamic plant")
    return flaws


def parse_pairs(text: str, flag: str, keys: tuple[str, ...]) -> Table:
    """Reads a flag such as `z=0.5,theta=0.1`."""
    values: dict[str, Any] = {}
    for pair in filter(str.strip, text.split(",")):
        name, _, value = (part.strip() for part in pair.partition("="))
        if name in values:
            raise InputError(f"{flag}: '{name}' is given twice")
        try:
            values[name] = value if name in _CHOICES else float(value)
        except ValueError:
            raise InputError(f"{flag}: '{pair}' is not of the form name=number") from None
    return Table(values, flag, keys)


def error_keys(vehicle: Vehicle) -> tuple[str, ...]:
    return ("z", "theta", *vehicle.joint_names)


def read_start(table: Table, vehicle: Vehicle) -> list[float]:
    limits = (1000.0, 3.2, *[1.5] * len(vehicle.trailers))
    return [table.number(key, -limit, limit, 0.0) for key, limit in zip(error_keys(vehicle), limits, strict=True)]
