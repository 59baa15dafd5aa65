"""Estimates each actuator's delay, lag, rate limit and offset from a recording."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from controller.errors import InputError
from controller.estimation.kalman_observer import KalmanObserver
from controller.laws.solvers import load_solver
from controller.paths.nominal import Array
from controller.recording.reader import Recording
from controller.vehicle.clamp import clamp
from controller.vehicle.description import Actuator
from controller.vehicle.measurement import Measurement
from firmware_bridge.messages import Mode

MIN_TRAVEL = 0.05  # of an actuator's limit, for its response to show
MIN_DISTANCE = 15.0  # m driven, for an offset to show
WINDOW = 60.0  # s of the liveliest steering that is fitted
STEP = 0.01


@dataclass(frozen=True)
class Estimate:
    """What the recording does not show is None."""

    name: str
    delay: float | None = None
    lag: float | None = None
    rate: float | None = None
    offset: float | None = None
    misfit: float | None = None  # root mean square


def _response(commands: Array, readings: Array, delay: float, lag: float, rate: float) -> Array:
    """Of the model, at the readings' times. Both arrays have rows of time and value."""
    grid = np.arange(readings[0, 0], readings[-1, 0] + 2 * STEP, STEP)
    times = np.append(commands[:, 0], grid[-1] + 10)
    area = np.concatenate([[0.0], np.cumsum(np.diff(times) * (commands[:, 1] - commands[0, 1]))])
    # Averaging the held command over each step makes the response smooth in the delay.
    inputs = commands[0, 1] + np.diff(np.interp(grid - delay, times, area)) / STEP
    closing, reach = -math.expm1(-STEP / max(lag, 1e-6)), rate * STEP
    values = [float(readings[0, 1])]
    for target in inputs.tolist():
        values.append(values[-1] + clamp(closing * (target - values[-1]), -reach, reach))
    return np.interp(readings[:, 0], grid, values)


def _liveliest(readings: Array) -> Array:
    moved = np.concatenate([[0.0], np.cumsum(np.abs(np.diff(readings[:, 1])))])
    ends = np.searchsorted(readings[:, 0], readings[:, 0] + WINDOW, side="right") - 1
    start = int(np.argmax(moved[ends] - moved))
    return readings[start : ends[start] + 1]


def _fit(actuator: Actuator, commands: Array, readings: Array, offset: float | None) -> Estimate:
    readings = _liveliest(readings)
    if np.ptp(readings[:, 1]) < MIN_TRAVEL * actuator.limit:
        return Estimate(actuator.name, offset=offset)

    def misfit(delay: float, lag: float, rate: float = math.inf) -> Array:
        return (_response(commands, readings, delay, lag, rate) - readings[:, 1]) / actuator.limit

    fastest = float(np.max(np.abs(np.diff(readings[:, 1])) / np.maximum(np.diff(readings[:, 0]), STEP)))
    free = least_squares(lambda p: misfit(*p), [0.15, 0.2], bounds=([0, 0], [2, 3]), diff_step=1e-3)
    start, bounds = [*np.maximum(free.x / 2, 0.02), 0.8 * fastest], ([0, 0, 0], [2, 3, np.inf])
    limited = least_squares(lambda p: misfit(*p), start, bounds=bounds, diff_step=1e-3)
    # The gate keeps commands within the file's rate, so a limit shows only if the actuator is slower than that.
    saturates = limited.cost < free.cost / 2
    best = limited if saturates else free
    rms = actuator.limit * float(np.sqrt(np.mean(best.fun**2)))
    return Estimate(
        actuator.name, float(best.x[0]), float(best.x[1]), float(best.x[2]) if saturates else None, offset, rms
    )


def identify(file: Path, bundle: Path | None = None) -> list[Estimate]:
    recording = Recording(file)
    vehicle = recording.vehicle
    observer = KalmanObserver(vehicle, load_solver("nmpc", vehicle, bundle), known=("heading_bias", "slope", "slide"))
    commands: list[list[float]] = []
    readings, driven = [], 0.0
    offsets: list[float] | None = None
    for message in recording.cycles():
        if not commands and "measurement" not in message:
            continue  # until the ECU is heard, a HOLD does not say where the wheels are
        commands.append([message["sent"], *message["command"]["steering"]])
        if message["command"]["mode"] == Mode.HOLD:
            observer.restart()
            driven = 0.0
        elif "measurement" in message:
            m = Measurement(**message["measurement"])
            readings.append([m.time, *m.steering])
            observer.update(m)
            driven += abs(m.speed) * recording.period
            offsets = observer.steering_bias if driven > MIN_DISTANCE * vehicle.scale else offsets
    if len(readings) < 20:
        raise InputError(f"{file}: the vehicle was steered for only {len(readings)} cycles; record a drive")
    sent_table, read_table = np.array(commands), np.array(sorted(readings))
    return [
        _fit(actuator, sent_table[:, [0, i]], read_table[:, [0, i]], offsets[i - 1] if offsets else None)
        for i, actuator in enumerate(vehicle.actuators, 1)
    ]


def as_toml(estimates: list[Estimate]) -> str:
    lines = []
    for e in estimates:
        tractor = e.name == "kappa_0"
        lines.append("[tractor]" if tractor else f"[[trailer]]  # number {e.name.removeprefix('gamma_')}")
        rate_key = "max_curvature_rate" if tractor else "max_steer_rate"
        for key, value, digits, otherwise in (
            ("delay", e.delay, 3, "the steering moved too little"),
            ("lag", e.lag, 3, "the steering moved too little"),
            (rate_key, e.rate, 3, "it was never the limit"),
            ("offset", e.offset, 5, "the drive was too short"),
        ):
            lines.append(
                f"# {key}: {otherwise}" if value is None else f"{key} = {round(value, digits) + 0.0:.{digits}f}"
            )
        lines.append("")
    return "\n".join(lines)
