"""Each steering actuator's delay, lag and rate limit, from its commands and its readings."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from controller.analysis.identify.drive import Drive
from controller.paths.nominal import Array
from controller.vehicle.clamp import clamp
from controller.vehicle.description import Actuator

MIN_TRAVEL = 0.05  # of an actuator's limit, for its response to show
WORST_MISFIT = 0.5  # of the reading's standard deviation
WINDOW = 60.0  # s of the liveliest steering that is fitted
STEP = 0.01  # s
LONGEST_DELAY, LONGEST_LAG = 2.0, 3.0  # s, as in a vehicle file
FIRST_GUESS = (0.15, 0.2)  # s of delay and of lag


@dataclass(frozen=True)
class Response:
    """What the recording does not show is None."""

    name: str
    delay: float | None = None
    lag: float | None = None
    rate: float | None = None
    misfit: float | None = None  # root mean square
    note: str = ""  # why there is no delay or lag


class Series(NamedTuple):
    time: Array
    value: Array


def _response(commands: Series, readings: Series, delay: float, lag: float, rate: float) -> Array:
    """Of the model, at the readings' times."""
    grid = np.arange(readings.time[0], readings.time[-1] + 2 * STEP, STEP)
    times = np.append(commands.time, grid[-1] + 10)
    area = np.concatenate([[0.0], np.cumsum(np.diff(times) * (commands.value - commands.value[0]))])
    # Averaging the held command over each step makes the response smooth in the delay.
    inputs = commands.value[0] + np.diff(np.interp(grid - delay, times, area)) / STEP
    closing, reach = -math.expm1(-STEP / max(lag, 1e-6)), rate * STEP
    values = [float(readings.value[0])]
    for target in inputs.tolist():
        values.append(values[-1] + clamp(closing * (target - values[-1]), -reach, reach))
    return np.interp(readings.time, grid, values)


def _liveliest(readings: Series) -> Series:
    moved = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(readings.value)))])
    ends = np.searchsorted(readings.time, readings.time + WINDOW, side="right") - 1
    start = int(np.argmax(moved[ends] - moved))
    rows = slice(start, ends[start] + 1)
    return Series(readings.time[rows], readings.value[rows])


def _fit(actuator: Actuator, commands: Series, readings: Series) -> Response:
    readings = _liveliest(readings)
    if np.ptp(readings.value) < MIN_TRAVEL * actuator.limit:
        return Response(actuator.name, note="the steering moved too little")

    def misfit(delay: float, lag: float, rate: float = math.inf) -> Array:
        return (_response(commands, readings, delay, lag, rate) - readings.value) / actuator.limit

    fastest = float(np.max(np.abs(np.diff(readings.value)) / np.maximum(np.diff(readings.time), STEP)))
    free = least_squares(lambda p: misfit(*p), FIRST_GUESS, bounds=(0, [LONGEST_DELAY, LONGEST_LAG]), diff_step=1e-3)
    start, bounds = [*np.maximum(free.x / 2, 0.02), 0.8 * fastest], (0, [LONGEST_DELAY, LONGEST_LAG, np.inf])
    limited = least_squares(lambda p: misfit(*p), start, bounds=bounds, diff_step=1e-3)
    # The gate keeps commands within the file's rate, so a limit shows only if the actuator is slower than that.
    saturates = limited.cost < free.cost / 2
    best = limited if saturates else free
    rms = actuator.limit * float(np.sqrt(np.mean(best.fun**2)))
    if rms > WORST_MISFIT * np.std(readings.value):
        return Response(actuator.name, misfit=rms, note="the steering did not follow its commands")
    delay, lag, *rate = best.x.tolist()
    return Response(actuator.name, delay, lag, rate[0] if saturates else None, rms)


def identify_responses(drive: Drive) -> list[Response]:
    commands, readings = drive.commands, drive.readings
    return [
        _fit(
            actuator,
            Series(commands.time, commands.steering[:, i]),
            Series(readings.time[readings.steered], readings.steering[readings.steered, i]),
        )
        for i, actuator in enumerate(drive.vehicle.actuators)
    ]
