"""Docking at a door by sightings and by ranges."""

from __future__ import annotations

import random
from dataclasses import replace
from typing import Any

from controller.site.description import Site
from controller.site.site_file import parse_site
from controller.vehicle.description import Vehicle
from controller.vehicle.vehicle_file import parse_vehicle
from hil_tests.emulator.error_log import ErrorLog
from hil_tests.studies.doors import at_a_door, drive_to_door, misplacement

SIGHTING_RANGE = 18.0  # m
# The vehicle, its conditions beyond the tractor's pose, and where the marker is seen from.
SIGHTED = {
    "tail": ("semitrailer", (), "tail"),
    "camera": ("semitrailer", ("camera",), "tail"),
    "a-double": ("a-double", (), "tail"),
    "tractor": ("semitrailer", (), "tractor"),
}
RANGED = ("sound", "misplaced", "pallet")
RANGE_MODELS = ("ultrasonic", "maxbotix", "laser")
MOUNTS = {"left": 0.9, "right": -0.9}  # m from the middle of the tail
MISPLACED = 0.5  # m at most, either way
PALLET, PALLET_WITHIN = 1.2 + 0.8j, 10.0  # m: its length and width, and how far from the door it may stand


def with_range_sensors(vehicle: Vehicle) -> Vehicle:
    alike = {"end": "tail", "min_range": 0.25, "max_range": 4.0, "noise": 0.02}
    sensors = [{"name": name, "left": left, **alike} for name, left in MOUNTS.items()]
    return parse_vehicle(vehicle.source | {"range_sensor": sensors}, vehicle.name)


def with_pallet(site: Site, corner: complex, outwards: complex) -> Site:
    points = [corner + outwards * each for each in (0, PALLET.real, PALLET, 1j * PALLET.imag)]
    pallet = {"points": [[point.real, point.imag] for point in points]}
    return parse_site(site.source | {"obstacle": [*site.source["obstacle"], pallet]}, site.name)


def sighted(seed: int, case: str, errors: ErrorLog) -> dict[str, Any]:
    """The receiver's errors are those of the log, from where the door is first seen."""
    vehicle, conditions, seen_from = SIGHTED[case]
    flaws = {"sighting_range": SIGHTING_RANGE, "sighted_from": seen_from, "errors_from_sighting": True}
    return drive_to_door(*at_a_door(seed, vehicle, conditions, errors, **flaws)) | {"case": case}


def ranged(seed: int, case: str) -> dict[str, Any]:
    """The three kinds of sensor take turns. A pallet stands in the line of one sensor, and is on no map."""
    docking, trial = at_a_door(seed, range_model=RANGE_MODELS[seed % len(RANGE_MODELS)])
    last_leg, rng = replace(trial.path, legs=trial.path.legs[-1:]), random.Random(f"ranged {seed}")
    trial = replace(trial, vehicle=with_range_sensors(trial.vehicle), path=last_leg)
    if case == "misplaced":
        trial = replace(trial, flaws=replace(trial.flaws, **misplacement(seed, trial, *[(-MISPLACED, MISPLACED)] * 2)))
    if case == "pallet":
        assert trial.site
        (face,) = trial.world.faces.values()
        aside = rng.choice(list(MOUNTS.values())) - rng.uniform(0.25, 0.75) * PALLET.imag
        corner = face.outward(complex(rng.uniform(0, PALLET_WITHIN), aside))
        trial = replace(trial, true_site=with_pallet(trial.site, corner, face.outward(1) - face.origin))
    return drive_to_door(docking, trial) | {"case": case, "range_model": trial.flaws.range_model}
