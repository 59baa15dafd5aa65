"""Each steering actuator's delay, lag and rate limit, from its commands and its readings.

A value is as uncertain as it can be moved while the others make up for it, and the model still fits about as well.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from controller.analysis.identify.actuator_model import Series, response
from controller.analysis.identify.drive import FEWEST_CYCLES, Drive
from controller.analysis.identify.finding import Finding, not_shown
from controller.analysis.identify.stretches import swing
from controller.paths.nominal import Array
from controller.vehicle.description import Actuator

MIN_TRAVEL = 0.02  # of an actuator's limit, for its response to show
WORST_MISFIT = 0.5  # of the reading's standard deviation
WINDOW = 60.0  # s of the liveliest steering that is fitted
# The model's parameters. The last three are in shares of the actuator's limit.
DELAY, LAG, RATE, DEADBAND, PLAY = range(5)
LOWEST, HIGHEST = np.array([0, 0, 1e-3, 0, 0]), np.array([2, 3, 1e4, 0.2, 0.2])
UNLIMITED = 1e3
FIRST_GUESS = (0.15, 0.2, UNLIMITED, 1e-3, 1e-3)
# The uncertainties that are tried. What is less certain than the last is withheld.
SECONDS = (0.01, 0.02, 0.04, 0.07)
RATE_SHARES = (0.03, 0.06, 0.12)
LINK_DOUBT = 0.01  # s that a command may take to reach the actuator
LEAST_MISFIT = 1e-4  # of the limit; no model is truer than this
SIGMAS = 3.0
SUSTAINED = 0.3  # s for which the steering must have been seen at its rate limit


@dataclass(frozen=True)
class Response:
    name: str
    delay: Finding
    lag: Finding
    rate: Finding
    misfit: float | None = None  # root mean square


def _nothing(actuator: Actuator, reason: str, misfit: float | None = None) -> Response:
    return Response(actuator.name, not_shown(reason), not_shown(reason), not_shown(reason), misfit)


def _liveliest(readings: Series) -> Series:
    """By how far it moves each second, since noise moves it in every reading."""
    seconds = np.arange(readings.time[0], readings.time[-1] + 1)
    moved = np.append(0.0, np.cumsum(np.abs(np.diff(np.interp(seconds, *readings)))))
    start = seconds[np.argmax(np.interp(seconds + WINDOW, seconds, moved) - moved)]
    rows = slice(*np.searchsorted(readings.time, [start, start + WINDOW]))
    return Series(readings.time[rows], readings.value[rows])


def _fastest(readings: Series) -> float:
    return float(np.abs(np.interp(readings.time + SUSTAINED, *readings) - readings.value).max()) / SUSTAINED


class _Fit:
    def __init__(self, commands: Series, readings: Series) -> None:
        self._commands, self._readings = commands, readings
        free = self._refitted(np.array(FIRST_GUESS), held=[RATE])
        # A limit that is never met has no slope to follow, so the second search starts with one that is.
        start = np.array([*np.maximum(free[:RATE] / 2, 0.02), 0.8 * _fastest(readings), *free[DEADBAND:]])
        self.best = min(free, self._refitted(start), key=self._squares)
        misfit = self._misfit(self.best)
        self.rms = float(np.sqrt(np.mean(misfit**2)))
        # Noise averages out. What the model lacks does not, and may have misled the fit by as much as it left.
        noise = min(float(np.median(np.abs(np.diff(misfit)))) / 0.954, self.rms)
        lacking = self.rms**2 - noise**2 + LEAST_MISFIT**2
        self._allowed = len(misfit) * (self.rms**2 + lacking) + (SIGMAS * noise) ** 2

    def _misfit(self, parameters: Array) -> Array:
        return response(self._commands, self._readings, *parameters.tolist()) - self._readings.value

    def _squares(self, parameters: Array) -> float:
        return float(np.sum(self._misfit(parameters) ** 2))

    def _refitted(self, start: Array, held: Sequence[int] = ()) -> Array:
        parameters, free = np.clip(start, LOWEST, HIGHEST), np.delete(np.arange(len(start)), list(held))

        def misfit(values: Array) -> Array:
            parameters[free] = values
            return self._misfit(parameters) / LEAST_MISFIT

        bounds = (LOWEST[free], HIGHEST[free])
        parameters[free] = least_squares(misfit, parameters[free], bounds=bounds, x_scale=0.1, ftol=1e-3).x
        return parameters

    def allows(self, values: dict[int, float]) -> bool:
        """Whether the model fits about as well with these parameters, if the others make up for them."""
        start = self.best.copy()
        start[list(values)] = list(values.values())
        if (start < LOWEST).any():
            return False
        for own, other in ((DELAY, LAG), (LAG, DELAY)):
            if other not in values:
                start[other] = max(start[other] + self.best[own] - start[own], SECONDS[0])
        return self._squares(self._refitted(start, held=list(values))) <= self._allowed

    def uncertainty(self, index: int, steps: Sequence[float]) -> float | None:
        best = self.best[index]
        return next((s for s in steps if not any(self.allows({index: best + by}) for by in (s, -s))), None)


def _delay_and_lag(fit: _Fit, period: float) -> tuple[Finding, Finding]:
    total = fit.best[DELAY] + fit.best[LAG]
    if total < period and fit.allows({DELAY: 0.0, LAG: 0.0}) and not fit.allows({DELAY: period + LINK_DOUBT}):
        prompt = Finding(0.0, period + LINK_DOUBT, "it follows within one cycle")
        if not fit.allows({LAG: period}):
            return prompt, prompt
    if (of_delay := fit.uncertainty(DELAY, SECONDS)) and (of_lag := fit.uncertainty(LAG, SECONDS)):
        return Finding(float(fit.best[DELAY]), of_delay + LINK_DOUBT), Finding(float(fit.best[LAG]), of_lag)
    cause = f"the drive does not tell delay from lag, which come to about {total:.2f} s together"
    return (not_shown(f"{cause}; start 0.5 m beside the path, so that the steering moves abruptly"),) * 2


def _rate(actuator: Actuator, fit: _Fit, fastest: float) -> Finding:
    """The gate keeps commands within the file's rate, so a limit shows only if the actuator is slower than that."""
    rate = float(fit.best[RATE])
    reached = rate <= fastest * (1 + RATE_SHARES[0]) and not fit.allows({RATE: UNLIMITED})
    if reached and (within := fit.uncertainty(RATE, [share * rate for share in RATE_SHARES])):
        return Finding(rate * actuator.limit, within * actuator.limit)
    seen = f"it moved at up to {fastest * actuator.limit:.3g} a second"
    return not_shown(f"no limit showed: {seen}; time the steering from lock to lock")


def _identify(actuator: Actuator, commands: Series, readings: Series, period: float) -> Response:
    if len(readings.time) < FEWEST_CYCLES or np.isnan(commands.value).any():
        return _nothing(actuator, "the log has no commands for it; record a drive that drawbar steers")
    commands, readings = (Series(time, value / actuator.limit) for time, value in (commands, _liveliest(readings)))
    if swing(readings.value) < MIN_TRAVEL:
        return _nothing(actuator, "the steering moved too little; drive through a bend")
    fit = _Fit(commands, readings)
    misfit = fit.rms * actuator.limit
    if fit.rms > WORST_MISFIT * np.std(readings.value):
        return _nothing(actuator, "the steering did not follow its commands; check its sign and unit", misfit)
    return Response(actuator.name, *_delay_and_lag(fit, period), _rate(actuator, fit, _fastest(readings)), misfit)


def identify_responses(drive: Drive) -> list[Response]:
    commands, readings = drive.commands, drive.readings
    return [
        _identify(
            actuator,
            Series(commands.time, commands.steering[:, i]),
            Series(readings.time[readings.steered], readings.steering[readings.steered, i]),
            drive.period,
        )
        for i, actuator in enumerate(drive.vehicle.actuators)
    ]
