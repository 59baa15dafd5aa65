"""What a cycle answers to a step, and to a request that it cannot carry out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from controller.safety.reasons import Reason
from controller.safety.supervisor import State
from controller.sensing.observations import Innovation
from firmware_bridge.messages import Command


class Refused(Exception):
    """A request was not carried out, and nothing has changed."""


class StepTimes(NamedTuple):
    """Seconds."""

    project: float = 0.0  # checking, estimating and locating
    prepare: float = 0.0
    solve: float = 0.0
    gate: float = 0.0  # supervising too


class StepCpu(NamedTuple):
    """Seconds of the calling thread's CPU time. A solve on another thread is not in it."""

    project: float = 0.0
    steer: float = 0.0  # `prepare` and `solve` together
    gate: float = 0.0


class Outcome(NamedTuple):
    command: Command
    state: State
    reason: Reason
    seconds: StepTimes
    station: float | None = None
    error: list[float] | None = None
    solve: str = ""  # a solver status, or "late"; empty if there was no solve
    iterations: int = 0
    cpu: StepCpu = StepCpu()
    innovations: Sequence[Innovation] = ()
