"""A steering actuator: a delay, a first-order lag with a rate limit and a deadband, then play."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from controller.paths.nominal import Array


class Series(NamedTuple):
    time: Array
    value: Array


def response(
    commands: Series, readings: Series, delay: float, lag: float, rate: float, deadband: float, play: float
) -> Array:
    """At the readings' times, from the first reading on. Each command is held, so each step is solved exactly."""
    arrivals, lag = commands.time + delay, max(lag, 1e-6)
    times = np.union1d(readings.time, arrivals[(arrivals > readings.time[0]) & (arrivals < readings.time[-1])])
    targets = commands.value[np.maximum(np.searchsorted(arrivals, times[:-1], side="right") - 1, 0)]
    value, unlimited = float(readings.value[0]), rate * lag
    values = [read := value]
    for target, seconds in zip(targets.tolist(), np.diff(times).tolist(), strict=True):
        if (gap := abs(target - value) - deadband) > 0:
            ramping = min((gap - unlimited) / rate, seconds) if gap > unlimited else 0.0
            left = (gap - rate * ramping) * math.exp((ramping - seconds) / lag)
            value += math.copysign(gap - left, target - value)
            read = value - play if read < value - play else value + play if read > value + play else read
        values.append(read)
    return np.interp(readings.time, times, values)
