"""How well a tractor alone backs under a parked trailer."""

from __future__ import annotations

import functools
import math

from hil_tests.figures.section import Section
from hil_tests.studies.couplings import MISPARKED, couple, summarise

TITLES = {"pose": "Where the same receiver dropped it", "sighted": f"Up to {MISPARKED} m off each way, and sighted"}


def coupling(section: Section) -> None:
    section.say("""The tractor of `semitrailer` plans from a random pose to the middle trailer of a row, and drives
        there on the dynamic plant with errors that last; from seed 370000. Errors are 95th percentiles of all runs.""")
    rows = []
    for case, title in TITLES.items():
        runs = section.each(functools.partial(couple, case=case), section.seeds(370_000, 200))
        found = summarise(runs)
        errors = f"{found['p95_hitch']:.3f}", f"{math.degrees(found['p95_heading']):.2f}"
        rows.append(
            [title, f"{found['arrived']}/{len(runs)}", found["close"], *errors, f"{found['worst_arrival'] or 0:.3f}"]
        )
        harms = ((run["seed"], run["touched"] or run["false_arrival"]) for run in runs)
        section.forbid(f"{case}, seed {seed}: {harm}" for seed, harm in harms if harm)
        section.expect(found["close"] >= 0.9 * len(runs), f"{case}: under 90% end within 0.10 m and 3°")
    heads = ["The trailer", "Arrived", "Within 0.10 m and 3°", "Hitch (m)", "Heading (°)", "Worst arrival (m)"]
    section.table(heads, rows)
