"""The control law for the next trailer."""

from __future__ import annotations

from collections.abc import Callable

from acados_build.solver import Library
from controller.errors import InputError
from controller.laws.base import Law
from controller.laws.solvers import layout_of
from controller.vehicle.description import Vehicle


def law_for(vehicle: Vehicle, present: Law) -> Law:
    """It shares the present law's compiled solver, so that a change of vehicle needs neither a disk nor a compiler."""
    old = present.vehicle
    if vehicle.steered != old.steered:
        raise InputError(
            f"'{vehicle.name}' has another layout than '{old.name}': "
            f"{', '.join(vehicle.state_names)} against {', '.join(old.state_names)}"
        )
    if layout_of(vehicle) != present.layout:
        raise InputError(
            f"'{vehicle.name}' has another layout than '{old.name}': they need different solvers, unless both have "
            "as many [[joint_limit]] tables, and both or neither a segment_corridor"
        )
    same_kind: Callable[[Vehicle, Library, float], Law] = type(present)
    return same_kind(vehicle, present.library, present.period)
