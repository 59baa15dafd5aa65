"""The moves that the search is built from: feedback laws, each held for a short way.

Forwards the joints settle by themselves, so a law only turns the wheels to a target. In reverse it is a
linear-quadratic regulator about a steady turn. Neither needs a table, so they start from any joint angles.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm, solve_discrete_are

from controller.paths.nominal import Array
from controller.planning.margins import SEARCH_SHARE, Margins, margins_of
from controller.planning.units import unit_of
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain

MOTION_LENGTH = 0.5  # in the planner's unit
LONGEST_STEP = 0.125
STEP_PER_TRAILER = 0.5  # of the shortest trailer's length, to keep the integration stable
TURNS = (-1.0, -0.4, 0.0, 0.4, 1.0)  # shares of the sharpest
CRAB_TURNS = (-1.0, 0.0, 1.0)  # those that are also driven with the trailers' wheels turned either way
STEADY_SHARE = 0.85  # of the steering and the joint angles that a steady turn in reverse uses
STEERING_FARE, CRAB_FARE = 0.15, 0.25  # cost per length at full lock
JOINT_WEIGHT, CHANGE_WEIGHT = 10.0, 0.3  # of the regulator, against the steering's weight of 1
LEAST_CURVATURE = 0.02
NUDGE = 1e-6


@dataclass(frozen=True)
class Motions:
    step: float
    steps: int
    gears: Array
    targets: Array  # joint angles, then steering
    gains: Array  # from the target minus those, to the change of the steering in one step
    fares: Array
    plain: int  # so many at the front do not crab
    radius: float  # of the tractor in the sharpest steady turn


@functools.lru_cache(maxsize=16)
def motions_of(vehicle: Vehicle) -> Motions:
    unit, margins, joints = unit_of(vehicle), margins_of(vehicle), len(vehicle.trailers)
    lengths = [trailer.length / unit for trailer in vehicle.trailers]
    chain = Chain([trailer.hitch_offset / unit for trailer in vehicle.trailers], lengths, vehicle.steered)
    steps = math.ceil(MOTION_LENGTH / min(LONGEST_STEP, STEP_PER_TRAILER * min(lengths)))
    step, lock = MOTION_LENGTH / steps, SEARCH_SHARE * margins.steering
    choices = [(turn, 0.0) for turn in TURNS]
    if any(vehicle.steered):
        choices += [(turn, crab) for turn in CRAB_TURNS for crab in (-1.0, 1.0)]
    gears, targets, gains, fares = [], [], [], []
    for turn, crab in choices:
        steering = lock * [turn, *[crab] * (len(lock) - 1)]
        steady = _sharpest_steady_turn(chain, margins, steering)
        gears += [1.0, -1.0]
        targets += [np.concatenate([np.zeros(joints), steering]), steady]
        gains += [np.eye(len(lock), len(steady), joints), _regulator(chain, margins, steady, step)]
        fares += [STEERING_FARE * turn**2 + CRAB_FARE * crab**2] * 2
    radius = 1 / max(abs(targets[gears.index(-1.0)][joints]), LEAST_CURVATURE)
    return Motions(
        step, steps, np.array(gears), np.array(targets), np.array(gains), np.array(fares), 2 * len(TURNS), radius
    )


def _steady_joints(chain: Chain, steering: Array) -> Array:
    """With which every segment turns as fast as the tractor. NaN if there are none."""
    turn, advance, gamma_ahead, joints = steering[0], 1.0, 0.0, []
    gammas = iter(steering[1:])
    for hitch_offset, length, steered in zip(chain.hitch_offsets, chain.lengths, chain.steered, strict=True):
        gamma = next(gammas) if steered else 0.0
        hitch_velocity = complex(advance * math.cos(gamma_ahead), advance * math.sin(gamma_ahead) - hitch_offset * turn)
        sine = turn * length * math.cos(gamma) / abs(hitch_velocity)
        slip = math.asin(sine) if abs(sine) < 1 else math.nan
        joints.append(gamma + slip - np.angle(hitch_velocity))
        advance, gamma_ahead = abs(hitch_velocity) * math.cos(gamma + slip) / math.cos(gamma), gamma
    return np.array(joints)


def _sharpest_steady_turn(chain: Chain, margins: Margins, steering: Array) -> Array:
    """Joint angles and steering. Lesser turns are eased in proportion to the sharpest, so that they stay apart."""
    full_lock = steering.copy()
    full_lock[0] = np.sign(steering[0]) * SEARCH_SHARE * margins.steering[0]
    for share in np.linspace(STEADY_SHARE, 0, 50):
        sums = margins.joint_weights @ _steady_joints(chain, share * full_lock)
        if (np.abs(sums) <= STEADY_SHARE * margins.easy_joints).all():
            break
    return np.concatenate([_steady_joints(chain, share * steering), share * steering])


def _regulator(chain: Chain, margins: Margins, steady: Array, step: float) -> Array:
    joints, size = len(chain.steered), len(steady)
    nudged = steady[:, None] + NUDGE * np.eye(size)
    inputs = size - joints
    # Joints, steering and the steering's change over a step, as one linear system in reverse.
    system = np.zeros((size + inputs, size + inputs))
    system[:joints, :size] = -np.array(chain.motion(nudged[:joints], nudged[joints:], np).joints) / NUDGE
    system[joints:size, size:] = np.eye(inputs) / step
    transition = expm(system * step)
    a, b = transition[:size, :size], transition[:size, size:]
    q = np.diag(np.concatenate([np.full(joints, JOINT_WEIGHT), 1 / margins.steering**2]))
    r = np.diag(CHANGE_WEIGHT / (margins.sharpness * step) ** 2)
    try:
        cost_to_go = solve_discrete_are(a, b, q, r)
    except (np.linalg.LinAlgError, ValueError):  # a chain that its steering cannot hold; it can still back straight
        return np.eye(inputs, size, joints)
    return np.asarray(np.linalg.solve(r + b.T @ cost_to_go @ b, b.T @ cost_to_go @ a))
