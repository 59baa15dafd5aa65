"""How well it drives."""

from __future__ import annotations

import functools
import math
from typing import Any

from controller.vehicle.vehicle_file import PRESETS
from hil_tests.emulator.imperfections import lasting_noise
from hil_tests.figures.section import Section, percentile
from hil_tests.studies import floats, narrow, paper, sweep
from hil_tests.studies.docking import CASES, VEHICLES, Docking, dock

FLOATS = ((0.1, 24), (0.2, 4), (0.45, 12))  # m and s
NARROW_PLACES = {"A 12 m trailer in a 3.6 m lane": narrow.LANE, "Four carts round a 2.6 m aisle's corner": narrow.AISLE}
DOCKINGS = (  # the row's title, the vehicle, the case and the number of runs
    ("`semitrailer`", "semitrailer", "tractor-pose", 200),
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


def floating_fix(section: Section) -> None:
    section.say(f"""Each vehicle backs {floats.LENGTH} m, with either receiver. Unflagged, the fix floats sideways by
        0.1 m in 24 s, 0.2 m in 4 s or 0.45 m in 12 s. This is the furthest that the last axle is moved, in sizes of
        the float, on one seed.""")
    vehicles, rows = VEHICLES[: 1 if section.quick else None], []
    for driven, most in ((2, 8.0), (20, 2.0)):
        worst = []
        for vehicle in vehicles:
            cases = [floats.Float(vehicle, pose, driven, *each) for pose in (True, False) for each in FLOATS]
            worst.append(max(section.each(floats.moved, cases[: 1 if section.quick else None])))
        rows.append([f"{driven} m", *(f"{ratio:.1f}" for ratio in worst)])
        section.expect(max(worst) <= most, f"a float after {driven} m moves it over {most:g} times as far")
    section.table(["It begins after", *(f"`{vehicle}`" for vehicle in vehicles)], rows)


def _narrow_drive(job: narrow.Job, seed: int) -> dict[str, Any]:
    return narrow.drive(job, lasting_noise(seed), seed, declared=True)


def narrow_places(section: Section) -> None:
    section.say("Planned and driven from seed 172000, with the noise declared.")
    rows = []
    for title, job in NARROW_PLACES.items():
        runs = section.each(functools.partial(_narrow_drive, job), section.seeds(172_000, 50))
        arrived = sum(run["outcome"] == "arrived" for run in runs)
        rows.append([title, f"{arrived}/{len(runs)}", f"{min(run['min_clearance'] for run in runs):.2f}"])
        section.forbid(f"{title}, seed {run['seed']}: {run['harm']}" for run in runs if run["harm"])
        section.expect(arrived >= 0.8 * len(runs), f"{title}: under 80% arrive")
    section.table(["", "Arrived", "Least room (m)"], rows)


def bad_starts(section: Section) -> None:
    campaign = sweep.Campaign(tuple(PRESETS), "straight-reverse", "nmpc", spread=1.0, recover=True)
    result = sweep.sweep(campaign, section.seeds(177_000, 36), section.progress, jobs=section.processes)
    runs = result["results"]
    arrived = sum(run["outcome"] == "arrived" for run in runs)
    section.say(f"""`drawbar-hil sweep --recover --seed 177000 --runs {len(runs)}` reverses the presets from any joint
        angles within their limits. {arrived} arrive, with {result["recoveries"]} corrections in all, and
        {sum(run["outcome"] == "stopped" for run in runs)} stop.""")
    section.forbid(f"seed {run['seed']}: {failure}" for run in runs for failure in run["failures"])
    section.expect(arrived >= len(runs) / 2, "under half arrive")


def papers_study(section: Section) -> None:
    section.say("""[The study](method.md#the-papers-study) reverses from joint angles of -0.6 and 0.6 rad, and from a
        grid within ±1.2 rad. Lengths are lateral errors.""")
    starts, rows, regions = paper.studies(section.quick), [], []
    for name in paper.CONTROLLERS:
        response = paper.run_case(paper.Case("response", name, starts["response"][2][0]))
        grid = starts["attraction"][2][-1 if section.quick else 0 :]
        runs = section.each(paper.run_case, [paper.Case("attraction", name, start) for start in grid])
        region = paper.tally(dict(zip(grid, runs, strict=True)), mirrored=True)
        theirs, apart = paper.published("straight_z", name), paper.distance_from_paper(response, "straight_z", name)
        peak = f"{abs(response.rows[:, -2]).max():.2f}" + ("" if response.converged else ", folds")
        compared = ["-", "-"] if apart is None else [f"{abs(theirs[:, 1]).max():.2f}", f"{apart:.3f}"]
        rows.append([name.upper().replace("_", "-"), peak, *compared, f"{region['converged']}/{region['starts']}"])
        regions.append(region["converged"])
        section.expect(apart is None or apart < 0.15, f"{name} leaves the paper's curve by over 0.15 m")
    section.expect(regions[0] > regions[1] > regions[2], "the regions of attraction are not in the paper's order")
    section.table(["", "Peak (m)", "The paper's", "Furthest from its curve", "Starts that converge"], rows)
