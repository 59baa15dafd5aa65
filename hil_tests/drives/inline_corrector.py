"""Plans corrections in the bench's own process, while the virtual clock stands still."""

from __future__ import annotations

from controller.planning.correction_problem import Correction, CorrectionProblem
from hil_tests.emulator.trial import Trial


class InlineCorrector:
    def __init__(self, trial: Trial) -> None:
        self._trial = trial

    def ask(self, problem: CorrectionProblem) -> None:
        self._problem = problem

    def answer(self) -> Correction | None:
        from controller.planning.correction import plan_correction  # most drives never need the planner

        return plan_correction(self._trial.vehicle, self._trial.site, self._problem)
