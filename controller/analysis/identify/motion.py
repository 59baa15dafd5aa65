"""What the vehicle's motion shows: heading offset, pose latency, steering offsets and the trailers' lengths."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from controller.analysis.identify.drive import Drive
from controller.analysis.identify.finding import Finding, if_certain, not_shown
from controller.analysis.identify.motion_fit import MotionFit, fit_motion
from controller.analysis.identify.stretches import Stretches, stretches_of
from controller.paths.nominal import Array
from controller.vehicle.description import Vehicle

MIN_DISTANCE = 15.0  # m driven, for a full-size vehicle
# Noise alone looks like excitation to a fit, so a signal must also have moved by this much.
MIN_JOINT_SWING = 0.08  # rad
MIN_SPEED_SWING = 0.25  # share of the fastest speed
MOSTLY_FRESH = 0.95  # share of the readings with a new fix
SMOOTHING = 9  # readings
# The largest uncertainties at which a value is given.
HEADING_TOLERANCE = 0.005  # rad
LATENCY_TOLERANCE = 0.08  # s
OFFSET_TOLERANCE = 0.01  # rad at the wheels
LENGTH_TOLERANCE = 0.05  # share of the length
# What the fit's simple model adds to an uncertainty.
LENGTH_DOUBT = 0.005  # share of the length
SLOPE_DOUBT = 2.0  # more for each radian of crab: on a slope the hitch forces make the tyres slip
LATENCY_DOUBT = 0.2  # cycles; the speed between two readings is not known
HEADING_DOUBT = 0.0005  # rad
ONE_WAY_DOUBT = 0.005  # rad more if all travel was one way: real ground is no plane
OFFSET_DOUBT = 0.0005  # rad at the wheels


@dataclass(frozen=True)
class MotionFindings:
    heading_offset: Finding
    latency: Finding
    steering_offsets: list[Finding]
    lengths: list[Finding]


def _nothing(vehicle: Vehicle, reason: str) -> MotionFindings:
    finding = not_shown(reason)
    return MotionFindings(finding, finding, [finding] * len(vehicle.actuators), [finding] * len(vehicle.trailers))


def _swing(values: Array) -> float:
    return float(np.ptp(median_filter(values, SMOOTHING, mode="mirror")))


def _assumption(joint: str) -> str:
    return f"if {joint} reads zero when straight"


def _heading_offset(vehicle: Vehicle, stretches: Stretches, fit: MotionFit) -> Finding:
    advice = "drive the same ground forwards and in reverse, which tells it from a cross-fall"
    one_way = abs(np.sum(stretches.travel * np.exp(1j * stretches.heading))) / np.abs(stretches.travel).sum()
    uncertainty = fit.uncertainties.heading_offset + HEADING_DOUBT + ONE_WAY_DOUBT * one_way**2
    through_joint = vehicle.steered[-1] and not stretches.of_tractor
    assumption = _assumption(vehicle.joint_names[-1]) if through_joint else ""
    return if_certain(fit.errors.heading_offset, uncertainty, HEADING_TOLERANCE, advice, assumption)


def _latency(stretches: Stretches, fit: MotionFit, period: float) -> Finding:
    advice, speeds = "start and stop a few times", np.abs(stretches.speed)
    if _swing(speeds) < MIN_SPEED_SWING * speeds.max():
        return not_shown(f"the speed hardly changed; {advice}")
    latency, uncertainty = fit.errors.latency, fit.uncertainties.latency + LATENCY_DOUBT * period
    if latency < -uncertainty:
        return not_shown(f"the speed reading is {-latency:.2f} s older than the pose; mend that first")
    # A slow fix waits for the next cycle, by a time that is another in each drive.
    wait = period if np.mean(stretches.fresh) < MOSTLY_FRESH else 0.0
    return if_certain(max(latency, 0.0), uncertainty + wait, LATENCY_TOLERANCE + wait, advice)


def _steering_offset(vehicle: Vehicle, fit: MotionFit, i: int) -> Finding:
    per_radian = 1.0 if i else 1 / vehicle.wheelbase
    joints = [name for name, steered in zip(vehicle.joint_names, vehicle.steered, strict=True) if steered]
    return if_certain(
        fit.errors.steering_offsets[i],
        fit.uncertainties.steering_offsets[i] + OFFSET_DOUBT * per_radian,
        OFFSET_TOLERANCE * per_radian,
        "drive further, with a straight",
        _assumption(joints[i - 1]) if i else "",
    )


def _length(vehicle: Vehicle, stretches: Stretches, fit: MotionFit, i: int) -> Finding:
    advice = "drive through a bend, on level ground"
    if _swing(stretches.joints[:, i]) < MIN_JOINT_SWING:
        return not_shown(f"{vehicle.joint_names[i]} hardly moved; {advice}")
    length = vehicle.trailers[i].length * math.exp(fit.errors.stretch[i])
    share = fit.uncertainties.stretch[i] + LENGTH_DOUBT + SLOPE_DOUBT * math.hypot(fit.errors.crab_x, fit.errors.crab_y)
    return if_certain(length, length * share, length * LENGTH_TOLERANCE, advice)


def identify_motion(drive: Drive) -> MotionFindings:
    vehicle, stretches = drive.vehicle, stretches_of(drive)
    if stretches is None or np.abs(stretches.travel).sum() < MIN_DISTANCE * vehicle.scale:
        return _nothing(vehicle, "the drive was too short")
    if (fit := fit_motion(vehicle, stretches)) is None:
        return _nothing(vehicle, "the pose hardly ever changed")
    if not fit.explains_drive:
        return _nothing(vehicle, "the readings do not fit this vehicle; check their signs and units, and the hitches")
    return MotionFindings(
        heading_offset=_heading_offset(vehicle, stretches, fit),
        latency=_latency(stretches, fit, drive.period),
        steering_offsets=[_steering_offset(vehicle, fit, i) for i in range(len(vehicle.actuators))],
        lengths=[_length(vehicle, stretches, fit, i) for i in range(len(vehicle.trailers))],
    )
