"""Where the frame of the sightings truly lies on the vehicle. Points are x + iy.

The goal stands still, so the sightings show which way the vehicle moves in their frame, and so that frame's heading.
That needs no map. The frame's place shows only against the map.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from controller.analysis.identify.finding import Estimate
from controller.analysis.identify.motion_fit import SIGMAS
from controller.analysis.identify.visits import Track, Visit
from controller.paths.nominal import Array
from controller.safety.sighting_lock import Goal
from controller.sensing.lookout import LEAST_NOISE
from controller.vehicle.description import Vehicle
from controller.vehicle.measurement import Sighting

FEWEST, MOST = 20, 300  # sightings of a visit
NEIGHBOURS = 9  # among which a wild sighting stands out
LASTS = 5.0  # s, the correlation time of a printed marker's errors
WORST_MISFIT, WORST_SCALE = 3.0, 0.2  # times the noise; and the share by which the sighted travel may be wrong
# What no number of visits averages out, in rad: tyres slip, and each angle's sensor has a bias.
SLIP_DOUBT, ANGLE_DOUBT = 0.005, 0.003
TIME_DOUBT = 0.05  # s between the stamps of a pose and of an observation
# In m, for a full-size vehicle.
LEAST_TRAVEL = 3.0
NEAR = 2.0  # beyond the nearest sighting, within which they show the frame's place
PLAUSIBLE_SHIFT = 0.5  # the standard deviation of that place about the file's


class Approach(NamedTuple):
    """A row for each sighting of the goal."""

    sighted: Array
    noise: Array
    track: Track  # of the origin that sightings should have
    reckoned: Array  # that origin's way along the wheels, which a fix that drifts sideways does not bend
    goal: complex
    levers: list[float]  # from where each angle's error turns the train, to that origin
    of_tractor: bool


def _levers(vehicle: Vehicle, pose_of_tractor: bool, of_tractor: bool) -> list[float]:
    """For the heading, then for each joint."""
    rear, spans = vehicle.last.body.rear, [each.hitch_offset + each.length for each in vehicle.trailers]
    if pose_of_tractor == of_tractor:
        return [0.0 if of_tractor else rear, *[0.0] * len(spans)]
    if pose_of_tractor:
        return [vehicle.length + rear, *(sum(spans[i:]) + rear for i in range(len(spans)))]
    return [vehicle.length, *(abs(sum(spans[:i]) + each.hitch_offset) for i, each in enumerate(vehicle.trailers))]


def approach_of(vehicle: Vehicle, visit: Visit, goal: Goal, of_tractor: bool) -> Approach | None:
    """None unless the goal was sighted over some way. Wild sightings, and those of another door, are left out."""
    axle, rear = visit.track(vehicle, of_tractor), 0.0 if of_tractor else vehicle.last.body.rear
    of = "tractor" if of_tractor else "tail"
    seen = [each for each in visit.seen if isinstance(each, Sighting) and each.of == of]
    seen = sorted({each.time: each for each in seen if axle.time[0] <= each.time <= axle.time[-1]}.values())
    times, noise = np.array([[each.time, max(each.position_noise, LEAST_NOISE)] for each in seen]).reshape(-1, 2).T
    sighted = np.array([complex(each.x, each.y) for each in seen])
    axis, course = np.exp(1j * axle.heading), np.exp(1j * (axle.heading + axle.wheel_angle))
    course = (course[1:] + course[:-1]) / 2
    reckoned = np.append(0, np.cumsum((np.diff(axle.position) * course.conj()).real * course)) - rear * axis
    track = axle._replace(position=axle.position - rear * axis).at(times)

    x, y, turned = vehicle.sensors.sighting_offset
    off = track.position + np.exp(1j * track.heading) * (complex(x, y) + sighted * cmath.rect(1.0, turned))
    off -= complex(*goal.pose[:2])
    if len(rows := np.flatnonzero(np.abs(off) < goal.capture)) < FEWEST:
        return None
    usual = median_filter(off[rows].real, NEIGHBOURS) + 1j * median_filter(off[rows].imag, NEIGHBOURS)
    rows = rows[np.abs(off[rows] - usual) < SIGMAS * noise[rows]]
    rows = rows[:: 1 + len(rows) // MOST]
    way = np.interp(times[rows], axle.time, reckoned)
    if len(rows) < FEWEST or np.abs(way - way[0]).max() < LEAST_TRAVEL * vehicle.scale:
        return None
    levers = _levers(vehicle, visit.measured[-1].of_tractor, of_tractor)
    return Approach(sighted[rows], noise[rows], track.at(times[rows]), way, complex(*goal.pose[:2]), levers, of_tractor)


def _correlation(times: Array, lasts: float) -> Array:
    return np.asarray(np.exp(-np.abs(times[:, None] - times) / max(lasts, 1e-6)))


def _covariance(vehicle: Vehicle, approach: Approach) -> Array:
    """A sighting's error is both white and lasting, as the filters take it. An angle's error swings the goal."""
    times, noise, distance = approach.track.time, approach.noise, np.abs(approach.sighted)
    own = np.outer(noise, noise) * (_correlation(times, LASTS) + np.eye(len(times)))
    through_joints = vehicle.angle_noises[1:] if any(approach.levers[1:]) else ()
    swing = math.hypot(vehicle.noise.angle, *through_joints) * distance
    return np.asarray(
        own + (np.outer(swing, swing) + vehicle.noise.position**2) * _correlation(times, vehicle.noise.time)
    )


def frame_heading(vehicle: Vehicle, approaches: Sequence[Approach]) -> Estimate | None:
    """None if the sightings do not move as the vehicle does.

    Generalised least squares of `reckoned + axis * (place + turn * sighted) = goal`, with a goal for each approach.
    It is linear in the complex `place` and `turn`, whose length takes up a wrong scale.
    """
    blocks = []
    for approach in approaches:
        axis = np.exp(1j * approach.track.heading)
        columns = np.column_stack([np.ones(len(axis)), axis, axis * approach.sighted, -approach.reckoned])
        whitened = np.linalg.solve(np.linalg.cholesky(_covariance(vehicle, approach)), columns)
        goal, rest = whitened[:, :1].real / np.linalg.norm(whitened[:, 0]), whitened[:, 1:]
        blocks.append(rest - goal @ (goal.T @ rest))
    prior = np.array([[1, 0, complex(*vehicle.sensors.sighting_offset[:2])]]) / (PLAUSIBLE_SHIFT * vehicle.scale)
    design, wanted = np.hsplit(np.concatenate([*blocks, prior]), [2])
    best = np.linalg.lstsq(design, wanted, rcond=None)[0]
    turn, misfit = complex(best[1, 0]), math.sqrt(np.mean(np.abs(design @ best - wanted) ** 2) / 2)
    if not (misfit < WORST_MISFIT and abs(abs(turn) - 1) < WORST_SCALE):
        return None
    deviation = math.sqrt(np.linalg.inv(design.conj().T @ design)[1, 1].real) * max(misfit, 1.0) / abs(turn)
    return Estimate(cmath.phase(turn), SIGMAS * deviation + SLIP_DOUBT)


def frame_place(vehicle: Vehicle, approaches: Sequence[Approach], heading: Estimate) -> tuple[Estimate, Estimate]:
    """Its x and y, if the map, the pose and the outline are right."""
    along, across = [], []
    for each in approaches:
        distance = np.abs(each.sighted)
        near = distance < distance.min() + NEAR * vehicle.scale
        expected = (each.goal - each.track.position) * np.exp(-1j * each.track.heading)
        weights = near * each.noise**-2
        place = np.average(expected - each.sighted * cmath.rect(1.0, heading.value), weights=weights)
        reach, noise = np.average([distance, each.noise], axis=1, weights=weights)
        noise = math.hypot(noise, vehicle.noise.position)  # neither averages out within one approach
        levers = [lever + reach * (bool(lever) or not i) for i, lever in enumerate(each.levers)]
        speed = np.abs(np.diff(each.reckoned[near])).sum() / max(np.ptp(each.track.time[near]), TIME_DOUBT)
        along.append((place.real, noise, TIME_DOUBT * speed))
        swing = math.hypot(*np.multiply(levers, vehicle.angle_noises))
        doubt = math.hypot(ANGLE_DOUBT * math.hypot(*levers), heading.uncertainty * reach)
        across.append((place.imag, math.hypot(noise, swing), doubt))
    return pooled(along), pooled(across)


def pooled(visits: Sequence[tuple[float, float, float]]) -> Estimate:
    """Each has a value, its standard deviation, and a doubt that is common to all. Their scatter counts too."""
    values, deviations, doubts = np.transpose(visits)
    weights = deviations**-2
    mean = np.average(values, weights=weights)
    scatter = np.sum(weights * (values - mean) ** 2) / max(len(values) - 1, 1)
    spread = SIGMAS * math.sqrt(max(scatter, 1.0) / weights.sum())
    return Estimate(float(mean), math.hypot(spread, np.average(doubts, weights=weights)))
