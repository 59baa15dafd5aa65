"""Asks the control law for steering, and falls back on the last good plan when it has no answer."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from controller.clamp import clamp
from controller.laws.base import SOLVED, Law, Plan, Question
from controller.laws.layout import FOLD, LATERAL
from controller.measurement import Measurement
from controller.paths.progress import Progress
from controller.safety.reasons import Fault, Reason

LATE = "late"
Planner = Callable[[Question], Plan]
Runner = Callable[[Planner, Question], Plan | None]  # None: the solve did not finish in time

FAILURES_TO_STOP = 3  # in a row, and lasting at least
FAILURE_TIME = 0.15  # s
FOREBODING_TIME = 0.5  # s for which a plan must keep showing trouble; slowing down may still cure it
ALIGNED_SHARE = 0.04  # of an actuator's limit
CREEP = 0.01  # m that a standing vehicle may move before it is steered again


def run_inline(planner: Planner, question: Question) -> Plan:
    return planner(question)


class Pilot:
    def __init__(self, law: Law, runner: Runner) -> None:
        self._law, self._runner, self._vehicle = law, runner, law.vehicle
        self._limits = [actuator.limit for actuator in law.vehicle.actuators]
        self._patience = 5 + max(3 * a.limit / a.rate + 5 * (a.delay + a.lag) for a in law.vehicle.actuators)
        self.observer = law.observer()
        self.begin([0.0] * len(self._limits))

    def begin(self, steering: Sequence[float]) -> None:
        """A new leg, from standstill."""
        self.plan: Plan | None = None  # the last good one
        self.fault: Fault | None = None
        self.wish = steering
        self._needs_reset = True
        self._driven = self._foreboding = self._aligning = 0.0
        self._failures = self._solves = 0

    def aligned(self, measured: Sequence[float]) -> bool:
        """Whether the wheels have reached the plan's start. Call once a cycle while they are being turned."""
        self._aligning += self._law.period
        if self._aligning > self._patience:
            self.fault = Fault(Reason.ACTUATOR, f"the wheels did not reach their angle in {self._patience:.0f} s")
        near = all(
            abs(measured[i] - clamp(self.wish[i], -limit, limit)) <= ALIGNED_SHARE * limit
            for i, limit in enumerate(self._limits)
        )
        return near and self._solves >= self._law.settling_solves

    def wants_plan(self, aligning: bool, standing: bool) -> bool:
        """A standing vehicle's steering is left alone, so that noise does not stir it."""
        settling = aligning and self._solves < self._law.settling_solves
        return settling or not standing or self._driven > CREEP * self._vehicle.scale

    def coast(self, distance: float) -> None:
        """Counts a cycle's driving."""
        self._driven += distance

    def follow_old_plan(self) -> None:
        if self.plan:
            self.wish = self.observer.to_wire(self.plan.steering_after(self._driven))

    def question(
        self,
        now: float,
        m: Measurement,
        state: list[float],
        progress: Progress,
        sent: Sequence[float],
        speed: float,
        standing: bool,
    ) -> Question:
        ahead, steering = self.observer.predict(now, m, state)
        fix = progress.fix if ahead is state else progress.peek(ahead)
        command = self.observer.from_wire(sent)
        return Question(progress.leg, fix, command, steering, speed, standing, self._driven)

    def _plan_afresh(self, question: Question) -> Plan:
        """Everything that touches the solver goes through the runner, because a late solve may still be using it."""
        self._law.reset()
        return self._law.plan(question)

    def ask(self, question: Question) -> Plan | None:
        """Updates `wish` and `fault`. Returns this solve's result, good or bad, or None if it was late."""
        plan = self._runner(self._plan_afresh if self._needs_reset else self._law.plan, question)
        self._needs_reset = plan is None or plan.status != SOLVED
        if plan is None or self._needs_reset:
            self._failures += 1
            self.follow_old_plan()
            if self._failures >= FAILURES_TO_STOP and self._failures * self._law.period >= FAILURE_TIME:
                self.fault = Fault(Reason.SOLVER, f"{self._failures} solves in a row: {plan.status if plan else LATE}")
            return plan
        self.plan, self.wish = plan, self.observer.to_wire(plan.steering)
        self._driven, self._failures, self._solves = 0.0, 0, self._solves + 1
        if self._law.foresees and self._solves >= self._law.settling_solves:
            self._look_ahead(plan, question.standing)
        return plan

    def _look_ahead(self, plan: Plan, standing: bool) -> None:
        limits, fold, lateral = self._vehicle.limits, plan.peaks[FOLD], plan.peaks[LATERAL]
        if fold <= limits.fold_margin and lateral <= limits.corridor:
            self._foreboding = 0.0
            return
        self._foreboding += self._law.period
        if standing or self._foreboding > FOREBODING_TIME:
            self.fault = (
                Fault(Reason.FOLD_PREDICTED, f"the best plan takes a joint {fold:.2f} rad past its limit")
                if fold > limits.fold_margin
                else Fault(
                    Reason.CORRIDOR_PREDICTED, f"the best plan takes the last axle {lateral:.1f} m from the path"
                )
            )
