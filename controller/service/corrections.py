"""Turns a cycle that waits for a correction into the request that ends its wait."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

from controller.cycle.control_cycle import Cycle
from controller.paths.nominal import NominalPath
from controller.planning.correction_problem import Correction, CorrectionProblem, correction_problem
from controller.safety.supervisor import State


class Corrector(Protocol):
    def ask(self, problem: CorrectionProblem) -> None: ...

    def answer(self) -> Correction | None:
        """To the last problem, once it is ready. Never waits."""


class Verdict(NamedTuple):
    request: dict[str, Any]
    detour: NominalPath | None = None


class Corrections:
    def __init__(self, cycle: Cycle, corrector: Corrector) -> None:
        self._cycle, self._corrector = cycle, corrector
        self._asked = False

    def poll(self) -> Verdict | None:
        """Call between cycles."""
        cycle, route = self._cycle, self._cycle.route
        if cycle.supervisor.state is not State.PLANNING:
            self._asked = False
            return None
        if not self._asked:
            self._asked, departure = True, route.departure
            problem = correction_problem(cycle.vehicle, route.path, departure.leg, departure.station, route.state)
            self._corrector.ask(problem)
        if (correction := self._corrector.answer()) is None:
            return None
        self._asked = False
        if correction.detour is None:
            return Verdict({"do": "give_up", "reason": correction.failure})
        return Verdict({"do": "correct", "leg": correction.leg, "near": correction.station}, correction.detour)
