"""Monte Carlo campaigns. Everything about a run follows from its seed and the campaign's options."""

from __future__ import annotations

import functools
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from controller.files.text_table import TextTable
from controller.paths.nominal import NominalPath
from controller.paths.prepare import load_path
from controller.site.description import Site
from controller.vehicle.description import Vehicle
from controller.vehicle.vehicle_file import PRESETS, load_vehicle
from hil_tests.drives.simulation import Result, simulate
from hil_tests.drives.verdict import false_arrival, judged, touch
from hil_tests.drives.workers import run_all
from hil_tests.emulator.imperfections import Imperfections, noise_time_of
from hil_tests.emulator.trial import Trial

ALLOWED_EXCESS = 0.2  # rad past a joint's limit
DELAY, LAG = 0.24, 0.27  # given to the presets, whose actuators are instant
MAX_LATERAL, MAX_HEADING = 1.0, 0.1
# The largest of each imperfection. A seed's run depends on their order.
WORST = {
    "position_noise": 0.02,
    "angle_noise": 0.003,
    "position_step": 0.001,
    "angle_step": 0.0005,
    "steering_bias": 0.02,
    "joint_bias": 0.02,
    "backlash": 0.005,
    "length_error": 0.03,
    "speed_error": 0.02,
}
SLOWNESS = (0.7, 1.3)


@dataclass(frozen=True)
class Campaign:
    vehicles: tuple[str, ...]
    path: str
    controller: str
    spread: float  # the share of each joint's limit that starts are drawn from
    plant: str = "kinematic"
    origin: str | None = None
    crs: str | None = None
    site: Site | None = None
    recover: bool = False


@functools.cache
def vehicle_and_path(
    source: str, path: str, origin: str | None = None, crs: str | None = None
) -> tuple[Vehicle, NominalPath]:
    vehicle = load_vehicle(source)
    vehicle = vehicle.with_actuators(delay=DELAY, lag=LAG) if source in PRESETS else vehicle
    return vehicle, load_path(path, vehicle, origin=origin, crs=crs)


def draw(campaign: Campaign, seed: int) -> Trial:
    rng = random.Random(seed)
    source = campaign.vehicles[seed % len(campaign.vehicles)]
    vehicle, path = vehicle_and_path(source, campaign.path, campaign.origin, campaign.crs)
    limits = [campaign.spread * trailer.max_joint_angle for trailer in vehicle.trailers]
    nominal = path.legs[0].row(0)[vehicle.joint_columns]
    joints = [rng.uniform(-limit, limit) - angle for limit, angle in zip(limits, nominal, strict=True)]
    start = [vehicle.scale * rng.uniform(-MAX_LATERAL, MAX_LATERAL), rng.uniform(-MAX_HEADING, MAX_HEADING), *joints]
    sizes: dict[str, Any] = {
        key: rng.uniform(0, most) * (vehicle.scale if "position" in key else 1) for key, most in WORST.items()
    }
    rng.random()  # unused, but a seed that someone has noted must repeat its run
    flaws = Imperfections(**sizes, slowness=rng.uniform(*SLOWNESS), noise_time=noise_time_of(seed))
    return Trial(
        vehicle,
        path,
        campaign.controller,
        start,
        flaws,
        seed,
        plant=campaign.plant,
        site=campaign.site,
        recover=campaign.recover,
    )


def describe(trial: Trial, result: Result) -> dict[str, Any]:
    vehicle, summary = trial.vehicle, result.summary
    joints = zip(vehicle.joint_names, vehicle.trailers, strict=True)
    excesses = (float(np.abs(result.truth.column(name)).max()) - each.max_joint_angle for name, each in joints)
    excess = max(excesses, default=0.0)
    moved = bool(result.truth.column("v_0").any())
    checks = (
        "it jack-knifed" * (summary["outcome"] == "jackknife"),
        "it neither arrived nor stopped" * (summary["reason"] == "timeout"),
        f"a joint went {excess:.3f} rad past its limit" * (excess > ALLOWED_EXCESS),
        touch(result.truth, summary) * moved,  # a start may be drawn inside an obstacle
        false_arrival(result.truth, summary) if summary["outcome"] == "arrived" else "",
    )
    failures = list(filter(None, checks))
    setup = {"seed": trial.seed, "vehicle": vehicle.name, "start": trial.start, "imperfections": asdict(trial.flaws)}
    return {
        **setup,
        **judged(result.truth, summary),
        "moved": moved,
        "joint_excess": excess,
        "passed": not failures,
        "failures": failures,
    }


def _run(campaign: Campaign, seed: int) -> dict[str, Any]:
    trial = draw(campaign, seed)
    return describe(trial, simulate(trial))


def _tally(runs: list[dict[str, Any]]) -> dict[str, Any]:
    arrived = [run for run in runs if run["outcome"] == "arrived"]
    return {
        "runs": len(runs),
        "arrived_share": len(arrived) / len(runs),
        "recoveries": sum(run["recoveries"] for run in runs),
        "never_moved": sum(not run["moved"] for run in runs),
        "reasons": dict(Counter(run["reason"] for run in runs).most_common()),
        "max_joint_excess": max(run["joint_excess"] for run in runs),
        "max_final_lateral_error": max((run["final_lateral_error"] for run in arrived), default=None),
        "failed_seeds": [run["seed"] for run in runs if not run["passed"]],
    }


def sweep(
    campaign: Campaign,
    seeds: range,
    progress: Callable[[float], None],
    cluster: str | None = None,
    jobs: int | None = None,
) -> dict[str, Any]:
    for source in campaign.vehicles:  # bad input is reported from here, before any worker starts
        vehicle, path = vehicle_and_path(source, campaign.path, campaign.origin, campaign.crs)
        Trial(vehicle, path, plant=campaign.plant).plant_maker()
    runs = run_all(functools.partial(_run, campaign), seeds, progress, cluster, jobs)
    names = dict.fromkeys(run["vehicle"] for run in runs)
    vehicles = {name: _tally([run for run in runs if run["vehicle"] == name]) for name in names}
    # A controller that always stops does no harm either. One run is a look at that run, and no campaign.
    shows_driving = len(runs) == 1 or any(run["outcome"] == "arrived" for run in runs)
    return {
        "passed": shows_driving and all(run["passed"] for run in runs),
        **_tally(runs),
        "vehicles": vehicles,
        "results": runs,
    }


def table(result: dict[str, Any]) -> TextTable:
    rows = [
        [
            name,
            str(tally["runs"]),
            f"{tally['arrived_share']:.1%}",
            str(tally["never_moved"]),
            f"{tally['max_joint_excess']:+.3f}",
            ", ".join(f"{count} {reason}" for reason, count in tally["reasons"].items()),
            ", ".join(map(str, tally["failed_seeds"][:10])) or "none",
        ]
        for name, tally in (result["vehicles"] | {"all": result}).items()
    ]
    cause = (
        f"{len(result['failed_seeds'])} of {result['runs']} runs failed" if result["failed_seeds"] else "no run arrived"
    )
    return TextTable(
        "Sweep passed" if result["passed"] else f"Sweep FAILED: {cause}",
        ["vehicle", "runs", "arrived", "never moved", "past joint limit (rad)", "reasons", "failed seeds"],
        rows,
    )
