"""The cycle's part of `drawbar ctl status`. Its keys are public."""

from __future__ import annotations

import time
from typing import Any

from controller.cycle.control_cycle import Cycle
from controller.cycle.outcome import Outcome
from controller.paths.nominal import NominalPath
from controller.safety.supervisor import State
from controller.vehicle.measurement import state_as_read
from controller.vehicle.state import JOINTS, POSE


def driven_path(cycle: Cycle) -> NominalPath:
    """The loaded path or, after a correction, the detour with the rest of that path."""
    return cycle.progress.path if cycle.progress else cycle.path


class Revision:
    """A number that changes with the path, the site and the vehicle, so that a display knows when to fetch them."""

    def __init__(self, cycle: Cycle) -> None:
        self._cycle, self._number = cycle, time.time_ns() // 10**6  # so that a restart changes it too
        self._seen = self._present()

    def _present(self) -> tuple[object, ...]:
        return driven_path(self._cycle), self._cycle.site, self._cycle.vehicle

    def number(self) -> int:
        present = self._present()
        if any(new is not old for new, old in zip(present, self._seen, strict=True)):
            self._number, self._seen = self._number + 1, present
        return self._number


def _blockage(cycle: Cycle) -> dict[str, Any]:
    if not (cycle.scan and (found := cycle.scan.found)):
        return {"blocked": None, "blockage": None}
    remaining = max(found.last_free - cycle.progress.station, 0.0) if cycle.progress else None
    where = {"remaining": remaining, "obstacle": found.obstacle, "body": found.body, "state": found.state}
    return {"blocked": found.detail, "blockage": where}


def cycle_status(cycle: Cycle, outcome: Outcome | None, now: float) -> dict[str, Any]:
    latest, error = cycle.sensors.latest, outcome.error if outcome else None
    measured = state_as_read(cycle.vehicle, latest.message) if latest else None
    return {
        "state": cycle.supervisor.state.value,
        "reason": cycle.supervisor.reason.value,
        "arrived_by": cycle.arrived_by,
        "axles_slid": cycle.monitor.axles_slid,
        "ready": cycle.supervisor.state is State.TRACKING,
        "mode": cycle.gate.last.mode.name.lower(),
        "gear": cycle.progress.leg.direction if cycle.progress else None,
        "vehicle": cycle.vehicle.name,
        "site": cycle.site.name if cycle.site else None,
        "path": cycle.path.name,
        "length": cycle.path.length,
        "station": cycle.progress.station if cycle.progress else None,
        "remaining": cycle.progress.path_remaining if cycle.progress else None,
        "leg_remaining": max(cycle.progress.remaining, 0.0) if cycle.progress else None,
        **_blockage(cycle),
        "recoveries": cycle.recovery.count,
        "errors": dict(zip(("z", "theta", *cycle.vehicle.joint_names), error or (), strict=False)),
        "pose": measured[POSE] if measured else None,
        "joints": measured[JOINTS] if measured else None,
        "pose_age": max(now - latest.time, 0.0) if latest else None,
        "speed": latest.speed if latest else None,
        "steering": {
            actuator.name: {
                "command": cycle.gate.last.steering[i],
                "measured": latest.message.steering[i] if latest else None,
            }
            for i, actuator in enumerate(cycle.vehicle.actuators)
        },
    }
