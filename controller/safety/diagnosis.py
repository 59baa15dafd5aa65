"""Names the likeliest cause of a broken relation, by trying which one fault of one channel would mend them all."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from controller.paths.nominal import Array
from controller.safety.reasons import Fault, Reason
from controller.safety.relations import ALONG, TURN, Relations, Stretch
from controller.vehicle.state import HEADING

MENDED = 0.25  # the share of the squared residuals that a changed sign may leave
AS_LIKELY = 0.1  # the share of them by which a cause may mend less than the best one, and still be named
NUDGE = 1e-3  # the size of a trial fault, from which a fitting one is scaled
SOUND_WAY = 2.0  # m
LEAST_GAIN_ERROR, LEAST_LATENCY = 0.12, 0.12  # a share and s; less is learnt, and does no harm
DECLARE = "; if the pose always wanders so, declare position_noise, angle_noise and noise_time under [sensors]"


class Evidence(NamedTuple):
    relations: Relations
    stretches: list[Stretch]  # the oldest first
    learnt: Array  # what the constant errors explain, by relation, in each stretch of the worst window
    noise: Array  # by relation
    broken: int  # the relation
    residual: float  # its sum over that window


def _stacked(stretches: list[Stretch]) -> Stretch:
    travel, change, mean, *_ = (np.array(field).T for field in zip(*stretches, strict=True))
    return Stretch(travel, change, mean)


def _sums(evidence: Evidence, stretches: Stretch, learnt: Array | float = 0.0) -> Array:
    """Each relation's running sum, in standard deviations."""
    residuals = np.array(evidence.relations.motion(stretches, np).residuals) - learnt
    return np.asarray(residuals.cumsum(axis=1) / evidence.noise[:, None])


def _altered(stretches: Stretch, channel: int, change: Array, mean: Array) -> Stretch:
    changes, means = stretches.change.copy(), stretches.mean.copy()
    changes[channel] += change
    means[channel] += mean
    return stretches._replace(change=changes, mean=means)


def _name(evidence: Evidence, channel: int) -> str:
    return "the heading" if channel == HEADING else evidence.relations.vehicle.state_names[channel]


def wrong_sign(evidence: Evidence) -> Fault | None:
    stretches = _stacked(evidence.stretches)
    left = {}
    for channel in range(HEADING, len(stretches.change)):
        flipped = _altered(stretches, channel, -2 * stretches.change[channel], -2 * stretches.mean[channel])
        left[channel] = np.square(_sums(evidence, flipped)).sum()
    channel = min(left, key=left.__getitem__)
    if left[channel] > MENDED * np.square(_sums(evidence, stretches)).sum():
        return None
    return Fault(Reason.WRONG_VEHICLE, f"{_name(evidence, channel)} has the wrong sign: the motion fits its opposite")


def _left_by(evidence: Evidence, stretches: Stretch, sums: Array, channel: int) -> float:
    """The least of the squared sums that a drift, a step or a scale of this channel leaves."""
    count = len(stretches.travel)
    drift = np.ones(count), np.arange(count) + 0.5
    step = np.eye(count)[0], np.ones(count)
    left = total = float(np.square(sums).sum())
    for change, mean in (drift, step, (stretches.change[channel], stretches.mean[channel])):
        effect = _sums(evidence, _altered(stretches, channel, NUDGE * change, NUDGE * mean), evidence.learnt) - sums
        if effect.any():
            left = min(left, total - float((effect * sums).sum() ** 2 / np.square(effect).sum()))
    return left


def _suspects(evidence: Evidence, stretches: Stretch) -> list[str]:
    sums = _sums(evidence, stretches, evidence.learnt)
    left = {
        _name(evidence, channel): _left_by(evidence, stretches, sums, channel)
        for channel in range(HEADING, len(stretches.change))
    }
    if evidence.broken < TURN:  # a wrong position, or a skid, disturbs no angle
        left["the position"] = float(np.square(sums[TURN:]).sum())
    if evidence.broken == ALONG:
        left["the speed"] = left["the position"]
    bound = min(left.values()) + AS_LIKELY * np.square(sums).sum()
    return [name for name in sorted(left, key=left.__getitem__) if left[name] <= bound]


def _symptom(evidence: Evidence, way: float) -> str:
    size, segment = abs(evidence.residual), evidence.broken - TURN
    if evidence.broken == ALONG:
        return f"in {way:.1f} m the position has moved {size:.2f} m more or less than the speed says"
    if segment < 0:
        return f"in {way:.1f} m the position has slid {size:.2f} m across the wheels"
    body, cause = (f"trailer {segment}", "joint") if segment else ("the tractor", "steering")
    return f"in {way:.1f} m {body} has turned {size:.3f} rad otherwise than its {cause} says"


def likeliest_cause(evidence: Evidence) -> Fault:
    if fault := wrong_sign(evidence):
        return fault
    stretches = _stacked(evidence.stretches[-evidence.learnt.shape[1] :])
    symptom = _symptom(evidence, float(np.abs(stretches.travel).sum()))
    suspects = _suspects(evidence, stretches)
    if _name(evidence, HEADING) in suspects and evidence.broken >= TURN and not stretches.change[HEADING].any():
        return Fault(Reason.FROZEN, f"{symptom}; the heading has not changed")
    advice = DECLARE if {"the heading", "the position"}.intersection(suspects) else ""
    return Fault(Reason.MODEL_MISMATCH, f"{symptom}; the likeliest cause is {' or '.join(suspects)}{advice}")


def _fitted(residuals: Array, feature: Array, travel: Array, limit: float) -> float:
    """The feature's factor in a relation's running sum, or 0 if that explains little.

    An error in proportion to the travel is fitted beside it, as if `SOUND_WAY` had shown none.
    """
    columns = np.column_stack([feature.cumsum(), travel.cumsum(), np.ones(len(feature))])
    sums, columns = np.append(residuals.cumsum(), 0.0), np.vstack([columns, [0.0, SOUND_WAY, 0.0]])
    left_with, left_without = (
        np.square(sums - part @ np.linalg.lstsq(part, sums, rcond=None)[0]).sum() for part in (columns, columns[:, 1:])
    )
    factor = float(np.linalg.lstsq(columns, sums, rcond=None)[0][0])
    return factor if left_with < MENDED * left_without and abs(factor) * np.ptp(columns[:, 0]) > limit / 2 else 0.0


def constant_error(relations: Relations, history: list[Stretch]) -> str:
    """Names a steering gain or a latency that fits the last stretches; or nothing."""
    if len(history) < 3:
        return ""
    stretches, limits = _stacked(history), relations.limits
    motion, speed_changes = relations.motion(stretches, np), np.array([each.speed_change for each in history])
    gain = _fitted(motion.residuals[TURN], motion.turns[0], stretches.travel, limits[TURN])
    if abs(gain) > LEAST_GAIN_ERROR:
        how = f"{abs(gain):.0%} {'more' if gain > 0 else 'less'}"
        return f"the tractor turns {how} than its wheels say: the steering's gain is {1 + gain:.2f}"
    lateness = _fitted(motion.residuals[ALONG], speed_changes, stretches.travel, limits[ALONG])
    if abs(lateness) > LEAST_LATENCY:
        what, key = ("speed", "speed_latency") if lateness > 0 else ("pose", "latency")
        return f"the {what} seems to be {abs(lateness):.2f} s later than is declared: set {key}"
    return ""
