"""A long rig in a narrow lane, and a train of carts round the corner of an aisle."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any

from controller.api import load_site, plan_path
from controller.paths.nominal import NominalPath
from controller.site.description import Site
from controller.vehicle.description import Vehicle
from controller.vehicle.vehicle_file import load_vehicle, parse_vehicle
from hil_tests.drives.simulation import simulate
from hil_tests.drives.verdict import harm
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.trial import Trial

FILES = Path(__file__).with_name("narrow_places")
Job = tuple[str, str]  # the files of the vehicle and of the site
LANE, AISLE = ("long_rig", "lane"), ("carts", "aisle_corner")


@functools.cache
def planned(job: Job) -> tuple[Vehicle, Site, NominalPath]:
    vehicle, site = load_vehicle(FILES / f"{job[0]}.toml"), load_site(FILES / f"{job[1]}.toml")
    return vehicle, site, plan_path(vehicle, site, "start", "goal")


def drive(
    job: Job, flaws: Imperfections, seed: int = 0, plant: str = "kinematic", declared: bool = False
) -> dict[str, Any]:
    """With `declared`, the vehicle file states the receiver's noise and how long it lasts."""
    vehicle, site, path = planned(job)
    if declared:
        sensors = {"position_noise": flaws.position_noise, "noise_time": flaws.noise_time}
        vehicle = parse_vehicle(vehicle.source | {"sensors": sensors}, job[0])
    summary, truth = simulate(Trial(vehicle, path, flaws=flaws, seed=seed, site=site, plant=plant))
    return summary | {"seed": seed, "harm": harm(truth, summary)}
