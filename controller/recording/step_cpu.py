"""The CPU time of a control step, by the stages of a recording."""

from __future__ import annotations

from controller.cycle.control_cycle import Outcome
from controller.recording.schema import StageTimes


def step_cpu(outcome: Outcome, solver_thread: float = 0.0) -> StageTimes:
    """One native call does part of `prepare` and all of `solve`, so their CPU time is shared as their wall time is."""
    wall, steering = outcome.seconds, outcome.cpu.steer + solver_thread
    solving = steering * wall.solve / (wall.prepare + wall.solve) if wall.solve else 0.0
    return StageTimes(project=outcome.cpu.project, prepare=steering - solving, solve=solving, gate=outcome.cpu.gate)
