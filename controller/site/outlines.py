"""The ground that a vehicle's bodies cover."""

from __future__ import annotations

import numpy as np

from controller.paths.nominal import Array
from controller.vehicle.description import Body, Vehicle
from controller.vehicle.kinematics import Chain


def bodies_of(vehicle: Vehicle) -> list[Body]:
    return [segment.body for segment in vehicle.segments]


def body_name(body: int) -> str:
    return f"trailer {body}" if body else "the tractor"


def outlines(vehicle: Vehicle, states: Array) -> list[Array]:
    """For each segment, the corners of its body at each state."""
    result = []
    for body, (x, y, theta) in zip(bodies_of(vehicle), Chain.of(vehicle).poses(states.T, np), strict=True):
        left = 0.5j * body.width
        corners = np.array([body.front + left, body.front - left, -body.rear - left, -body.rear + left])
        placed = (x + 1j * y)[:, None] + np.exp(1j * theta)[:, None] * corners
        result.append(np.stack([placed.real, placed.imag], axis=-1))
    return result
