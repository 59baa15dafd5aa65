"""What can be asked of a cycle between two steps. The service, the simulation and replay all go through `apply`."""

from __future__ import annotations

from typing import Any

from controller.cycle.control_cycle import Cycle
from controller.cycle.route import Spot
from controller.paths.nominal import NominalPath
from controller.safety.reasons import Reason


def apply(cycle: Cycle, request: dict[str, Any], path: NominalPath | None = None) -> None:
    """May raise `Refused`."""
    action = request["do"]
    if action == "arm":
        cycle.arm(request.get("near"))
    elif action == "stop":
        cycle.supervisor.request_stop(Reason(request["reason"]))
    elif action == "give_up":
        cycle.supervisor.give_up(request["reason"])
    elif action == "correct" and path:
        cycle.correct(path, Spot(request["leg"], request["near"]))
    elif path:
        cycle.load(path)
