"""What can be asked of a cycle between two steps. The service, the simulation and replay all go through `apply`."""

from __future__ import annotations

from typing import Any

from controller.cycle.control_cycle import Cycle
from controller.cycle.coupling import COUPLE, DROP, NextTrain, change_train
from controller.cycle.coupling_watch import Dropped
from controller.cycle.route import Spot
from controller.laws.parts import Parts
from controller.paths.nominal import NominalPath
from controller.safety.reasons import Fault, Reason
from controller.site.edges import PreparedSite

Subject = NominalPath | PreparedSite | Parts | NextTrain | None


def apply(cycle: Cycle, request: dict[str, Any], subject: Subject = None) -> None:
    """`subject` is the path to load or correct by, or the next site, vehicle or both. May raise `Refused`."""
    action = request["do"]
    if action == "arm":
        cycle.arm(request.get("near"), bool(request.get("accept_pose")))
    elif action == "stop":
        cycle.supervisor.request_stop(Reason(request["reason"]))
    elif action == "fault":
        cycle.supervisor.report(Fault(Reason(request["reason"]), request["detail"]))
    elif action == "give_up":
        cycle.supervisor.give_up(request["reason"])
    elif action == "site" and isinstance(subject, PreparedSite | None):
        cycle.set_site(subject)
    elif action == "vehicle" and isinstance(subject, Parts):
        cycle.set_vehicle(subject)
    elif action in (DROP, COUPLE) and isinstance(subject, NextTrain):
        change_train(cycle, action, request["name"], subject)
    elif action == "still_towed" and isinstance(cycle.coupling, Dropped):
        cycle.coupling.seen_to_follow(request["detail"])
    elif action == "correct" and isinstance(subject, NominalPath):
        cycle.correct(subject, Spot(request["leg"], request["near"]))
    elif isinstance(subject, NominalPath):
        cycle.load(subject)
