"""What the vehicle's motion shows: latencies, offsets, the steering's gain and the trailers' lengths."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from controller.analysis.identify.drive import Drive
from controller.analysis.identify.finding import Finding, if_certain, not_shown, or_better_than
from controller.analysis.identify.latencies import identify_latencies
from controller.analysis.identify.motion_fit import MotionFit, fit_motion
from controller.analysis.identify.stretches import Stretches, stretches_of, swing
from controller.vehicle.description import Vehicle

# In m driven, for a full-size vehicle. A late speed may end the drive at its first start, and shows there.
MIN_DISTANCE, MIN_DISTANCE_FOR_LATENCY = 15.0, 2.0
# Noise alone looks like excitation to a fit, so a signal must also have moved by this much.
MIN_JOINT_SWING = 0.08  # rad
MIN_STEERING_SWING = 0.05  # rad at the wheels
# The largest uncertainties at which a value is given.
HEADING_TOLERANCE = 0.005  # rad
OFFSET_TOLERANCE = 0.01  # rad at the wheels
LENGTH_TOLERANCE = 0.05  # share of the length
GAIN_TOLERANCE = 0.05
# What the fit's simple model adds to an uncertainty.
LENGTH_DOUBT = 0.005  # share of the length
SLOPE_DOUBT = 2.0  # more for each radian of crab: on a slope the hitch forces make the tyres slip
HEADING_DOUBT = 0.0005  # rad
ONE_WAY_DOUBT = 0.005  # rad more if all travel was one way: real ground is no plane
OFFSET_DOUBT = 0.0005  # rad at the wheels
GAIN_DOUBT = 0.01
# What keeps a tractor from turning makes both its axles slip. The rear one's share moves the hitch as a length would.
REAR_SLIP = 0.4
USUAL_GAIN_ERROR = 0.08  # an axle group's scrub gives up to this, and it needs no mending
USUAL_HITCH_ERROR = 0.3  # m, for a full-size vehicle; the same
NO_STEERING = "the log has a yaw rate in place of the steering; log kappa_0 or steer"


@dataclass(frozen=True)
class MotionFindings:
    heading_offset: Finding
    latency: Finding
    speed_latency: Finding
    steering_gain: Finding  # its note says what to do, if it needs mending
    steering_offsets: list[Finding]
    lengths: list[Finding]
    mismeasured: tuple[int, ...] = ()  # the trailers whose two hitches are not as far apart as the file says


def _nothing(vehicle: Vehicle, reason: str) -> MotionFindings:
    none = not_shown(reason)
    return MotionFindings(none, none, none, none, [none] * len(vehicle.actuators), [none] * len(vehicle.trailers))


def _assumption(joint: str) -> str:
    return f"if {joint} reads zero when straight"


def _heading_offset(vehicle: Vehicle, stretches: Stretches, fit: MotionFit) -> Finding:
    advice = "drive the same ground forwards and in reverse for some minutes, which tells it from a cross-fall"
    one_way = abs(np.sum(stretches.travel * np.exp(1j * stretches.heading))) / np.abs(stretches.travel).sum()
    offset, uncertainty = fit.errors.heading_offset, fit.uncertainties.heading_offset
    through_joint = not stretches.of_tractor and any(vehicle.steered[-1:])
    return if_certain(
        offset,
        uncertainty + HEADING_DOUBT + ONE_WAY_DOUBT * one_way**2,
        or_better_than(vehicle.sensors.heading_offset, offset, HEADING_TOLERANCE),
        advice,
        _assumption(vehicle.joint_names[-1]) if through_joint else "",
    )


def _steering_gain(vehicle: Vehicle, stretches: Stretches, fit: MotionFit) -> Finding:
    advice = "drive through a bend"
    if stretches.by_yaw_rate:
        return not_shown(NO_STEERING)
    if swing(stretches.steering[:, 0]) * vehicle.wheelbase < MIN_STEERING_SWING:
        return not_shown(f"the steering hardly moved; {advice}")
    gain = math.exp(fit.errors.log_steering_gain)
    uncertainty, remedy = gain * fit.uncertainties.log_steering_gain + GAIN_DOUBT, ""
    if abs(gain - 1) > max(USUAL_GAIN_ERROR, uncertainty):
        remedy = (
            f"the tractor turns {abs(gain - 1):.0%} {'less' if gain < 1 else 'more'} than its steering says. "
            f"{'Unlock any differentials, and check' if gain < 1 else 'Check'} the wheelbase and the steering ratio "
            f"in the ECU. If the gain stays, have the ECU multiply the curvature that it reports by {gain:.2f} and "
            f"divide its commands by that, and multiply max_curvature and its rate by {gain:.2f}. Then drive again"
        )
    return if_certain(gain, uncertainty, or_better_than(1.0, gain, GAIN_TOLERANCE), advice, remedy)


def _steering_offset(vehicle: Vehicle, stretches: Stretches, fit: MotionFit, i: int) -> Finding:
    if stretches.by_yaw_rate and not i:
        return not_shown(NO_STEERING)
    per_radian = 1.0 if i else 1 / vehicle.wheelbase
    joints = [name for name, steered in zip(vehicle.joint_names, vehicle.steered, strict=True) if steered]
    return if_certain(
        fit.errors.steering_offsets[i],
        fit.uncertainties.steering_offsets[i] + OFFSET_DOUBT * per_radian,
        OFFSET_TOLERANCE * per_radian,
        "drive further, with a straight",
        _assumption(joints[i - 1]) if i else "",
    )


def _length(vehicle: Vehicle, stretches: Stretches, fit: MotionFit, gain: Finding, i: int) -> Finding:
    advice, trailer = "drive through more bends, on level ground", vehicle.trailers[i]
    if swing(stretches.joints[:, i]) < MIN_JOINT_SWING:
        return not_shown(f"{vehicle.joint_names[i]} hardly moved; drive through a bend")
    if abs(fit.hitch_errors[i]) > max(USUAL_HITCH_ERROR * vehicle.scale, fit.hitch_uncertainties[i]):
        acts = f"{trailer.hitch_offset + fit.hitch_errors[i]:.2f} give or take {fit.hitch_uncertainties[i]:.2f}"
        return not_shown(f"it rests on hitch_offset, which acts as {acts}; measure that again, and mind its sign")
    length = trailer.length * math.exp(fit.errors.stretch[i])
    share = fit.uncertainties.stretch[i] + LENGTH_DOUBT + SLOPE_DOUBT * math.hypot(fit.errors.crab_x, fit.errors.crab_y)
    slip = 0.0
    if i == 0 and gain.value is not None and gain.value < 1 and gain.note:
        slip, advice = REAR_SLIP * vehicle.wheelbase * (1 / gain.value - 1), "mend the steering's gain, and drive again"
    return if_certain(length, length * share + slip, length * LENGTH_TOLERANCE, advice)


def _mismeasured(vehicle: Vehicle, fit: MotionFit) -> tuple[int, ...]:
    shifts = np.abs([trailer.length for trailer in vehicle.trailers] * np.expm1(fit.errors.stretch))[:-1]
    shares, doubts = np.abs(fit.errors.body_shares), fit.uncertainties.body_shares
    return tuple(np.flatnonzero((shares > doubts) & (shares * shifts > USUAL_HITCH_ERROR * vehicle.scale)).tolist())


def identify_motion(drive: Drive) -> MotionFindings:
    vehicle, stretches = drive.vehicle, stretches_of(drive)
    too_short = _nothing(vehicle, f"the drive was too short; drive {MIN_DISTANCE * vehicle.scale:.2g} m or more")
    driven = np.abs(stretches.travel).sum() / vehicle.scale if stretches else 0.0
    if stretches is None or driven < MIN_DISTANCE_FOR_LATENCY:
        return too_short
    if (fit := fit_motion(vehicle, stretches)) is None:
        return _nothing(vehicle, "the pose hardly ever changed; check the receiver")
    if not fit.explains_drive:
        whose = "the tractor's" if stretches.of_tractor else "the last trailer's"
        check = f"check their signs, units and declared noise, the hitches, and that the pose is {whose}"
        return _nothing(vehicle, f"the readings do not fit this vehicle; {check}")
    timing = (fit.errors_last and fit_motion(vehicle, stretches, for_timing=fit.errors)) or fit
    latency, speed_latency = identify_latencies(vehicle.sensors, stretches, timing, drive.period)
    if driven < MIN_DISTANCE:
        return replace(too_short, latency=latency, speed_latency=speed_latency)
    gain = _steering_gain(vehicle, stretches, fit)
    return MotionFindings(
        heading_offset=_heading_offset(vehicle, stretches, fit),
        latency=latency,
        speed_latency=speed_latency,
        steering_gain=gain,
        steering_offsets=[_steering_offset(vehicle, stretches, fit, i) for i in range(len(vehicle.actuators))],
        lengths=[_length(vehicle, stretches, fit, gain, i) for i in range(len(vehicle.trailers))],
        mismeasured=_mismeasured(vehicle, fit),
    )
