"""What the speed shows: the floor of its sensor, and how late the drive train slows."""

from __future__ import annotations

import numpy as np

from controller.analysis.identify.drive import Drive
from controller.analysis.identify.finding import Finding, if_certain, not_shown
from controller.paths.nominal import Array
from firmware_bridge.messages import Mode

FLOOR_TOLERANCE = 0.1  # share of the cruising speed
BRISKEST_START = 2.0  # times the file's acceleration, unless the drive shows more
DELAY_TOLERANCE = 0.12  # s
LONGEST_DELAY = 2.5  # s
STEADY = 0.02  # share by which a steady speed may vary
FALLING = (0.15, 0.85)  # shares of the speed before a stop, between which the brakes are fully on
FEWEST_FALLING, FEWEST_SLOWING = 3, 8  # readings
SLOWING = 0.25  # share of the file's acceleration
# The speed reaches each command at once, or only as the next one comes. Readings once a cycle cannot tell which.
REACHED_AFTER = 0.75  # cycles


def identify_speed_floor(drive: Drive) -> Finding:
    """The slowest speed that was read. Each start bounds the floor from below: it read zero a cycle before."""
    speed, seconds = np.abs(drive.readings.speed), np.diff(drive.readings.time)
    before, after = speed[:-1], speed[1:]
    starts, rolling = (before == 0) & (after > 0), (before > 0) & (after > 0)
    if not starts.any():
        return not_shown("the speed never rose from zero; record a start")
    gains = ((after - before) / seconds)[rolling]
    briskest = max(BRISKEST_START * drive.vehicle.limits.acceleration, gains.max(initial=0.0))
    slowest = speed[speed > 0].min()
    hidden = (after - briskest * seconds)[starts]
    least = hidden[hidden < slowest].max(initial=0.0)  # the others are drop-outs
    tolerance = FLOOR_TOLERANCE * drive.vehicle.limits.speed
    return if_certain(slowest if least else 0.0, slowest - least, tolerance, "start a few times, gently")


def _delay_of_stop(drive: Drive, sent: float) -> float | None:
    """Where the line of the falling speed meets the steady speed before it."""
    time, speed = drive.readings.time, np.abs(drive.readings.speed)
    before = speed[(time > sent - LONGEST_DELAY) & (time <= sent)]
    if not before.size or not before.min() or np.ptp(before) > 2 * STEADY * before.mean():
        return None
    steady, after = before.mean(), np.flatnonzero(time > sent)
    after = after[np.minimum.accumulate(speed[after]) > FALLING[0] * steady]
    falling = after[speed[after] < FALLING[1] * steady]
    if len(falling) < FEWEST_FALLING:
        return None
    slope, at_command = np.polyfit(time[falling] - sent, speed[falling], 1)
    delay = (steady - at_command) / slope if slope < 0 else np.inf
    return float(delay) if -drive.period < delay < LONGEST_DELAY else None


def _delays_of_stops(drive: Drive) -> list[float]:
    commands = drive.commands
    stops = commands.time[1:][(commands.mode[:-1] == Mode.DRIVE) & (commands.mode[1:] < Mode.DRIVE)]
    return [delay for sent in stops if (delay := _delay_of_stop(drive, sent)) is not None]


def _commanded_before(drive: Drive, time: float) -> slice:
    first, last = np.searchsorted(drive.commands.time, [time - LONGEST_DELAY, time])
    return slice(first, last + 1)


def _reading_per_command(drive: Drive, wanted: Array) -> float | None:
    """At a steady speed."""
    ratios = []
    for time, speed in zip(drive.readings.time, np.abs(drive.readings.speed), strict=True):
        recent = wanted[_commanded_before(drive, time)]
        if speed and recent.size and np.ptp(recent) < STEADY * recent.min():
            ratios.append(speed / recent.mean())
    return float(np.median(ratios)) if ratios else None


def _delays_of_slowing(drive: Drive) -> list[float]:
    """For each reading while slowing, how long ago the command passed that speed."""
    commands, time = drive.commands, drive.readings.time
    wanted = np.where(commands.mode == Mode.DRIVE, np.abs(commands.speed), 0.0)
    if (gain := _reading_per_command(drive, wanted)) is None:
        return []
    speed, delays = np.abs(drive.readings.speed) / gain, []
    slowing = np.gradient(speed, time) < -SLOWING * drive.vehicle.limits.acceleration
    for row in np.flatnonzero(slowing & (speed > 0)):
        recent = _commanded_before(drive, time[row])
        speeds, reached = wanted[recent], commands.time[recent] + REACHED_AFTER * drive.period
        passes = np.flatnonzero((speeds[:-1] >= speed[row]) & (speeds[1:] < speed[row]) & (speeds[1:] > 0))
        if passes.size:
            later_first = [passes[-1] + 1, passes[-1]]
            delays.append(time[row] - np.interp(speed[row], speeds[later_first], reached[later_first]))
    return delays


def identify_brake_delay(drive: Drive, speed_latency: Finding) -> Finding:
    """From stops at a steady speed if there are any, else from how the speed follows a falling command."""
    advice = "stop once from a steady speed, with `drawbar ctl stop`"
    if delays := _delays_of_stops(drive):
        uncertainty = np.ptp(delays) / 2 + drive.period / 4
    elif len(delays := _delays_of_slowing(drive)) >= FEWEST_SLOWING:
        uncertainty = np.ptp(np.percentile(delays, [25, 75])) / 2 + REACHED_AFTER * drive.period
    else:
        return not_shown(f"drawbar never slowed the vehicle; {advice}")
    # The reading falls late by the brakes' delay and its own. Neither can be more than their sum.
    late = drive.vehicle.sensors.speed_latency if speed_latency.value is None else speed_latency.value
    assumption = f"if speed_latency = {late:.3f}"
    found = if_certain(max(float(np.median(delays)) - late, 0.0), uncertainty, DELAY_TOLERANCE, advice, assumption)
    if found.value is None or speed_latency.uncertainty is None or speed_latency.note:
        return found
    return Finding(found.value, float(uncertainty) + min(speed_latency.uncertainty, max(found.value, late)))
