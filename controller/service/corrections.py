"""Turns a cycle that waits for a correction into the request that ends its wait."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple, Protocol

from controller.cycle.control_cycle import Cycle
from controller.cycle.sliding_axles import moved_path, moved_state
from controller.paths.nominal import NominalPath
from controller.planning.correction_problem import Correction, CorrectionProblem, blocked_problem, correction_problem
from controller.safety.supervisor import State
from controller.site.description import Site
from controller.vehicle.description import Vehicle


class Corrector(Protocol):
    def ask(self, problem: CorrectionProblem, vehicle: Vehicle, site: Site | None) -> None: ...

    def answer(self) -> Correction | None:
        """To the last problem, once it is ready."""

    @property
    def trouble(self) -> str:
        """Why it cannot plan just now; empty if it can."""


class BlockingCorrector:
    """Plans in the caller's thread, for callers that have no deadline."""

    trouble = ""

    def __init__(self, bundle: Path | None = None) -> None:
        self._bundle = bundle

    def ask(self, problem: CorrectionProblem, vehicle: Vehicle, site: Site | None) -> None:
        self._problem, self._vehicle, self._site = problem, vehicle, site

    def answer(self) -> Correction | None:
        from controller.planning.correction import plan_correction  # most drives never need the planner

        return plan_correction(self._vehicle, self._site, self._problem, self._bundle)


class CorrectionRequest(NamedTuple):
    request: dict[str, Any]
    detour: NominalPath | None = None


class Corrections:
    def __init__(self, cycle: Cycle, corrector: Corrector) -> None:
        self._cycle, self._corrector = cycle, corrector
        self._asked = False

    def poll(self) -> CorrectionRequest | None:
        """Call between cycles."""
        cycle, route = self._cycle, self._cycle.route
        if cycle.supervisor.state is not State.PLANNING:
            self._asked = False
            return None
        if not self._asked:
            self._asked, departure = True, route.departure
            make_problem = blocked_problem if cycle.replan else correction_problem
            old, vehicle = cycle.driven, cycle.to_plan_for() if cycle.replan else cycle.driven
            path, state = moved_path(route.path, old, vehicle), moved_state(route.state, old, vehicle)
            self._corrector.ask(
                make_problem(vehicle, path, departure.leg, departure.station, state), vehicle, cycle.site
            )
        if (correction := self._corrector.answer()) is None:
            return None
        self._asked = False
        if correction.detour is None:
            return CorrectionRequest({"do": "give_up", "reason": correction.failure})
        request = {"do": "correct", "leg": correction.leg, "near": correction.station}
        return CorrectionRequest(request, correction.detour)
