"""One sentence for a display: what the cycle waits for, or what it measured against which limit."""

from __future__ import annotations

from controller.cycle.control_cycle import Cycle
from controller.safety.arrival import distance_from_end
from controller.safety.reasons import Reason
from controller.safety.supervisor import State
from controller.site.kingpins import HITCH_TOLERANCE

_STOPS = {
    Reason.CUSP: "to change gear",
    Reason.END_OF_PATH: "at the end of the path",
    Reason.OPERATOR_STOP: "as the operator asked",
    Reason.TERMINATED: "because the service is shutting down",
}


def detail(cycle: Cycle) -> str:
    blockage = cycle.scan.found if cycle.scan else None
    if blockage and cycle.supervisor.state in (State.IDLE, State.ALIGNING, State.TRACKING):
        return f"{_situation(cycle)}; the path is blocked: {blockage.detail}"
    return _situation(cycle)


def _situation(cycle: Cycle) -> str:
    supervisor, progress = cycle.supervisor, cycle.progress
    state = supervisor.state
    if supervisor.reason is Reason.MISSED_GOAL and progress and not supervisor.active:
        return f"{supervisor.detail}; {distance_from_end(progress)}"
    if state is State.PLANNING:
        return f"planning a correction: {supervisor.detail}"
    if supervisor.detail:
        return supervisor.detail
    if state is State.STOPPING:
        return f"braking {_STOPS[supervisor.reason]}"
    if state is State.ALIGNING:
        return "turning the wheels before moving off"
    if state is State.TRACKING and progress:
        gear = "forwards" if progress.leg.direction > 0 else "in reverse"
        ahead = "end" if progress.on_last_leg else "next change of gear"
        return f"driving {gear}, {max(progress.remaining, 0.0):.1f} m to the {ahead}"
    if state is State.ARRIVED and (kingpin := cycle.monitor.arrival.kingpin):
        return f"the hitch stands within {HITCH_TOLERANCE * cycle.vehicle.scale:.3g} m of {kingpin.title}"
    if state is State.ARRIVED:
        tolerance = f"within arrival_tolerance = {cycle.vehicle.limits.arrival_tolerance:g} m"
        return f"{distance_from_end(progress)}, {tolerance}" if progress else f"it arrived {tolerance}"
    if not cycle.path.legs:
        return "waiting for a path"
    hindrance = cycle.hindrance()
    return f"not fit to be armed: {hindrance.detail}" if hindrance else "waiting to be armed"
