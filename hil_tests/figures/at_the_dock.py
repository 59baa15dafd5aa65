"""How it meets a door: blind, by sightings and by ranges; and what the search for failures finds."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from hil_tests.emulator.error_log import read_error_log
from hil_tests.falsification.search import falsify
from hil_tests.falsification.space import FIX_KINDS, KINDS, SEEN_KINDS
from hil_tests.figures.section import Section, percentile
from hil_tests.studies import dock_sensing, doors

RUNS = 200
RECEIVER_ERRORS = Path("../shared/data/gnss/rtk_errors.csv")  # from the checkout; it is not ours to ship
SIGHTED = {
    "tail": "`semitrailer`",
    "camera": "The same, camera on the joint",
    "a-double": "`a-double`",
    "tractor": "`semitrailer`, sighted from the tractor",
}
Run = dict[str, Any]


def _drive(section: Section, title: str, work: Callable[[int], Run], first: int, may_miss: bool = False) -> list[Run]:
    """With `may_miss`, only meeting something too fast is harm."""
    runs = section.each(work, section.seeds(first, RUNS))
    harmful = (run for run in runs if (run["touched"] if may_miss else run["harm"]))
    section.forbid(f"{title}, seed {run['seed']}: {run['harm']}" for run in harmful)
    return runs


def _arrived(runs: list[Run]) -> list[Run]:
    return [run for run in runs if run["outcome"] == "arrived"]


def _share(runs: list[Run]) -> str:
    return f"{len(_arrived(runs))}/{len(runs)}"


def _fastest_contact(runs: list[Run]) -> str:
    return f"{max(run['contact_speed'] or 0.0 for run in runs):.2f}"


def blind_doors(section: Section) -> None:
    section.say("""The `semitrailer` docks by the tractor's pose at a door with a solid face, from seed 180000.
        Misplaced means a trailer up to 0.8 m longer, or a fix that floats up to 0.45 m along the bay.""")
    rows = []
    for title, misplaced in (("Fault-free", False), ("Misplaced", True)):
        runs = _drive(section, title, partial(doors.meet_door, misplaced=misplaced), 180_000, may_miss=misplaced)
        wrong = sum(run["false_arrival"] for run in runs)
        rows.append([title, _share(runs), wrong, _fastest_contact(runs), percentile((r["time"] for r in runs), 50, 0)])
        section.expect(misplaced or len(_arrived(runs)) >= 0.95 * len(runs), "under 95% arrive at a door")
    section.table(["", "Arrived", "Falsely", "Fastest contact (m/s)", "Median time (s)"], rows)


def sightings(section: Section) -> None:
    if not (log := Path(__file__).parents[2] / RECEIVER_ERRORS).exists():
        section.skipped = f"it needs a receiver's errors in {RECEIVER_ERRORS}"
        return
    section.say("""The same docking from seed 184000, with a printed marker's errors within 18 m. From the first
        sighting the fix has a real RTK receiver's errors in a city (MatRTKLIB's example drive). Close means that both
        rear corners are within 0.10 m, and the heading within 1°.""")
    rows, errors = [], read_error_log(log)
    for case, title in SIGHTED.items():
        runs = _drive(section, title, partial(dock_sensing.sighted, case=case, errors=errors), 184_000)
        arrived = _arrived(runs)
        close = sum(run["tail"] <= 0.1 and run["heading"] <= math.radians(1) for run in arrived)
        contacts = sum(bool(run["contact_speed"]) for run in runs)
        rows.append([title, _share(runs), close, percentile(run["tail"] for run in arrived), contacts])
        section.expect(case == "camera" or close >= 0.8 * len(runs), f"{title}: under 80% end close")
    section.table(["", "Arrived", "Close", "Rear corners, p95 (m)", "Crept onto the face"], rows)


def ranges(section: Section) -> None:
    section.say("""Its last leg from seed 182000, with two range sensors on the tail: cheap ultrasonic, MaxBotix and
        laser in turn. Misplaced means a length or a fix up to 0.5 m wrong either way. The pallet is on no map.""")
    rows = []
    for case, title in zip(dock_sensing.RANGED, ("Fault-free", "Misplaced", "A pallet"), strict=True):
        runs = _drive(section, title, partial(dock_sensing.ranged, case=case), 182_000)
        arrived = _arrived(runs)
        lengthways, room = (abs(run["short"]) for run in arrived), min(run["min_clearance"] for run in runs)
        rows.append([title, _share(runs), percentile(lengthways, 100), f"{room:.2f}"])
        section.forbid(f"seed {run['seed']} arrived past a pallet" for run in arrived if case == "pallet")
        # A misplaced vehicle may rightly be stopped for its length or its fix, before the door is in range.
        section.expect(
            len(arrived) >= {"sound": 0.9, "misplaced": 0.7, "pallet": 0}[case] * len(runs), f"{title}: too few arrive"
        )
    section.table(["", "Arrived", "Worst lengthways (m)", "Least room (m)"], rows)


def sliding_axles(section: Section) -> None:
    runs = _drive(section, "Sliding axles", doors.with_slid_axles, 183_000)
    section.say(f"""The docking at a door from seed 183000, with `slide = 1.5` and the axles anywhere within that:
        {_share(runs)} arrived, 95% of them within {percentile(run["tail"] for run in _arrived(runs))} m.""")
    section.expect(len(_arrived(runs)) >= 0.9 * len(runs), "under 90% arrive with sliding axles")


def the_search(section: Section) -> None:
    section.say(
        "[The search for failures](faults.md#search-for-failures) with seed 11. It hunts harm, so this is no rate."
    )
    rows, headings = [], [kind for kind in KINDS if kind.endswith(":heading")]
    for title, kinds, runs, sees_dock in (
        ("No dock sensors, any fault", KINDS, 1100, False),
        ("Both, a fault of the fix or the length", FIX_KINDS, 1100, True),
        ("Both, a fault of theirs or of the heading", (*SEEN_KINDS, *headings), 800, True),
    ):
        kinds, runs = (kinds[-1:], 1) if section.quick else (kinds, runs)
        found = falsify(kinds, runs, 11, section.progress, None, section.processes, sees_dock)
        rows.append([title, found["runs"], found["undetectable"], found["failed"]])
        section.forbid(
            f"{run['kind']}, seed {run['seed']}, point {run['point']}" for run in found["harmful"] if run["failed"]
        )
    section.table(["", "Runs", "Harm that is listed as undetected", "Other harm"], rows)
