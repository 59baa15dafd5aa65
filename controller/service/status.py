"""The cycle's part of `drawbar ctl status`. Its keys are public."""

from __future__ import annotations

from typing import Any

from controller.cycle.control_cycle import Cycle, Outcome
from controller.cycle.detail import detail
from controller.safety.supervisor import State


def cycle_status(cycle: Cycle, outcome: Outcome | None) -> dict[str, Any]:
    latest, error = cycle.sensors.latest, outcome.error if outcome else None
    return {
        "state": cycle.supervisor.state.value,
        "reason": cycle.supervisor.reason.value,
        "detail": detail(cycle),
        "ready": cycle.supervisor.state is State.TRACKING,
        "vehicle": cycle.vehicle.name,
        "path": cycle.path.name,
        "length": cycle.path.length,
        "station": cycle.progress.station if cycle.progress else None,
        "remaining": cycle.progress.path_remaining if cycle.progress else None,
        "leg_remaining": max(cycle.progress.remaining, 0.0) if cycle.progress else None,
        "recoveries": cycle.recovery.count,
        "errors": dict(zip(("z", "theta", *cycle.vehicle.joint_names), error or (), strict=False)),
        "speed": latest.speed if latest else None,
        "steering": {
            actuator.name: {
                "command": cycle.gate.last.steering[i],
                "measured": latest.steering[i] if latest else None,
            }
            for i, actuator in enumerate(cycle.vehicle.actuators)
        },
    }
