"""How well it drives."""

from __future__ import annotations

import math

from hil_tests.figures.section import Section, percentile
from hil_tests.studies.docking import CASES, Docking, dock

DOCKINGS = (  # the row's title, the vehicle, the case and the number of runs
    ("`semitrailer`", "semitrailer", "tractor-pose", 150),
    ("`ms2t`", "ms2t", "tractor-pose", 20),
    ("`a-double`", "a-double", "tractor-pose", 10),
    ("`semitrailer`, camera on the joint", "semitrailer", "camera-tractor-pose", 20),
    ("`semitrailer`, trailer's pose, case `all`", "semitrailer", "all", 20),
)


def docking(section: Section) -> None:
    section.say("""[The docking campaign](bench.md#docking) from seed 170000, by the tractor's pose unless stated.
        Errors are 95th percentiles of the runs that arrived.""")
    rows = []
    for title, vehicle, case, count in DOCKINGS:
        seeds = section.seeds(170_000, count)
        runs = section.each(dock, [Docking(vehicle, case, CASES[case], seed, "nmpc") for seed in seeds])
        arrived = [run for run in runs if run["outcome"] == "arrived"]
        tails, headings = [run["tail"] for run in arrived], [math.degrees(run["heading"]) for run in arrived]
        room = f"{min(run['min_clearance'] for run in runs):.2f}"
        rows.append([title, f"{len(arrived)}/{len(runs)}", percentile(tails), percentile(headings, digits=2), room])
        section.forbid(f"{title}, seed {run['seed']}: {run['harm']}" for run in runs if run["harm"])
        if case != "camera-tractor-pose":  # which is too poor to dock by
            close = sum(tail < 0.2 for tail in tails)
            section.expect(close >= 0.7 * len(runs), f"{title}: under 70% arrive within 0.2 m")
    section.table(["", "Arrived", "Rear corners (m)", "Heading (°)", "Least room (m)"], rows)
