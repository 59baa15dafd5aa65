"""Asks the control law for steering, and falls back on the last good plan when it has no answer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from time import perf_counter
from typing import NamedTuple

from controller.estimation.estimator import Estimator
from controller.laws.base import SOLVED, Law, Plan, SolverInput
from controller.safety.reasons import Fault, Reason
from controller.site.room import Room
from controller.vehicle.clamp import clamp

LATE = "late"
Solve = Callable[[SolverInput], Plan]
Runner = Callable[[Solve, SolverInput], Plan | None]  # None: the solve did not finish in time

FAILURES_TO_STOP = 3  # in a row, and lasting at least
FAILURE_TIME = 0.15  # s
WARNING_TIME = 0.5  # s for which a plan must keep showing trouble; slowing down may still cure it
ALIGNED_SHARE = 0.04  # of an actuator's limit
ALIGNING_ALLOWANCE = 5.0  # s, on top of what the slowest actuator needs
CREEP = 0.01  # m that a standing vehicle may move before it is steered again


class SolveReport(NamedTuple):
    status: str = ""  # the solver's, or LATE; empty if there was no solve
    iterations: int = 0
    seconds: float = 0.0


def run_inline(solve: Solve, solver_input: SolverInput) -> Plan:
    return solve(solver_input)


class SteeringControl:
    """`demand` is the steering to ask of the gate, in the sensors' terms."""

    def __init__(self, law: Law, estimator: Estimator, runner: Runner) -> None:
        self._law, self._estimator, self._runner, self._vehicle = law, estimator, runner, law.vehicle
        # Lock to lock with half as much to spare, then five time constants to settle.
        slowest = max(3 * a.limit / a.rate + 5 * (a.delay + a.lag) for a in law.vehicle.actuators)
        self._aligning_time_limit = ALIGNING_ALLOWANCE + slowest
        self.begin([0.0] * len(law.vehicle.actuators))

    def begin(self, steering: Sequence[float]) -> None:
        """A new leg, from standstill."""
        self.plan: Plan | None = None  # the last good one
        self.fault: Fault | None = None
        self.demand = steering
        self.driven = 0.0  # m since that plan
        self._needs_reset = True
        self._warning_time = self._aligning_time = 0.0
        self._failures = self._solves = 0

    @property
    def _settled(self) -> bool:
        return self._solves >= self._law.settling_solves

    def aligned(self, measured: Sequence[float]) -> bool:
        """Whether the wheels have reached the plan's start. Call once a cycle while they are being turned."""
        self._aligning_time += self._law.period
        if self._aligning_time > self._aligning_time_limit:
            detail = f"the wheels did not reach their angle in {self._aligning_time_limit:.0f} s"
            self.fault = Fault(Reason.ACTUATOR, detail)
        if not self._vehicle.limits.steer_at_rest:
            return self._settled
        return self._settled and all(
            abs(reading - clamp(demand, -actuator.limit, actuator.limit)) <= ALIGNED_SHARE * actuator.limit
            for actuator, reading, demand in zip(self._vehicle.actuators, measured, self.demand, strict=True)
        )

    def wants_plan(self, aligning: bool, standing: bool) -> bool:
        """A standing vehicle's steering is left alone, so that noise does not stir it."""
        settling = aligning and not self._settled
        return settling or not standing or self.driven > CREEP * self._vehicle.scale

    def follow_old_plan(self) -> None:
        if self.plan:
            self.demand = self._estimator.to_wire(self.plan.steering_after(self.driven))

    def solve(self, solver_input: SolverInput, at_rest: bool) -> SolveReport:
        """Updates `demand` and `fault`."""
        started = perf_counter()
        plan = self._runner(self._plan_afresh if self._needs_reset else self._law.plan, solver_input)
        if plan and plan.status == SOLVED:
            self._adopt(plan, solver_input.room, at_rest)
        else:
            self._fall_back(plan.status if plan else LATE)
        seconds = perf_counter() - started
        if plan is None:
            return SolveReport(LATE, 0, seconds)
        return SolveReport(plan.status, plan.statistics.iterations, seconds - plan.statistics.preparing)

    def _plan_afresh(self, solver_input: SolverInput) -> Plan:
        """Everything that touches the solver goes through the runner, because a late solve may still be using it."""
        self._law.reset()
        return self._law.plan(solver_input)

    def _fall_back(self, status: str) -> None:
        self._needs_reset = True
        self._failures += 1
        self.follow_old_plan()
        if self._failures >= FAILURES_TO_STOP and self._failures * self._law.period >= FAILURE_TIME:
            self.fault = Fault(Reason.SOLVER, f"{self._failures} solves in a row: {status}")

    def _adopt(self, plan: Plan, room: Room | None, at_rest: bool) -> None:
        self.plan = plan
        self.demand = self._estimator.to_wire(plan.steering)
        self.driven = 0.0
        self._needs_reset = False
        self._failures = 0
        self._solves += 1
        if self._law.foresees and self._settled:
            trouble = self._trouble_ahead(plan) or self._lack_of_room(plan, room)
            self._warning_time = self._warning_time + self._law.period if trouble else 0.0
            if trouble and (at_rest or self._warning_time > WARNING_TIME):
                self.fault = trouble

    def _trouble_ahead(self, plan: Plan) -> Fault | None:
        limits, peaks = self._vehicle.limits, plan.peaks
        if peaks.fold > limits.fold_margin:
            return Fault(Reason.FOLD_PREDICTED, f"the best plan takes a joint {peaks.fold:.2f} rad past its limit")
        if peaks.lateral > limits.corridor:
            detail = f"the best plan takes the last axle {peaks.lateral:.1f} m from the path"
            return Fault(Reason.CORRIDOR_PREDICTED, detail)
        return None

    def _lack_of_room(self, plan: Plan, room: Room | None) -> Fault | None:
        """Only a plan that surely goes too near counts, and only if the vehicle is not nearer already."""
        worst = plan.statistics.worst_violation
        if room is None or worst <= plan.statistics.first_violation + self._vehicle.noise.position:
            return None
        if worst <= room.margin + room.site.site.clearance / 2 + self._estimator.uncertainty.across:
            return None
        return Fault(
            Reason.CORRIDOR_PREDICTED, f"the best plan takes a body {worst:.2f} m out of the room round the path"
        )
