"""The record of a cycle that a program stepped by itself, with neither link nor deadline."""

from __future__ import annotations

from typing import Any

from controller.cycle.control_cycle import Cycle, Outcome
from controller.recording.schema import CycleRecord, StageTimes
from controller.recording.step_cpu import step_cpu
from controller.vehicle.measurement import Measurement


def stepped_record(
    number: int,
    now: float,
    measurement: Measurement | None,
    requests: list[dict[str, Any]],
    cycle: Cycle,
    outcome: Outcome,
    period: float,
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
    )
