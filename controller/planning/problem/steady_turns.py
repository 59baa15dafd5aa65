"""Turns in which the joint angles stay as they are. Lengths are in the planner's unit."""

from __future__ import annotations

import math

import numpy as np

from controller.paths.nominal import Array
from controller.planning.problem.margins import Margins
from controller.planning.problem.units import unit_of
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain

STEADY_SHARE = 0.85  # of the steering and the joint angles that a steady turn in reverse uses


def chain_of(vehicle: Vehicle) -> Chain:
    unit, trailers = unit_of(vehicle), vehicle.trailers
    return Chain([t.hitch_offset / unit for t in trailers], [t.length / unit for t in trailers], vehicle.steered)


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


def sharpest_steady_turn(chain: Chain, margins: Margins, steering: Array) -> Array:
    """Joint angles and steering. Lesser turns are eased in proportion to the sharpest, so that they stay apart."""
    full_lock = steering.copy()
    full_lock[0] = np.sign(steering[0]) * margins.search_share * margins.steering[0]
    for share in np.linspace(STEADY_SHARE, 0, 50):
        sums = margins.joint_weights @ _steady_joints(chain, share * full_lock)
        if (np.abs(sums) <= STEADY_SHARE * margins.easy_joints).all():
            break
    return np.concatenate([_steady_joints(chain, share * steering), share * steering])
