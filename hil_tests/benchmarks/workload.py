"""The cycles that are timed: closed-loop drives, kept so that they can be stepped through again."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from controller.cycle.control_cycle import Cycle
from controller.cycle.outcome import Outcome
from controller.laws.base import Plan, SolverInput
from controller.laws.parts import make_parts
from controller.vehicle.measurement import Measurement
from hil_tests.emulator.trial import Trial


class Sample(NamedTuple):
    measurement: Measurement
    solver_input: SolverInput | None  # None if the cycle solved nothing


def _record(trial: Trial, solves: int) -> list[Sample]:
    rig, period = trial.rig(), 1 / trial.rate
    parts = make_parts(trial.controller, trial.vehicle, period)
    asked: list[SolverInput] = []
    genuine = parts.law.plan

    def plan(solver_input: SolverInput) -> Plan:
        asked.append(solver_input)
        return genuine(solver_input)

    parts.law.plan = plan  # type: ignore[method-assign]
    cycle, samples = Cycle(parts, trial.path, site=trial.site), list[Sample]()
    while len(asked) < solves and (not samples or cycle.supervisor.active):
        rig.advance(len(samples) * period)
        measurement = rig.measure()
        outcome = cycle.step(rig.time, measurement)
        rig.obey(outcome.command)
        if not samples:
            cycle.arm(near=0.0)
        samples.append(Sample(measurement, asked[-1] if outcome.solve else None))
    return samples


class Drives:
    """Drives of one vehicle and controller. One solver serves them all, as one serves a vehicle's every drive."""

    def __init__(self, trials: list[Trial], solves: int) -> None:
        self._drives = [(trial, _record(trial, solves)) for trial in trials]
        self._parts = make_parts(trials[0].controller, trials[0].vehicle, 1 / trials[0].rate)
        self.solver_inputs = [
            sample.solver_input for _, samples in self._drives for sample in samples if sample.solver_input
        ]

    def steps(self) -> Iterator[Callable[[], Outcome]]:
        """Yields each whole step that solves, for the caller to time; the others are run here."""
        for trial, samples in self._drives:
            cycle = Cycle(self._parts, trial.path, site=trial.site)
            for index, (measurement, solver_input) in enumerate(samples):
                step = partial(cycle.step, measurement.time, measurement)
                if solver_input:
                    yield step
                else:
                    step()
                if index == 0:
                    cycle.arm(near=0.0)
