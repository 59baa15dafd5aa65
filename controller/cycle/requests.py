"""What can be asked of a cycle between two steps. The service and replay both go through `apply`."""

from __future__ import annotations

from typing import Any

from controller.cycle.control_cycle import Cycle
from controller.paths.nominal import NominalPath
from controller.safety.reasons import Reason


def apply(cycle: Cycle, request: dict[str, Any], path: NominalPath | None = None) -> None:
    """May raise `Refused`."""
    if request["do"] == "arm":
        cycle.arm(request.get("near"))
    elif request["do"] == "stop":
        cycle.supervisor.request_stop(Reason(request["reason"]))
    elif path:
        cycle.load(path)
