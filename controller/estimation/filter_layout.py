"""What the compiled filter models and the code that feeds them agree on."""

from __future__ import annotations

from collections.abc import Sequence

from controller.vehicle.state import FIRST_JOINT

PREDICTION_STEPS = 6
TOWED_WEIGHT = 1.5  # of the trailer behind an axle, over that axle's own load


def estimate_sizes(steered: Sequence[bool]) -> dict[str, int]:
    """The parts of the estimate, in order. A reading is `(1 + gain) * value + bias`."""
    joints, inputs = len(steered), 1 + sum(steered)
    return {
        "state": FIRST_JOINT + joints,  # the pose of the segment that carries the receiver, and the joint angles
        "reading_error": FIRST_JOINT + joints,  # the lasting error of each reading of that state
        "steering_bias": inputs,
        "steering_gain": inputs,
        "joint_bias": joints,
        "joint_gain": joints,
        "speed_gain": 1,
        "heading_bias": 1,
        "latency": 1,  # s, beyond what is declared
        "slope": 2,  # m by x and y that every axle slides downhill, per metre that it rolls
        "pivot": 1 + joints,  # m behind each axle at which its segment does not slide in a turn: the learnt length
        "scrub": joints,  # m: the same, for the side force of the next trailer's axle group in its turn
    }
