"""What the controller knows about a vehicle. Metres, seconds and radians throughout."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from controller.errors import InputError
from controller.vehicle.state import FIRST_JOINT

MAX_TRAILERS = 12
MAX_RANGE_SENSORS = 16
GRAVITY = 9.81  # m/s²
CORNERING = 5.5  # a truck tyre's side force per radian of slip, over its load; it turns a slope into a slip angle
TOWED_WEIGHT = 1.5  # of the trailer behind an axle, over that axle's own load
RECEIVER_NOISE = 0.02  # m; a small vehicle's default noise shrinks with it, but its receiver's wandering does not
ENCODER_NOISE = 0.003  # rad


@dataclass(frozen=True)
class Actuator:
    """One steering input: the tractor's curvature `kappa_0` (1/m) or a trailer's wheel angle `gamma_i`."""

    name: str
    limit: float
    rate: float
    delay: float
    lag: float  # first-order time constant
    offset: float  # what the sensor reads when the wheels are straight


@dataclass(frozen=True)
class Body:
    """A rectangle about a segment's rear axle."""

    width: float
    front: float
    rear: float


@dataclass(frozen=True)
class Segment:
    """The tractor or a trailer. The tractor has no hitch or joint ahead of it, and its length is the wheelbase."""

    hitch_offset: float  # positive behind the axle of the segment ahead
    length: float  # hitch to axle
    max_joint_angle: float
    steering: Actuator | None
    body: Body
    slide: float = 0.0  # how far either way its axles may stand from where the file has them
    slid: float = 0.0  # how far behind that they are taken to stand; `length` and `body` include it
    deck: float = field(default=0.0, compare=False)  # how far from its rear a trailer can pass under another's nose

    @property
    def slide_deviation(self) -> float:
        """The standard deviation of its axles' place, if that is anywhere within `slide`."""
        return math.hypot(self.slide / math.sqrt(3), self.slid)


@dataclass(frozen=True)
class JointLimit:
    """`|sum(coefficients[i] * beta_(i+1))| <= limit`."""

    coefficients: tuple[float, ...]
    limit: float


@dataclass(frozen=True)
class Limits:
    speed: float  # of the tractor's rear axle
    acceleration: float  # used in normal driving, both ways
    braking: float  # what the vehicle achieves when told to brake
    corridor: float  # the lateral error of the last axle at which the vehicle is stopped
    segment_corridor: float | None  # the same for every segment; the MPC steers to keep it
    fold_margin: float  # how far past its limit a joint may go
    pose_jump: float
    arrival_tolerance: float  # how far from the path's end, along and across, the last axle may stand
    min_speed: float  # the slowest that the drive train can hold; below it there is only braking
    brake_delay: float  # from a change in the speed command to its effect
    recovery_room: float  # how far from the path an axle may go in a recovery without a site
    arrival_heading: float  # how far the last body's heading may be from the path's at the end
    reverse_speed: float  # with 0 it never reverses
    docking_speed: float  # for the last segment's length of a path
    steer_at_rest: bool
    max_grade: float  # the steepest slope on the site, as rise over run
    max_coast: float  # how far it may drive while the pose is degraded

    def cruising_speed(self, direction: int) -> float:
        return self.speed if direction > 0 else self.reverse_speed


@dataclass(frozen=True)
class Noise:
    """Standard deviations of the readings."""

    position: float
    angle: float  # of the heading
    joint: float
    time: float  # s for which an error lasts: its correlation time


@dataclass(frozen=True)
class Sensors:
    """What is known to be wrong with the readings."""

    latency: float  # how much older the pose is than its message says
    speed_latency: float  # the same of the speed
    speed_floor: float  # below this the speed reads zero
    heading_offset: float  # what the heading reads too much
    sighting_offset: tuple[float, ...]  # the x, y and heading of the frame that sightings are truly given in


@dataclass(frozen=True)
class RangeSensor:
    """It is on one end of the train, and looks straight out."""

    name: str
    end: str  # "tail" or "nose"
    left: float  # from the middle
    min_range: float
    max_range: float
    noise: float
    offset: float  # what it reads too much


@dataclass(frozen=True)
class Weights:
    """The paper's design parameters."""

    horizon: int
    step: float
    lateral: float
    heading: float
    joint: float
    curvature: float
    steering: float


@dataclass(frozen=True)
class Vehicle:
    name: str
    segments: tuple[Segment, ...]  # the tractor first
    cab_to_axle: float  # how far ahead of its rear axle the tractor is low enough to pass under a trailer
    limits: Limits
    joint_limits: tuple[JointLimit, ...]
    weights: Weights
    filter: str  # "ekf", "none", or "auto" to leave the choice to the law
    noise: Noise
    sensors: Sensors
    range_sensors: tuple[RangeSensor, ...]
    scale: float  # 1 for a road vehicle, less for a model; default distances shrink with it
    source: dict[str, Any] = field(compare=False, repr=False)  # the file's content, for recordings
    guessed: tuple[str, ...] = field(default=(), compare=False)  # what the file leaves out of each body's outline
    idle_sensors: tuple[str, ...] = ()  # the names of range sensors that belong to a longer or shorter train

    @cached_property
    def trailers(self) -> tuple[Segment, ...]:
        return self.segments[1:]

    @cached_property
    def range_sensor_names(self) -> tuple[str, ...]:
        """In the file's order, idle ones too. A name's place is its number on the wire, whatever is coupled."""
        return tuple(table["name"] for table in self.source.get("range_sensor", ()))

    @cached_property
    def last(self) -> Segment:
        """The segment whose axle follows the path, and whose rear is the tail."""
        return self.segments[-1]

    @cached_property
    def body(self) -> Body:
        """The tractor's, as are the next two."""
        return self.segments[0].body

    @cached_property
    def steering(self) -> Actuator:
        return self.actuators[0]

    @cached_property
    def wheelbase(self) -> float:
        return self.segments[0].length

    @cached_property
    def actuators(self) -> tuple[Actuator, ...]:
        """The tractor's first."""
        return tuple(segment.steering for segment in self.segments if segment.steering)

    @cached_property
    def steered(self) -> tuple[bool, ...]:
        return tuple(trailer.steering is not None for trailer in self.trailers)

    @cached_property
    def joint_names(self) -> tuple[str, ...]:
        return tuple(f"beta_{i + 1}" for i in range(len(self.trailers)))

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        return ("x", "y", "theta", *self.joint_names, *(actuator.name for actuator in self.actuators))

    @cached_property
    def joint_columns(self) -> slice:
        """Of a full state, which is named by `state_names`."""
        return slice(FIRST_JOINT, FIRST_JOINT + len(self.trailers))

    @cached_property
    def steering_columns(self) -> slice:
        return slice(self.joint_columns.stop, len(self.state_names))

    @cached_property
    def angle_noises(self) -> tuple[float, ...]:
        """The declared standard deviations of the heading's reading, then of each joint's."""
        return (self.noise.angle, *[self.noise.joint] * len(self.trailers))

    @cached_property
    def length(self) -> float:
        return sum(segment.hitch_offset + segment.length for segment in self.segments)

    @cached_property
    def geometry(self) -> dict[str, Any]:
        """By the names that generated code knows it by."""
        return {
            "wheelbase": self.wheelbase,
            "scale": self.scale,
            "hitch_offsets": [trailer.hitch_offset for trailer in self.trailers],
            "lengths": [trailer.length for trailer in self.trailers],
            "fronts": [segment.body.front for segment in self.segments],
            "rears": [segment.body.rear for segment in self.segments],
            "widths": [segment.body.width for segment in self.segments],
            "rates": [actuator.rate for actuator in self.actuators],
            "lags": [actuator.lag for actuator in self.actuators],
        }

    def require_outline(self) -> None:
        """A guessed body may be metres too short, and would be backed into whatever stands there."""
        if self.guessed:
            raise InputError(
                f"{self.name}: on a site, the vehicle file must give each body's outline. "
                f"Measure and add {'; '.join(self.guessed)}"
            )

    def with_actuators(self, **changes: float) -> Vehicle:
        """A copy with the same change made to every actuator."""
        fields: dict[str, Any] = changes
        segments = tuple(replace(s, steering=s.steering and replace(s.steering, **fields)) for s in self.segments)
        tables = [self.source["trailer"][i] | (changes if on else {}) for i, on in enumerate(self.steered)]
        source = self.source | {"tractor": self.source["tractor"] | changes, "trailer": tables}
        return replace(self, segments=segments, source=source)
