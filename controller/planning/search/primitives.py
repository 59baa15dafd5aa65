"""The motion primitives: feedback laws, each held for a short way.

Forwards the joints settle by themselves, so a law only turns the wheels to a target. In reverse it is a
linear-quadratic regulator about a steady turn. Neither needs a table, so they start from any joint angles.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.paths.nominal import Array
from controller.planning.native import Struct, struct
from controller.planning.problem.margins import Margins, Shares, margins_of
from controller.planning.problem.steady_turns import chain_of, sharpest_steady_turn
from controller.planning.search.regulator import exponential, regulator_gain
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain

LONGEST_STEP = 0.125  # in the planner's unit
STEP_PER_TRAILER = 0.5  # of the shortest trailer's length, to keep the integration stable
TURNS = (0.0, 0.4, 1.0)  # shares of the sharpest; each is also driven to the other side
CRABS = ((0.0, 1.0), (1.0, 1.0), (1.0, -1.0))  # turns that are also driven with the trailers' wheels turned
STEERING_PENALTY, CRAB_PENALTY = 0.15, 0.25  # per length at full lock
JOINT_WEIGHT, CHANGE_WEIGHT = 10.0, 0.3  # of the regulator, against the steering's weight of 1
LEAST_CURVATURE = 0.02
NUDGE = 1e-6


class Primitive(NamedTuple):
    gear: float
    target: Array  # joint angles, then steering
    gain: Array  # from the target minus those, to the change of the steering in one step
    penalty: float


@dataclass(frozen=True)
class Primitives:
    step: float
    steps: int
    turning_radius: float  # of the tractor in the sharpest steady turn
    struct: Struct


def longest_step(vehicle: Vehicle) -> float:
    return min([LONGEST_STEP, *(STEP_PER_TRAILER * length for length in chain_of(vehicle).lengths)])


@functools.lru_cache(maxsize=16)
def primitives_of(vehicle: Vehicle, shares: Shares, length: float, driver: bool) -> Primitives:
    """With `driver` they also crab, and hold full lock in reverse while the joints fold or unfold."""
    margins, chain, joints = margins_of(vehicle, shares), chain_of(vehicle), len(vehicle.trailers)
    steps = math.ceil(length / longest_step(vehicle))
    step, lock = length / steps, margins.search_share * margins.steering
    choices = [(turn, 0.0) for turn in TURNS] + list(CRABS if driver and any(vehicle.steered) else ())
    only_steering = np.eye(len(lock), joints + len(lock), joints)
    primitives = []
    for turn, crab in choices:
        steering = lock * [turn, *[crab] * (len(lock) - 1)]
        penalty = STEERING_PENALTY * turn**2 + CRAB_PENALTY * crab**2
        held = Primitive(1.0, np.append(np.zeros(joints), steering), only_steering, penalty)
        steady = sharpest_steady_turn(chain, margins, steering)
        made = [held, Primitive(-1.0, steady, _regulator(chain, margins, steady, step), penalty)]
        if driver and turn in (0, 1):
            made.append(held._replace(gear=-1.0))
        primitives += made + [each._replace(target=-each.target) for each in made if turn or crab]
    gears, targets, gains, penalties = map(np.array, zip(*primitives, strict=True))
    sharpest = sharpest_steady_turn(chain, margins, lock * np.eye(len(lock))[0])[joints]
    for_c = struct(
        "Primitives",
        count=len(primitives),
        steps=steps,
        step=step,
        gears=gears,
        targets=targets,
        gains=gains,
        penalties=penalties,
        steering_limits=lock,
        steering_steps=margins.steering_rates * step,
    )
    return Primitives(step, steps, 1 / max(sharpest, LEAST_CURVATURE), for_c)


def _regulator(chain: Chain, margins: Margins, steady: Array, step: float) -> Array:
    joints, size = len(chain.steered), len(steady)
    nudged = steady[:, None] + NUDGE * np.eye(size)
    inputs = size - joints
    # Joints, steering and the steering's change over a step, as one linear system in reverse.
    system = np.zeros((size + inputs, size + inputs))
    system[:joints, :size] = -np.reshape(chain.motion(nudged[:joints], nudged[joints:], np).joints, (-1, size)) / NUDGE
    system[joints:size, size:] = np.eye(inputs) / step
    transition = exponential(system * step)
    a, b = transition[:size, :size], transition[:size, size:]
    q = np.diag(np.concatenate([np.full(joints, JOINT_WEIGHT), 1 / margins.steering**2]))
    r = np.diag(CHANGE_WEIGHT / (margins.steering_rates * step) ** 2)
    gain = regulator_gain(a, b, q, r)
    # A chain that its steering cannot hold can still back straight.
    return np.eye(inputs, size, joints) if gain is None else gain
