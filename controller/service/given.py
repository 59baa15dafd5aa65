"""What a program gives `Controller.step`, in Python's own numbers and as the link would have given it."""

from __future__ import annotations

import math
from collections.abc import Iterable

from controller.errors import InputError
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Measurement, Range, Seen, Sighting
from firmware_bridge.messages import Flag


def plain_measurement(measurement: Measurement, vehicle: Vehicle) -> Measurement:
    pose, joints, steering = (
        [float(value) for value in part] for part in (measurement.pose, measurement.joints, measurement.steering)
    )
    if (len(pose), len(joints), len(steering)) != (3, len(vehicle.trailers), len(vehicle.actuators)):
        raise InputError(f"a measurement of '{vehicle.name}' holds {', '.join(vehicle.state_names)}")
    flags = int(measurement.flags)
    return Measurement(
        time=float(measurement.time),
        pose=pose,
        joints=joints,
        steering=steering,
        speed=float(measurement.speed),
        of_tractor=bool(measurement.of_tractor or flags & Flag.TRACTOR_POSE.value),
        flags=flags & ~Flag.TRACTOR_POSE.value,
    )


def plain_observations(observations: Iterable[Seen], vehicle: Vehicle) -> list[Seen]:
    """Without those that cannot be used, as a detector gives when it has lost its marker."""
    if isinstance(observations, Seen) or not isinstance(observations, Iterable):
        raise InputError(f"observations must be a list of Sighting and Range, not {type(observations).__name__}")
    return [plain for each in observations if (plain := _plain(each, vehicle))]


def _plain(given: Seen, vehicle: Vehicle) -> Seen | None:
    if isinstance(given, Sighting):
        return _sighting(given)
    if not isinstance(given, Range):
        raise InputError(f"an observation must be a Sighting or a Range, not {type(given).__name__}")
    names = [sensor.name for sensor in vehicle.range_sensors]
    if not isinstance(given.sensor, str) or given.sensor not in names:
        declared = f"it has {', '.join(map(repr, names))}" if names else "declare it as a [[range_sensor]] in its file"
        raise InputError(f"'{vehicle.name}' has no range sensor {given.sensor!r}; {declared}")
    time, distance = _number(given, "time"), _number(given, "distance")
    return Range(time, str(given.sensor), distance) if math.isfinite(time) else None


def _sighting(given: Sighting) -> Sighting | None:
    if not isinstance(given.of, str) or given.of not in ("tail", "tractor"):
        raise InputError(f"a Sighting's of must be 'tail' or 'tractor', not {given.of!r}")
    time, x, y, *noises = (_number(given, name) for name in ("time", "x", "y", "position_noise", "heading_noise"))
    heading = None if given.heading is None else _number(given, "heading")
    if not all(map(math.isfinite, (time, x, y, heading or 0.0, *noises))):
        return None
    if min(noises) < 0:
        raise InputError(f"a Sighting's noises are standard deviations, and cannot be {min(noises):g}")
    return Sighting(time, x, y, heading, str(given.of), *noises)


def _number(given: Seen, name: str) -> float:
    value = getattr(given, name)
    try:
        return float(None if isinstance(value, str | bytes) else value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"a {type(given).__name__}'s {name} must be a number, not {value!r}") from None
