"""The record of one step of the cycle. The service's loop adds what its link and its clock know."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from controller.cycle.control_cycle import Cycle
from controller.cycle.outcome import Outcome
from controller.recording.schema import CycleRecord, StageTimes
from controller.vehicle.measurement import Measurement, Seen


def step_cpu(outcome: Outcome, solver_thread: float = 0.0) -> StageTimes:
    """One native call does part of `prepare` and all of `solve`, so their CPU time is shared as their wall time is."""
    wall, steering = outcome.seconds, outcome.cpu.steer + solver_thread
    solving = steering * wall.solve / (wall.prepare + wall.solve) if wall.solve else 0.0
    return StageTimes(project=outcome.cpu.project, prepare=steering - solving, solve=solving, gate=outcome.cpu.gate)


def step_record(
    number: int,
    now: float,
    measurement: Measurement | None,
    requests: list[dict[str, Any]],
    cycle: Cycle,
    outcome: Outcome,
    period: float,
    observations: Sequence[Seen] = (),
) -> CycleRecord:
    took = sum(outcome.seconds)
    return CycleRecord(
        cycle=number,
        time=now,
        measurement=measurement,
        link_fault=None,
        requests=requests,
        command=outcome.command,
        state=outcome.state,
        reason=outcome.reason,
        station=outcome.station,
        error=outcome.error,
        solve=outcome.solve,
        iterations=outcome.iterations,
        stages=StageTimes(**outcome.seconds._asdict()),
        sent=now,
        margin=period - took,
        skipped=0,
        latency=took,
        round_trip=0.0,
        wire_busy=0.0,
        remaining=cycle.progress.path_remaining if cycle.progress else None,
        detail=cycle.supervisor.detail,
        cpu=step_cpu(outcome),
        observations=observations,
        innovations=tuple(outcome.innovations),
        arrived_by=cycle.arrived_by,
    )
