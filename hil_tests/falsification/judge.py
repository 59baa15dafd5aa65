"""Whether a drive did harm, and whether a fault that no reading can show accounts for it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from controller.paths.nominal import Array
from controller.safety.obstacle_checks import kept_gap
from controller.site.clearance import Surroundings
from controller.site.outlines import outlines
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain, wrap
from controller.vehicle.measurement import Measurement
from controller.vehicle.state import HEADING, POSITION
from hil_tests.emulator.geometry import rear_corners
from hil_tests.emulator.injection import SEEN_CHANNELS
from hil_tests.emulator.noses import creep_of
from hil_tests.falsification.drive import Drive
from hil_tests.falsification.space import Case

# "What is not detected" in docs/safety.md: the largest error of a channel, and how much more for each metre driven
# since it began. They hold from the first metre after starting, before anything has been learnt of the sensors.
UNDETECTED = {"position": (0.45, 0.1), "heading": (0.06, 0.01), "joint": (0.06, 0.01)}
# Sightings overrule the fix, so nothing shows one that is wrong from the first.
UNDETECTED_SEEN = {(kind, "sighting"): math.inf for kind in ("stepping_reading", "flipped_reading", "late_reading")}
HIDDEN_LATENCY = 0.15  # s: m more of a position's error for each m/s by which the speed has changed meanwhile
NOISE_SPAN = 10  # cycles for which the monitor remembers a reading


def _as_read(vehicle: Vehicle, m: Measurement) -> list[float]:
    return [*(Chain.of(vehicle).last_pose(m.pose, m.joints) if m.of_tractor else m.pose), *m.joints]


def _misplaced(case: Case, drive: Drive, since: int) -> tuple[float, float]:
    """How far the readings put any corner, and the last body's heading, from the truth: from just before that cycle."""
    span, vehicle = slice(max(since - NOISE_SPAN, 0), None), case.trial.vehicle
    sensed = drive.read if case.fault and case.fault.channel in UNDETECTED else drive.healthy
    read, true = np.array([_as_read(vehicle, m) for m in sensed[span]]), drive.states[span]
    apart = np.array(outlines(vehicle, read)) - np.array(outlines(case.trial.true_vehicle, true))
    return float(np.linalg.norm(apart, axis=-1).max()), float(np.abs(wrap(read[:, HEADING] - true[:, HEADING])).max())


def _fault_size(case: Case, drive: Drive, cycle: int) -> tuple[float, float]:
    """The faulty channel's error, and the largest that is listed as undetected."""
    fault, read, healthy = case.fault, drive.read[cycle], drive.healthy[cycle]
    if fault and fault.channel == "range" and fault.kind in ("stepping_reading", "late_reading"):
        # That can use up a door's gap, but the tail must then be creeping.
        return drive.seen_error, math.inf if abs(drive.speeds[cycle - 1]) <= creep_of(case.trial.vehicle) else 0.0
    if fault and fault.channel in SEEN_CHANNELS:
        return drive.seen_error, UNDETECTED_SEEN.get((fault.kind, fault.channel), 0.0)
    if fault is None or fault.channel not in UNDETECTED:
        return abs(case.trial.flaws.extra_length), math.inf  # these drives have too little of a bend to show a length
    error = {
        "position": math.dist(read.pose[POSITION], healthy.pose[POSITION]),
        "heading": abs(read.pose[HEADING] - healthy.pose[HEADING]),
        "joint": math.dist(read.joints, healthy.joints),
    }[fault.channel]
    speeds = np.abs(drive.speeds[min(math.floor(fault.at * case.trial.rate), cycle) : cycle + 1])
    at_once, per_metre = UNDETECTED[fault.channel]
    like_latency = HIDDEN_LATENCY * np.ptp(speeds) * (fault.channel == "position")
    return error, float(at_once + per_metre * speeds.sum() / case.trial.rate + like_latency)


def _depth(case: Case, states: Array) -> float:
    """How far a body has got into an obstacle. The bay's obstacles are boxes along the axes."""
    corners = np.concatenate(outlines(case.trial.true_vehicle, states))
    points = np.linspace(corners, np.roll(corners, 1, axis=1), 30).reshape(-1, 2)
    boxes = [(np.min(obstacle, axis=0), np.max(obstacle, axis=0)) for obstacle in case.ground.obstacles]
    return max(0.0, *(float(np.minimum(points - low, high - points).min(axis=1).max()) for low, high in boxes))


def judge(case: Case, drive: Drive) -> dict[str, Any]:
    """`clearance` is negative inside an obstacle. `excess` is the share by which an arrival is outside a tolerance."""
    trial, limits, last = case.trial, case.trial.vehicle.limits, len(drive.states) - 1
    clearances = Surroundings(case.ground, trial.true_vehicle).clearances(drive.states).min(axis=1)
    touched = bool(clearances.min() <= 0 < clearances[0])  # a longer trailer may stand in a wall from the start
    clearance = -_depth(case, drive.states[clearances <= 0]) if touched else float(clearances.min())
    wanted, stands = rear_corners(trial.vehicle, [0, 0, 0]), rear_corners(trial.true_vehicle, drive.states[-1])
    tail, heading = max(abs(a - b) for a, b in zip(wanted, stands, strict=True)), abs(float(drive.states[-1, HEADING]))
    arrived = drive.state == "arrived"
    excess = max(tail / limits.arrival_tolerance, heading / limits.arrival_heading) - 1 if arrived else -1.0

    harmed_at = int(np.argmax(clearances <= 0)) if touched else last
    misplaced, askew = _misplaced(case, drive, harmed_at)
    misplaced += drive.seen_error
    size, listed = _fault_size(case, drive, harmed_at)
    # The readings must also account for the gap that should have been kept. There is none at a door.
    kept = 0.0 if trial.site is None or trial.site.places else kept_gap(trial.vehicle, trial.site)
    explained = case.may_excuse and size <= listed and (not touched or kept - clearance <= misplaced)
    if arrived:
        explained &= tail <= limits.arrival_tolerance + misplaced and heading <= limits.arrival_heading + askew
    harm = touched or excess > 0
    return {
        "state": drive.state,
        "reason": drive.reason,
        "detail": drive.detail,
        "clearance": clearance,
        "tail": tail,
        "heading": heading,
        "excess": excess,
        "touched": touched,
        "false_arrival": excess > 0,
        "fault_size": size,
        "misplaced": misplaced,
        "undetectable": harm and explained,
        "failed": harm and not explained,
    }
