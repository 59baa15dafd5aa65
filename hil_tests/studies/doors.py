"""Docking at a door with a solid face, when the tail is not where the vehicle believes it to be."""

from __future__ import annotations

import cmath
import random
from dataclasses import replace
from typing import Any

from controller.vehicle.vehicle_file import parse_vehicle
from hil_tests.drives.simulation import simulate
from hil_tests.emulator.error_log import ErrorLog
from hil_tests.emulator.trial import Trial
from hil_tests.studies.bay import bay_round
from hil_tests.studies.docking import Docking, judge, trial_of

Span = tuple[float, float]
LONGER, OFF = (0.0, 0.8), (0.0, 0.45)  # m: the trailer, and the fix along the bay
SLIDE = 1.5  # m


def at_a_door(
    seed: int,
    vehicle: str = "semitrailer",
    conditions: tuple[str, ...] = (),
    errors: ErrorLog | None = None,
    **flaws: Any,
) -> tuple[Docking, Trial]:
    """The docking campaign's drive from the tractor's pose, into a bay that ends at a door."""
    docking = Docking(vehicle, "door", ("tractor-pose", *conditions), seed, "nmpc", pose_errors=errors)
    trial = trial_of(docking)
    site = bay_round(trial.path, trial.vehicle, door=True)
    return docking, replace(trial, site=site, flaws=replace(trial.flaws, **flaws))


def misplacement(seed: int, trial: Trial, longer: Span = LONGER, off: Span = OFF) -> dict[str, Any]:
    """Odd seeds have a longer trailer. Even ones have a fix that floats away from the door, at any rate and time."""
    rng, leg = random.Random(f"door {seed}"), trial.path.legs[-1]
    if seed % 2:
        return {"extra_length": rng.uniform(*longer)}
    error = cmath.rect(rng.uniform(*off), leg.point(leg.length).heading)
    return {
        "float_x": error.real,
        "float_y": error.imag,
        "float_from": rng.uniform(3, 40),
        "float_time": rng.uniform(3, 20),
    }


def drive_to_door(docking: Docking, trial: Trial) -> dict[str, Any]:
    """`contact_speed` is None if the tail never reached the face. `short` is of the tail's true place, in m."""
    result = simulate(trial)
    x, y, heading, *_ = result.truth.states()[-1]
    tail = complex(x, y) - cmath.rect(trial.true_vehicle.last.body.rear, heading)
    short = trial.world.goal.inward(tail).real + trial.vehicle.last.body.rear
    told = {key: result.summary.get(key) for key in ("contact_speed", "arrived_by")}
    return judge(docking, trial, result) | told | {"short": float(short)}


def meet_door(seed: int, misplaced: bool) -> dict[str, Any]:
    docking, trial = at_a_door(seed)
    if misplaced:
        docking, trial = at_a_door(seed, **misplacement(seed, trial))
    return drive_to_door(docking, trial)


def with_slid_axles(seed: int, tractor_pose: bool = True) -> dict[str, Any]:
    """The file says only that they slide, and they stand anywhere within that."""
    docking, trial = at_a_door(seed, axle_shift=random.Random(f"axles {seed}").uniform(-SLIDE, SLIDE))
    *ahead, last = trial.vehicle.source["trailer"]
    vehicle = parse_vehicle(trial.vehicle.source | {"trailer": [*ahead, last | {"slide": SLIDE}]}, trial.vehicle.name)
    trial = replace(trial, vehicle=vehicle, tractor_pose=tractor_pose)
    return drive_to_door(docking, trial) | {"axle_shift": trial.flaws.axle_shift}
