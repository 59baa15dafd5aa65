"""The built-in paths, made for a given vehicle. Each starts at the origin, heading along x.

Curves are found by driving the model forwards, where it is stable; the reverse path retraces them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from controller.paths.nominal import Array, Leg, make_leg
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain, runge_kutta
from controller.vehicle.state import FIRST_JOINT, HEADING, POSITION, X, Y

STRAIGHT_LENGTH = 150.0  # m, for a full-size vehicle, as is the next
DRIVE_STEP = 0.25
LIMIT_SHARE = 0.6  # of the joint and steering limits that a curve uses
CLOSING_SWING = 2.404826  # a heading that swings as a cosine of this size closes the track: J0's first zero


def _straight(vehicle: Vehicle, direction: int) -> list[Leg]:
    states = np.zeros((2, len(vehicle.state_names)))
    states[1, X] = direction * STRAIGHT_LENGTH * vehicle.scale
    return [make_leg(vehicle, states, direction)]


def _easy_curvature(vehicle: Vehicle) -> float:
    """The tightest steady turn that keeps every joint and the steering within their share."""

    def fits(curvature: float) -> bool:
        radius, joints = 1 / curvature, []
        for trailer in vehicle.trailers:
            squared = radius**2 + trailer.hitch_offset**2 - trailer.length**2
            if squared <= 0:
                return False
            joint = math.atan(trailer.hitch_offset / radius) + math.atan(trailer.length / math.sqrt(squared))
            if abs(joint) > LIMIT_SHARE * trailer.max_joint_angle:
                return False
            radius = math.sqrt(squared)
            joints.append(joint)
        return all(abs(np.dot(c.coefficients, joints)) <= LIMIT_SHARE * c.limit for c in vehicle.joint_limits)

    curvature = LIMIT_SHARE * vehicle.steering.limit
    while not fits(curvature):
        curvature *= 0.98
    return curvature


def _drive(vehicle: Vehicle, curvature: Callable[[float], float], distance: float) -> Array:
    chain, passive = Chain.of(vehicle), [0.0] * (len(vehicle.actuators) - 1)
    driven, step = np.linspace(0, distance, math.ceil(distance / (DRIVE_STEP * vehicle.scale)) + 1, retstep=True)

    def rates(start: float, state: Array, half_steps: int) -> Array:
        return np.array(chain.rates(state.tolist(), [curvature(start + half_steps * float(step) / 2), *passive]))

    state, rows = np.zeros(FIRST_JOINT + len(vehicle.trailers)), []
    for at in driven.tolist():
        rows.append([*state, curvature(at), *passive])
        state = runge_kutta(partial(rates, at), state, step)
    return np.array(rows)


def _moved_to(states: Array, x: float) -> Array:
    """Shifted and turned so that the first row stands at `x` on the x axis, heading along it."""
    moved = states - states[0]
    track = (moved[:, X] + 1j * moved[:, Y]) * np.exp(-1j * states[0, HEADING])
    return np.column_stack([track.real + x, track.imag, moved[:, HEADING], states[:, FIRST_JOINT:]])


def _eight(vehicle: Vehicle, direction: int) -> list[Leg]:
    peak = _easy_curvature(vehicle)
    loop = math.tau * CLOSING_SWING / peak
    states = _drive(
        vehicle, lambda at: peak * math.sin(math.tau * at / loop) if at < loop else 0.0, loop + vehicle.length
    )
    return [make_leg(vehicle, _moved_to(states[::direction], 0.0), direction)]


def _dock(vehicle: Vehicle) -> list[Leg]:
    """Forwards past a bay on the right, then back into it through a right angle."""
    from controller.paths.completion.fitting import Waypoints, complete

    peak, bay = _easy_curvature(vehicle), 0.5 * vehicle.length
    turn = math.pi / peak

    def leaving(at: float) -> float:
        return -peak * math.sin(math.pi * (at - bay) / turn) ** 2 if bay < at < bay + turn else 0.0

    # Steering has little hold on the far end of a long train, so that needs more room to straighten by itself.
    run_out = vehicle.length * (1 if len(vehicle.trailers) < 4 else 3)
    backwards = _drive(vehicle, leaving, bay + turn + run_out)[::-1]
    approach = 0.8 * turn + run_out
    backwards = _moved_to(backwards, approach)
    forwards = np.zeros((2, backwards.shape[1]))
    forwards[1, X] = approach
    # The trailers have not quite straightened at the cusp; completion makes the two legs meet exactly.
    legs = [
        Waypoints(direction, states[:, POSITION], {HEADING: states[:, HEADING]})
        for direction, states in ((1, forwards), (-1, backwards))
    ]
    return [make_leg(vehicle, s, leg.direction) for s, leg in zip(complete(vehicle, legs).states, legs, strict=True)]


BUILT_IN: dict[str, Callable[[Vehicle], list[Leg]]] = {
    "straight-reverse": partial(_straight, direction=-1),
    "straight-forward": partial(_straight, direction=1),
    "eight-reverse": partial(_eight, direction=-1),
    "eight-forward": partial(_eight, direction=1),
    "dock": _dock,
}
