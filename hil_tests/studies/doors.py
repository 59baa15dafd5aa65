"""Docking at a door with a solid face, when the tail is not where the vehicle believes it to be."""

from __future__ import annotations

import cmath
import random
from dataclasses import replace
from typing import Any

from hil_tests.drives.simulation import simulate
from hil_tests.emulator.trial import Trial
from hil_tests.studies.bay import bay_round
from hil_tests.studies.docking import Docking, judge, trial_of

LONGER, OFF = 0.8, 0.45  # m at most: the trailer, and the fix along the bay


def at_a_door(seed: int, vehicle: str = "semitrailer", **flaws: Any) -> tuple[Docking, Trial]:
    """The docking campaign's drive from the tractor's pose, into a bay that ends at a door."""
    docking = Docking(vehicle, "door", ("tractor-pose",), seed, "nmpc")
    trial = trial_of(docking)
    site = bay_round(trial.path, trial.vehicle, door=True)
    return docking, replace(trial, site=site, flaws=replace(trial.flaws, **flaws))


def misplacement(seed: int, trial: Trial) -> dict[str, Any]:
    """Odd seeds have a longer trailer. Even ones have a fix that floats away from the door, at any rate and time."""
    rng, leg = random.Random(f"door {seed}"), trial.path.legs[-1]
    if seed % 2:
        return {"extra_length": rng.uniform(0, LONGER)}
    error = cmath.rect(rng.uniform(0, OFF), leg.point(leg.length).heading)
    return {
        "float_x": error.real,
        "float_y": error.imag,
        "float_from": rng.uniform(3, 40),
        "float_time": rng.uniform(3, 20),
    }


def meet_door(seed: int, misplaced: bool) -> dict[str, Any]:
    """`contact_speed` is None if the tail never reached the face."""
    docking, trial = at_a_door(seed)
    if misplaced:
        docking, trial = at_a_door(seed, **misplacement(seed, trial))
    result = simulate(trial)
    return judge(docking, trial, result) | {"contact_speed": result.summary["contact_speed"]}
