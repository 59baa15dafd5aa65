"""The paper's cost matrices, and the optional linear limits, over the error `z, theta, beta_1 ... beta_N`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, solve_discrete_are

from acados_build.solver import Array
from controller.laws.layout import FIRST_JOINT_ERROR, HEADING_ERROR, LATERAL_ERROR
from controller.vehicle.description import Vehicle

SLACK_PRICE = (100.0, 0.5)  # linear and quadratic; the paper gives none, and these reproduce its plots
CORRIDOR_SHARE = 0.9  # the MPC aims inside the corridor at which the supervisor stops
CROOKED_LAST, CROOKED_AHEAD = 0.3, 0.01  # weights at the goal, against the tail's 1


def segment_errors(vehicle: Vehicle) -> tuple[Array, Array]:
    """Rows that give each segment's lateral and heading error, linearised; the last trailer first."""
    unit = np.eye(FIRST_JOINT_ERROR + len(vehicle.trailers))
    lateral, heading = [unit[LATERAL_ERROR]], [unit[HEADING_ERROR]]
    for i, trailer in reversed(list(enumerate(vehicle.trailers))):
        heading.append(heading[-1] + unit[FIRST_JOINT_ERROR + i])
        lateral.append(lateral[-1] + trailer.length * heading[-2] + trailer.hitch_offset * heading[-1])
    return np.array(lateral), np.array(heading)


def error_cost(vehicle: Vehicle) -> Array:
    """The paper's Q."""
    weights, (lateral, heading) = vehicle.weights, segment_errors(vehicle)
    joints = np.diag([0.0, 0.0, *[weights.joint] * len(vehicle.trailers)])
    return weights.lateral * lateral.T @ lateral + weights.heading * heading.T @ heading + joints


def goal_cost(vehicle: Vehicle) -> Array:
    """In m²: the tail's distance from its place, and how crooked the last trailer and those ahead of it stand."""
    last, (lateral, heading) = vehicle.last, segment_errors(vehicle)
    tail, swing = lateral[0] - last.body.rear * heading[0], vehicle.length * heading
    crooked_ahead = swing[1:].T @ swing[1:] / max(len(vehicle.trailers), 1)
    return np.outer(tail, tail) + CROOKED_LAST * np.outer(swing[0], swing[0]) + CROOKED_AHEAD * crooked_ahead


def steering_cost(vehicle: Vehicle) -> Array:
    """The paper's R."""
    return np.diag([vehicle.weights.curvature] + [vehicle.weights.steering] * sum(vehicle.steered))


def riccati(a: Array, b: Array, q: Array, r: Array) -> Array | None:
    """The cost to go, or None if no feedback can stabilise the system."""
    try:
        cost: Array = solve_discrete_are(a, b, q, r)
    except (LinAlgError, ValueError):
        return None
    return cost if np.linalg.eigvalsh(cost).min() > -1e-9 * np.abs(cost).max() else None


class SoftLimits(NamedTuple):
    """`|errors @ error + nominal_joints @ nominal joint angles| <= limits`."""

    errors: Array
    nominal_joints: Array
    limits: Array


def soft_limits(vehicle: Vehicle) -> SoftLimits:
    count = len(vehicle.trailers)
    rows = [([0.0, 0.0, *c.coefficients], list(c.coefficients), c.limit) for c in vehicle.joint_limits]
    if corridor := vehicle.limits.segment_corridor:
        rows += [(row.tolist(), [0.0] * count, CORRIDOR_SHARE * corridor) for row in segment_errors(vehicle)[0]]
    errors, joints, limits = (np.array([row[i] for row in rows]) for i in range(3))
    return SoftLimits(errors.reshape(-1, FIRST_JOINT_ERROR + count), joints.reshape(len(rows), count), limits)
