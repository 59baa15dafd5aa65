"""How late the pose and the speed are.

Starts and stops show closely which is the later, and by how much. What they have in common shows only in bends,
against the joints, and more roughly.
"""

from __future__ import annotations

import numpy as np

from controller.analysis.identify.finding import Finding, not_shown, or_better_than
from controller.analysis.identify.motion_fit import MotionFit
from controller.analysis.identify.stretches import Stretches, swing
from controller.vehicle.description import Sensors

MIN_SPEED_SWING = 0.25  # share of the fastest speed
MOSTLY_FRESH = 0.95  # share of the readings with a new fix
# The largest uncertainties, in s, at which a value is given.
DIFFERENCE_TOLERANCE, COMMON_TOLERANCE = 0.08, 0.2
DOUBT = 0.2  # cycles; the speed between two readings is not known
NEAR = 2 / 3  # of its uncertainty; a common latency this near to the file's is taken to be the file's
ROUGHEST_GAIN = 0.1  # if the steering's gain is less certain, the drive had no whole bend
LONGEST = 1.0  # s, as in a vehicle file


def _common(declared: Sensors, fit: MotionFit) -> tuple[float, float]:
    """The latency of the earlier of the two, and its uncertainty."""
    fitted, within = min(fit.errors.latency, fit.errors.speed_latency), fit.uncertainties.speed_latency
    if fit.errors.pose_behind_speed < 0:
        within = float(np.hypot(within, fit.uncertainties.pose_behind_speed))
    in_file = min(declared.latency, declared.speed_latency)
    value = in_file if abs(fitted - in_file) <= NEAR * within else max(fitted, 0.0)
    # In part of a bend, lateness passes for geometry. And nothing is ahead of the joints, unless they are late.
    if fit.uncertainties.log_steering_gain > ROUGHEST_GAIN or fitted + within < 0:
        return value, np.inf
    return value, max(fitted + within - value, value - max(fitted - within, 0.0), (1 - NEAR) * within)


def _finding(value: float, uncertainty: float, assumption: str = "") -> Finding:
    if value > LONGEST:
        return not_shown(f"it is {value:.2f} s, and a vehicle file takes {LONGEST:g} s at most; mend the sensor")
    return Finding(float(value), float(uncertainty), assumption)


def identify_latencies(
    declared: Sensors, stretches: Stretches, fit: MotionFit, period: float
) -> tuple[Finding, Finding]:
    """Of the pose, and of the speed."""
    advice, speeds = "start and stop a few times", np.abs(stretches.speed)
    behind, within = fit.errors.pose_behind_speed, fit.uncertainties.pose_behind_speed + DOUBT * period
    if swing(speeds) < MIN_SPEED_SWING * speeds.max():
        return (not_shown(f"the speed hardly changed; {advice}"),) * 2
    if not within <= or_better_than(declared.latency - declared.speed_latency, behind, DIFFERENCE_TOLERANCE):
        rough = f"the pose is {abs(behind):.2f} s {'older' if behind > 0 else 'newer'} than the speed"
        return (not_shown(f"not certain: {rough}, give or take {within:.2f}; {advice}"),) * 2
    # A slow fix waits for the next cycle, by a time that is another in each drive.
    within += period if np.mean(stretches.fresh) < MOSTLY_FRESH else 0.0
    if -within < behind < 0:
        behind, within = 0.0, within - behind
    common, doubt = _common(declared, fit)
    if doubt <= max(COMMON_TOLERANCE, abs(common - min(declared.latency, declared.speed_latency))):
        pose, speed = (_finding(common + max(lead, 0.0), doubt + within) for lead in (behind, -behind))
        return pose, speed
    other = not_shown("the drive shows only how much later one is than the other; drive briskly through S-bends")
    if behind >= 0:
        late = declared.speed_latency
        return _finding(late + behind, within, f"if speed_latency = {late:g}, as in the file"), other
    return other, _finding(declared.latency - behind, within, f"if latency = {declared.latency:g}, as in the file")
