"""Why the vehicle is not driving. The values are public: they appear in JSON, logs and recordings."""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple


class Reason(str, Enum):
    NOT_ARMED = "not_armed"
    ARMED = "armed"
    CUSP = "cusp"
    CORRECTING = "correcting"
    END_OF_PATH = "end_of_path"
    OPERATOR_STOP = "operator_stop"
    TERMINATED = "terminated"

    LINK_LOST = "link_lost"
    ECU_RESTARTED = "ecu_restarted"
    ECU_FAULT = "ecu_fault"
    ECU_WATCHDOG = "ecu_watchdog"
    DRIVER_OVERRIDE = "driver_override"
    STALE = "stale_measurement"
    FROZEN = "frozen_measurement"
    IMPLAUSIBLE = "implausible_measurement"
    POSE_INVALID = "pose_invalid"
    POSE_DEGRADED = "pose_degraded"
    POSE_JUMP = "pose_jump"
    MODEL_MISMATCH = "model_mismatch"
    WRONG_VEHICLE = "wrong_vehicle"
    NOT_ON_PATH = "not_on_path"
    LEFT_CORRIDOR = "left_corridor"
    LEFT_FRENET_FRAME = "left_frenet_frame"
    WRONG_DIRECTION = "wrong_direction"
    OVERSPEED = "overspeed"
    NOT_MOVING = "not_moving"
    NOT_STOPPING = "not_stopping"
    ACTUATOR = "actuator_not_following"
    NEAR_FOLDING = "near_folding"
    JOINT_LIMIT = "joint_limit"
    FOLD_PREDICTED = "fold_predicted"
    CORRIDOR_PREDICTED = "corridor_exit_predicted"
    MISSED_GOAL = "missed_goal"
    HELD_UP = "held_up"
    OBSTACLE = "obstacle"
    SOLVER = "solver_failure"


class Fault(NamedTuple):
    reason: Reason
    detail: str
