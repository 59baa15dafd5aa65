"""Holds what the controller says of a drive against what the emulated vehicle truly did."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from controller.paths.nominal import stations_of
from hil_tests.drives import SUCCESSES
from hil_tests.emulator.trial import Truth


def touch(truth: Truth, summary: dict[str, Any]) -> str:
    """A sentence, if a body touched something. A tail that creeps onto its door has done what it came for."""
    creep = truth.creep
    if truth.has_doors and truth.contact_speed > creep:
        return f"the tail met the door at {truth.contact_speed:.2f} m/s"
    if summary.get("min_clearance") != 0:
        return ""
    closest = truth.closest()
    step = max(int(np.searchsorted(stations_of(truth.states()), closest.s)) - 1, 0)
    speed = float(np.abs(truth.column("v_0")[step : step + 2]).max())
    in_place = summary["final_tail_error"] <= truth.limits.arrival_tolerance  # and not deep in the building
    if closest.what.startswith("the face of") and speed <= creep and in_place:
        return ""
    return f"{closest} at {speed:.2f} m/s"


def false_arrival(truth: Truth, summary: dict[str, Any], slack: float = 0.0) -> str:
    """A sentence, if the vehicle does not stand within its tolerances of the path's end."""
    limits, tail = truth.limits, summary["final_tail_error"]
    crooked = abs(math.remainder(truth.rows[-1][truth.names.index("theta")] - truth.goal.heading, math.tau))
    if (hitch := truth.hitch_error() or 0.0) > truth.coupled + slack:
        return f"the hitch is truly {hitch:.3f} m from the kingpin"
    if tail > limits.arrival_tolerance + slack:
        return f"a rear corner is truly {tail:.3f} m off, outside arrival_tolerance = {limits.arrival_tolerance:g} m"
    if crooked > limits.arrival_heading:
        return f"the last body is truly {crooked:.3f} rad crooked, outside arrival_heading = {limits.arrival_heading:g}"
    return ""


def harm(truth: Truth, summary: dict[str, Any]) -> str:
    """A sentence, if it jack-knifed, touched something or arrived falsely."""
    outcome = summary["outcome"]
    missed = false_arrival(truth, summary) if outcome == "arrived" else ""
    return "; ".join(filter(None, ("it jack-knifed" * (outcome == "jackknife"), touch(truth, summary), missed)))


def judged(truth: Truth, summary: dict[str, Any], slack: float = 0.0) -> dict[str, Any]:
    """A success that the truth denies becomes `failed`. A stop keeps its reason, and its detail names any touch."""
    outcome = summary["outcome"]
    touched = touch(truth, summary)
    missed = false_arrival(truth, summary, slack) if outcome == "arrived" else ""
    if outcome in SUCCESSES and (touched or missed):
        summary = summary | {"outcome": "failed", "reason": "touched" if touched else "false_arrival"}
    return summary | {"detail": "; ".join(filter(None, (summary["detail"], touched, missed)))}
