"""A tractor alone plans its way to a trailer in a row of others, and backs under it, on the dynamic plant."""

from __future__ import annotations

import cmath
import functools
import math
import random
from collections import Counter
from typing import Any

import numpy as np

from controller.api import plan_path
from controller.site.description import Site
from controller.site.site_file import parse_site
from controller.vehicle.description import Vehicle
from controller.vehicle.train import without_last_trailer
from controller.vehicle.vehicle_file import load_vehicle
from hil_tests.drives.simulation import simulate
from hil_tests.drives.verdict import false_arrival, touch
from hil_tests.emulator.imperfections import Imperfections, noise_time_of
from hil_tests.emulator.trial import Trial
from hil_tests.studies.dock_sensing import SIGHTING_RANGE
from hil_tests.studies.docking import NOISE, PERCENTILE
from hil_tests.studies.sweep import DELAY, LAG

CASES = ("pose", "sighted")
TARGET, PITCH = "T2", 3.7  # m between the trailers of the row
YARD = [[-35, -15], [35, -15], [35, 30], [-35, 30]]  # the kingpins are near the x axis, and the noses point along y
MISPARKED, MISPARKED_HEADING = 0.25, math.radians(1.5)  # at most, each way, for a trailer that is sighted
CLOSE, STRAIGHT = 0.10, math.radians(3)  # m from the kingpin, and from its line


@functools.cache
def tractor() -> Vehicle:
    return without_last_trailer(load_vehicle("semitrailer")).with_actuators(delay=DELAY, lag=LAG)


def _row(trailer: dict[str, float], shift: complex = 0j, turn: float = 0.0) -> Site:
    """Of three. The middle one is moved, and turned about its kingpin."""
    places = {"T1": (-PITCH + 0j, 0.0), TARGET: (shift, turn), "T3": (PITCH + 0j, 0.0)}
    parked = []
    for name, (kingpin, turned) in places.items():
        heading = math.pi / 2 + turned
        axle = kingpin - cmath.rect(trailer["length"], heading)
        parked.append({"name": name, "pose": [axle.real, axle.imag, heading], **trailer})
    return parse_site({"boundary": YARD, "parked": parked}, "the row")


def trial_of(seed: int, case: str) -> Trial:
    """By `pose`, the site has the trailer as the same receiver would have dropped it. By `sighted`, only roughly."""
    rng, flaws = random.Random(f"coupling {seed}"), dict[str, Any](NOISE, noise_time=noise_time_of(seed))
    trailer = {"hitch_offset": rng.uniform(-0.6, 0), "length": rng.uniform(6, 10), "max_joint_angle": 1.2}
    trailer |= {"width": 2.55, "front_overhang": rng.uniform(0.9, 1.6), "rear_overhang": 3.9}
    start = [rng.uniform(-22, 22), rng.uniform(11, 20), rng.uniform(-math.pi, math.pi)]
    if case == "sighted":
        flaws["sighting_range"] = SIGHTING_RANGE
        x, y, turn = (rng.uniform(-most, most) for most in (MISPARKED, MISPARKED, MISPARKED_HEADING))
    else:
        x, y, turn = (rng.gauss(0, NOISE[key]) for key in ("position_noise", "position_noise", "angle_noise"))
    mapped = _row(trailer)
    return Trial(
        tractor(),
        plan_path(tractor(), mapped, start, TARGET, time_limit=math.inf),
        flaws=Imperfections(**flaws),
        seed=seed,
        plant="dynamic",
        site=mapped,
        true_site=_row(trailer, complex(x, y), turn),
    )


def couple(seed: int, case: str | None = None) -> dict[str, Any]:
    """The cases take turns unless one is named. `hitch` and `heading` are the true misses, wherever it ended."""
    case = case or CASES[seed % len(CASES)]
    summary, truth = simulate(trial_of(seed, case))
    return {
        "seed": seed,
        "case": case,
        **{key: summary.get(key) for key in ("outcome", "reason", "detail", "time", "arrived_by")},
        "hitch": truth.hitch_error(),
        "heading": abs(math.remainder(truth.column("theta")[-1] - truth.goal.heading, math.tau)),
        "touched": touch(truth, summary),
        "false_arrival": false_arrival(truth, summary) if summary["outcome"] == "arrived" else "",
    }


def summarise(runs: list[dict[str, Any]]) -> dict[str, Any]:
    """`close` counts those that ended within 0.10 m of the kingpin and 3° of its line."""
    arrived = [run for run in runs if run["outcome"] == "arrived"]
    return {
        "runs": len(runs),
        "arrived": len(arrived),
        "close": sum(run["hitch"] <= CLOSE and run["heading"] <= STRAIGHT for run in runs),
        "p95_hitch": float(np.percentile([run["hitch"] for run in runs], PERCENTILE)),
        "p95_heading": float(np.percentile([run["heading"] for run in runs], PERCENTILE)),
        "worst_arrival": max((run["hitch"] for run in arrived), default=None),
        "false_arrivals": sum(bool(run["false_arrival"]) for run in runs),
        "touched": sum(bool(run["touched"]) for run in runs),
        "median_time": float(np.median([run["time"] for run in runs])),
        "stops": dict(Counter(run["reason"] for run in runs if run["outcome"] != "arrived").most_common()),
    }
