"""Makes a control law stall or fail. Run as a module, it is the service with that fitted."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from controller.laws.base import Law, Plan, SolverInput
from controller.paths.nominal import Array
from hil_tests.emulator.injection import Injection

STALL, POISON = 0, 1  # the switches: seconds for which the next solve stalls, and whether solves get a NaN


def flip(switches: Array, injection: Injection, begins: bool) -> None:
    if injection.kind == "solver_nan":
        switches[POISON] = begins
    elif injection.kind == "solver_stall" and begins:
        switches[STALL] = injection.size


def sabotage(law: Law, switches: Array, stall: Callable[[float], None]) -> None:
    genuine = law.plan

    def plan(solver_input: SolverInput) -> Plan:
        if seconds := float(switches[STALL]):
            switches[STALL] = 0.0
            stall(seconds)
        if switches[POISON]:
            solver_input = replace(solver_input, projection=replace(solver_input.projection, lateral=math.nan))
        return genuine(solver_input)

    law.plan = plan  # type: ignore[method-assign]


if __name__ == "__main__":
    from controller.cli.main import main

    shared = np.memmap(sys.argv[1], np.float64, "r+")
    main(sys.argv[2:], obj=lambda law: sabotage(law, shared, time.sleep))
