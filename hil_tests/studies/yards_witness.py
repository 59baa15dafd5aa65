"""A random vehicle, and a random manoeuvre of it round which a yard can be built. No planner has a part in it."""

from __future__ import annotations

import math
import random
from typing import Any

import numpy as np

from controller.paths.nominal import Array
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain, runge_kutta
from controller.vehicle.state import HEADING, JOINTS, POSE, X, Y
from controller.vehicle.vehicle_file import parse_vehicle
from hil_tests.studies.sweep import DELAY, LAG

LIMIT_SHARE = 0.7  # of the curvature and the joint limits; the trailers' wheels stay straight
START_SHARE, CUSP_SHARE = 0.3, 0.4  # of the joint limits
STEP, STEPS_PER_KNOT = 1.0, 6  # m of the tractor's way; the curvature is linear between knots
LEG_LENGTHS = (1.5, 3.0)  # in vehicle lengths
RUN_IN = 0.6  # vehicle lengths of straight line at the goal
NUDGE, EXACT = 1e-6, 1e-6
HARD_LOCK_SHARE, HARD_JOINT_SHARE = 0.95, 0.85
HARD_LEG_LENGTHS = (0.3, 1.5)
HARD_TRIES = 40  # random legs, of which the one that turns furthest is driven


def random_vehicle(rng: random.Random, trailers: int) -> Vehicle:
    """Each hitch is on the axle or off it, at even odds, and a third of the trailers are steered."""
    slow = {"delay": DELAY, "lag": LAG}
    tables: list[dict[str, Any]] = []
    for _ in range(trailers):
        offset = rng.choice([0.0, round(rng.uniform(-0.6, 2.0), 2)])
        length = round(rng.uniform(4.0, 9.0 - trailers / 2), 2)
        tables.append({"hitch_offset": offset, "length": length, "max_joint_angle": round(rng.uniform(0.8, 1.1), 2)})
        tables[-1] |= {"width": 2.55, "front_overhang": -0.1 * length, "rear_overhang": 0.15 * length}
        if rng.random() < 1 / 3:
            tables[-1] |= {"max_steer": 0.35, "max_steer_rate": 0.8, **slow}
    tractor = {"wheelbase": round(rng.uniform(3.2, 4.8), 2), "max_curvature": 0.17, "max_curvature_rate": 0.15, **slow}
    tractor |= {"width": 2.55, "front_overhang": 1.2, "rear_overhang": 0.8}
    return parse_vehicle({"name": "random", "tractor": tractor, "trailer": tables}, "random")


def random_manoeuvre(rng: random.Random, vehicle: Vehicle, stretch: float) -> list[Array]:
    """Legs of poses and joint angles, with up to two cusps. It ends straight at the origin, mostly in reverse."""
    cusps, gear = rng.choice([0, 1, 1, 2]), rng.choice([1, -1, -1])
    run_in = _run_in(vehicle, gear)
    legs = [run_in]
    for number in range(cusps + 1):  # from the goal back to the start
        share = START_SHARE if number == cusps else CUSP_SHARE
        leg = _placed(_leg_to(rng, vehicle, legs[0][0, JOINTS], gear, share, stretch), legs[0][0, POSE])
        legs = [leg, *legs] if number else [np.concatenate([leg[:-1], run_in])]
        gear = -gear
    return legs


def hard_manoeuvre(rng: random.Random, vehicle: Vehicle) -> list[Array]:
    """The same with up to four cusps. As in a driver's shunting, each leg turns the vehicle further the same way."""
    cusps, gear, sense = rng.randint(0, 4), rng.choice([1, -1, -1]), rng.choice([1, -1])
    run_in = _run_in(vehicle, gear)
    legs = [run_in]
    for number in range(cusps + 1):
        leg = _hard_leg_to(rng, vehicle, legs[0][0, JOINTS], gear, sense)
        if leg is None:
            return hard_manoeuvre(rng, vehicle)
        leg = _placed(leg, legs[0][0, POSE])
        legs = [leg, *legs] if number else [np.concatenate([leg[:-1], run_in])]
        gear = -gear
    return legs


def _run_in(vehicle: Vehicle, gear: int) -> Array:
    run_in = np.zeros((math.ceil(RUN_IN * vehicle.length / STEP) + 1, vehicle.steering_columns.start))
    run_in[:, X] = -gear * STEP * np.arange(len(run_in))[::-1]
    return run_in


def _hard_leg_to(rng: random.Random, vehicle: Vehicle, last: Array, gear: int, sense: int) -> Array | None:
    """Integrated back from its end, and cut short where a joint would pass its share. It reaches the lock's share."""
    limits = HARD_JOINT_SHARE * np.array([trailer.max_joint_angle for trailer in vehicle.trailers])
    lock = HARD_LOCK_SHARE * vehicle.steering.limit
    steps = math.ceil(rng.uniform(*HARD_LEG_LENGTHS) * vehicle.length / STEP)
    shares = [[rng.uniform(-2, 2) for _ in range(HARD_TRIES)] for _ in range(steps // STEPS_PER_KNOT + 2)]
    knots = lock * np.clip(shares, -1, 1)
    drives = _drive(vehicle, knots, last, -gear * STEP)[: steps + 1]
    within = np.logical_and.accumulate((np.abs(drives[:, JOINTS]) <= limits[:, None]).all(axis=1))
    legs = [
        drives[:rows, :, i]
        for i, rows in enumerate(within.sum(axis=0))
        if STEP * (rows - 1) >= HARD_LEG_LENGTHS[0] * vehicle.length
        and np.abs(knots[: (rows - 1) // STEPS_PER_KNOT + 1, i]).max() == lock
    ]
    return max(legs, key=lambda leg: sense * leg[-1, HEADING:].sum())[::-1] if legs else None


def _leg_to(rng: random.Random, vehicle: Vehicle, last: Array, gear: int, share: float, stretch: float) -> Array:
    """A leg that ends with these joint angles. A reverse one is a forward one played backwards."""
    limits = np.array([trailer.max_joint_angle for trailer in vehicle.trailers])
    lock = LIMIT_SHARE * vehicle.steering.limit
    while True:
        count = max(4, round(rng.uniform(*LEG_LENGTHS) * stretch * vehicle.length / (STEP * STEPS_PER_KNOT)) + 1)
        knots = np.array([rng.uniform(-lock, lock) for _ in range(count)]) / math.sqrt(stretch)
        first = np.array([rng.uniform(-share, share) for _ in limits]) * limits
        leg = _shot(vehicle, knots, lock, *((first, last) if gear > 0 else (last, first)))
        if leg is not None and (np.abs(leg[:, JOINTS]) <= LIMIT_SHARE * limits).all():
            return leg[::gear]


def _shot(vehicle: Vehicle, knots: Array, lock: float, first: Array, last: Array) -> Array | None:
    """Drives forwards from joint angles to joint angles, changing the knots as little as Newton's method can."""
    for _ in range(8):
        drives = _drive(vehicle, knots[:, None] + NUDGE * np.eye(len(knots), len(knots) + 1, 1), first)
        miss = drives[-1, JOINTS, 0] - last
        if np.abs(miss).max() < EXACT:
            return drives[:, :, 0] if np.abs(knots).max() <= lock else None
        knots = knots - np.linalg.pinv((drives[-1, JOINTS, 1:] - drives[-1, JOINTS, :1]) / NUDGE) @ miss
        if np.abs(knots).max() > 1.5 * lock:
            break
    return None


def _drive(vehicle: Vehicle, knots: Array, joints: Array, way: float = STEP) -> Array:
    """One drive for each column of knots. The result is indexed by step, part of the state and drive."""
    chain, straight = Chain.of(vehicle), [0.0] * sum(vehicle.steered)
    halves = np.arange(2 * STEPS_PER_KNOT * (len(knots) - 1) + 1) / (2 * STEPS_PER_KNOT)
    curvatures = np.column_stack([np.interp(halves, np.arange(len(knots)), column) for column in knots.T])
    states = [np.tile(np.concatenate([np.zeros(3), joints])[:, None], knots.shape[1])]
    for step in range(len(halves) // 2):

        def rates(state: Array, half: int, first: int = 2 * step) -> Array:
            return np.array(chain.rates(state, [curvatures[first + half], *straight], np))

        states.append(runge_kutta(rates, states[-1], way))
    return np.array(states)


def _placed(leg: Array, pose: Array) -> Array:
    """Moved and turned so that it ends at this pose."""
    turn = pose[HEADING] - leg[-1, HEADING]
    track = leg[:, X] + 1j * leg[:, Y]
    track = (track - track[-1]) * np.exp(1j * turn) + complex(pose[X], pose[Y])
    return np.column_stack([track.real, track.imag, leg[:, HEADING] + turn, leg[:, JOINTS]])
