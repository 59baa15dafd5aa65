"""How well it plans."""

from __future__ import annotations

import functools
from typing import Any

from hil_tests.drives.workers import run_all
from hil_tests.figures.section import Section, machine
from hil_tests.studies import yards_campaign as yards

FIRST_YARD, PEER_SECONDS = 178_000, 2.0


def planning(section: Section) -> None:
    section.say(f"""`drawbar-hil yards drive --seed {FIRST_YARD}` scatters obstacles round a random train's random
        manoeuvre: 0.75 m from it, or with `--tight` 0.35 m from a harder one. `drawbar plan` finds its own way, which
        is driven. Times are that command's CPU time on {machine()}.""")
    rows = []
    for title, work, count in (("Cluttered", yards.run_yard, 45), ("Tight", yards.run_tight_yard, 30)):
        summary = yards.summarise(section.each(work, section.seeds(FIRST_YARD, count)))
        plans, drives = summary["plans"], summary["kinematic"]
        seconds = f"{plans['median_cpu_seconds']:.1f} ({plans['max_cpu_seconds']:.1f})"
        room = "-" if drives["min_clearance"] is None else f"{drives['min_clearance']:.2f}"
        rows.append([title, f"{plans['planned']}/{plans['yards']}", seconds, drives["arrived"], room])
        section.forbid(f"{title} yard {harm}" for harm in summary["harms"])
        section.expect(summary["enough_arrive"], f"{title}: under {yards.LEAST_ARRIVED_SHARE:.0%} arrive")
        section.expect(plans["median_cpu_seconds"] < 3, f"{title}: the median plan takes over 3 s")
    section.table(["Yards", "Planned", "Median (worst) s", "Arrived", "Least room (m)"], rows)
    _beside_ompl(section)


def _beside_ompl(section: Section) -> None:
    try:
        from hil_tests.benchmarks.planning import OURS, compare, summarise
        from hil_tests.benchmarks.planning_ompl import seed_ompl
    except ModuleNotFoundError:
        section.say("OMPL was not installed, so it was not compared.")
        return
    seed_ompl(0)
    seeds, work = section.seeds(FIRST_YARD, 9), functools.partial(compare, ("RRT", "KPIECE1", "EST"), PEER_SECONDS)
    tallies: dict[str, Any] = summarise(run_all(work, seeds, section.progress, processes=1))["planners"]
    ours = tallies.pop(OURS)["solved"]
    theirs = ", ".join(f"{name} {tally['solved']}" for name, tally in tallies.items())
    section.say(f"""Given {PEER_SECONDS:g} s for each of {len(seeds)} cluttered yards, drawbar solves {ours}; OMPL's
        {theirs}. Those run through Python, and may end 1 m from the goal.""")
