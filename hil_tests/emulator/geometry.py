"""The emulated vehicle's true dimensions, and where its tail stands."""

from __future__ import annotations

import cmath
import random
from collections.abc import Sequence
from dataclasses import replace

from controller.errors import InputError
from controller.vehicle.description import Segment, Vehicle
from controller.vehicle.state import HEADING, X, Y
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.sensors import signed


def _lengthened(trailer: Segment, extra: float, hitch_factor: float = 1.0) -> Segment:
    """The overhangs stay as they are."""
    body = replace(trailer.body, front=trailer.body.front + extra)
    return replace(trailer, hitch_offset=trailer.hitch_offset * hitch_factor, length=trailer.length + extra, body=body)


def true_geometry(vehicle: Vehicle, flaws: Imperfections, rng: random.Random) -> tuple[Vehicle, float]:
    """The vehicle as it is built, and its true wheelbase over the file's. These are a seed's first draws."""
    wheelbase_error, *errors = signed(flaws.length_error, 1 + len(vehicle.trailers), rng)
    if not errors:
        return vehicle, 1 + wheelbase_error
    *ahead, last = (_lengthened(t, e * t.length, 1 + e) for t, e in zip(vehicle.trailers, errors, strict=True))
    last = _lengthened(last, flaws.extra_length + flaws.axle_shift)
    if last.length <= 0:
        raise InputError(f"extra_length and axle_shift leave the last trailer a length of {last.length:g} m")
    last = replace(last, body=replace(last.body, rear=last.body.rear - flaws.axle_shift))
    return replace(vehicle, segments=(vehicle.segments[0], *ahead, last)), 1 + wheelbase_error


def rear_corners(vehicle: Vehicle, pose: Sequence[float]) -> list[complex]:
    """Of the last body, left and right, for its axle's pose."""
    body, axis = vehicle.last.body, cmath.rect(1.0, pose[HEADING])
    return [complex(pose[X], pose[Y]) + axis * complex(-body.rear, side * body.width / 2) for side in (1, -1)]
