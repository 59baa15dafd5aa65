"""Finds where a path breaks a vehicle's limits or its kinematics."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from controller.paths.nominal import LEAST_ADVANCE, Array, Leg, stations_of
from controller.paths.option_names import option
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain, wrap
from controller.vehicle.state import FIRST_JOINT, HEADING, POSITION, X, Y

KINEMATIC_TOLERANCE = 0.005  # rad per metre, averaged over the window
KINEMATIC_WINDOW = 4.0  # m, for a full-size vehicle
COURSE_TOLERANCE = 0.05  # rad
ROUNDING = 1e-4  # share of a limit that a file's rounding may add
MAX_PER_LIMIT = 3
BETTER_FIT = 0.3  # share of the misfit that is left if kappa_0 is the wheel angle
LEAST_MISFIT = 2e-5  # 1/m; less is rounding


@dataclass(frozen=True)
class Problem:
    limit: str  # the key in the vehicle file, or "kinematics" or "tolerance"
    quantity: str
    s: float
    x: float
    y: float
    value: float
    allowed: float
    advice: str = ""

    def __str__(self) -> str:
        return (
            f"at s = {self.s:.1f} m (x = {self.x:.2f}, y = {self.y:.2f}): {self.quantity} is {self.value:.4g}, "
            f"{self.value - self.allowed:.3g} over {self.limit} = {self.allowed:.4g}{self.advice and '; '}{self.advice}"
        )


class Reversal(Problem):
    def __str__(self) -> str:
        return (
            f"at s = {self.s:.1f} m (x = {self.x:.2f}, y = {self.y:.2f}): it reverses for {self.value:.1f} m, "
            "but reverse_speed = 0"
        )


def reversal_problems(vehicle: Vehicle, legs: Sequence[Leg]) -> list[Problem]:
    """One for each leg in reverse, if the vehicle never reverses."""
    if vehicle.limits.reverse_speed:
        return []
    starts = accumulate((leg.length for leg in legs), initial=0.0)
    return [
        Reversal(
            "reverse_speed", "the length in reverse", s, float(leg.table[0, X]), float(leg.table[0, Y]), leg.length, 0.0
        )
        for s, leg in zip(starts, legs, strict=False)
        if leg.direction < 0
    ]


def excesses(limit: str, quantity: str, values: Array, allowed: float, stations: Array, track: Array) -> list[Problem]:
    """The peak of each of the worst stretches on which `values` are too large."""
    size = np.abs(values)
    over = np.flatnonzero(size > allowed * (1 + ROUNDING))
    stretches = np.split(over, np.flatnonzero(np.diff(over) > 1) + 1) if over.size else []
    peaks = sorted((int(rows[np.argmax(size[rows])]) for rows in stretches), key=lambda row: -size[row])
    return [
        Problem(limit, quantity, float(stations[i]), float(track[i, X]), float(track[i, Y]), float(size[i]), allowed)
        for i in sorted(peaks[:MAX_PER_LIMIT])
    ]


def limit_problems(vehicle: Vehicle, legs: list[Array]) -> list[Problem]:
    states = np.concatenate(legs)
    joints, steering = states.T[vehicle.joint_columns], states.T[vehicle.steering_columns]
    checks = [
        ("max_joint_angle", name, values, trailer.max_joint_angle)
        for name, values, trailer in zip(vehicle.joint_names, joints, vehicle.trailers, strict=True)
    ]
    checks += [
        ("max_curvature" if actuator is vehicle.steering else "max_steer", actuator.name, values, actuator.limit)
        for actuator, values in zip(vehicle.actuators, steering, strict=True)
    ]
    checks += [
        (f"joint_limit {i}", "the weighted sum of joint angles", np.dot(c.coefficients, joints), c.limit)
        for i, c in enumerate(vehicle.joint_limits, 1)
    ]
    stations = stations_of(states)
    return [problem for check in checks for problem in excesses(*check, stations, states)]


def _step_signs(legs: list[Array], directions: list[int]) -> Array:
    return np.repeat(directions, [len(leg) for leg in legs])[:-1].astype(float)


def _contradictions(vehicle: Vehicle, legs: list[Array], directions: list[int]) -> list[Problem]:
    chain, first_input = Chain.of(vehicle), vehicle.steering_columns.start
    states = np.concatenate(legs)
    signs = _step_signs(legs, directions)
    stations, middle = stations_of(states), (states[1:] + states[:-1]).T / 2
    motion = chain.motion(middle[vehicle.joint_columns], middle[first_input:], np)
    driven = signs * np.diff(stations) / np.maximum(motion.advance, LEAST_ADVANCE)
    slip = np.diff(states[:, HEADING:first_input], axis=0).T - np.array([motion.turn, *motion.joints]) * driven
    chords = np.diff(states[:, POSITION], axis=0).T * signs
    skid = wrap(np.arctan2(chords[Y], chords[X]) - middle[HEADING] - chain.last_wheel_angle(middle[first_input:]))
    window = KINEMATIC_WINDOW * vehicle.scale

    def averaged(steps: Array) -> Array:
        total = np.concatenate([[0.0], np.cumsum(steps)])
        return (np.interp(stations + window, stations, total) - np.interp(stations, stations, total)) / window

    checks = [
        (f"the unexplained change of {name} per metre", averaged(steps), KINEMATIC_TOLERANCE / vehicle.scale)
        for name, steps in zip(vehicle.state_names[HEADING:], slip, strict=False)
    ]
    checks.append(("the last axle's sideslip", averaged(skid * np.diff(stations)), COURSE_TOLERANCE))
    return [problem for check in checks for problem in excesses("kinematics", *check, stations, states)]


def kinematic_problems(vehicle: Vehicle, legs: list[Array], directions: list[int]) -> list[Problem]:
    """At most one: the worst contradiction, with the likely cause."""
    problems = _contradictions(vehicle, legs, directions)
    if not problems:
        return []
    names, joints = vehicle.state_names, list(range(FIRST_JOINT, vehicle.joint_columns.stop))
    advice = "the file contradicts this vehicle's kinematics: was it made for another vehicle?"
    for flipped in (joints, *([column] for column in range(FIRST_JOINT, len(names)))):
        signs = np.where(np.isin(np.arange(len(names)), flipped), -1, 1)
        if not _contradictions(vehicle, [leg * signs for leg in legs], directions):
            advice = (
                f"the sign of {' and '.join(names[i] for i in flipped)} is flipped (a joint angle is the "
                f"heading ahead minus the trailer's); put '-' before the name in {option('columns')}"
            )
            break
    worst = max(problems, key=lambda problem: problem.value / problem.allowed)
    return [replace(worst, advice=advice)]


def wheel_angle_problems(vehicle: Vehicle, legs: list[Array], directions: list[int]) -> list[Problem]:
    """Whether `kappa_0` holds the wheel angle. On a gentle path that is within the kinematics' tolerance."""
    states = np.concatenate(legs)
    signs = _step_signs(legs, directions)
    x, y, heading = Chain.of(vehicle).poses(states.T, np)[0]
    steps, stations = signs * np.hypot(np.diff(x), np.diff(y)), stations_of(states)
    given, window = states[:, vehicle.steering_columns.start], KINEMATIC_WINDOW * vehicle.scale
    ahead = np.minimum(np.searchsorted(stations, stations + window), len(stations) - 1)

    def misfits(curvature: Array) -> Array:
        """Of the tractor's turn per metre, over the window from each row."""
        unexplained = heading - np.append(0.0, np.cumsum(steps * (curvature[1:] + curvature[:-1]) / 2))
        return np.abs(unexplained[ahead] - unexplained) / window

    as_given, turning = misfits(given), misfits(0 * given).mean()
    for unit, angles in (("radians", given), ("degrees", np.radians(given))):
        left = misfits(np.tan(angles) / vehicle.wheelbase).mean()
        if as_given.mean() > LEAST_MISFIT / vehicle.scale and left < BETTER_FIT * min(as_given.mean(), turning):
            row = int(np.argmax(np.abs(given)))
            advice = (
                f"kappa_0 looks like the wheel angle in {unit}, but is a curvature: tan(wheel angle) / wheelbase. "
                f"Convert it, or skip it with '_' in {option('columns')}"
            )
            s, x, y = float(stations[row]), float(states[row, X]), float(states[row, Y])
            curvature = abs(float(np.tan(angles[row]))) / vehicle.wheelbase
            return [Problem("kinematics", "kappa_0", s, x, y, abs(float(given[row])), curvature, advice)]
    return []
