"""The control laws by name."""

from __future__ import annotations

from pathlib import Path

from controller.errors import InputError
from controller.files.toml_file import suggestion
from controller.laws import LAWS
from controller.laws.base import Law
from controller.laws.ltv import LinearMpc, LinearQuadratic
from controller.laws.nmpc import NonlinearMpc
from controller.laws.solvers import load_solver
from controller.vehicle.description import Vehicle


def make_law(name: str, vehicle: Vehicle, period: float, bundle: Path | None = None) -> Law:
    if name not in LAWS:
        raise InputError(f"controller '{name}' is not known; {suggestion(name, LAWS)}")
    if name == "nmpc":
        return NonlinearMpc(vehicle, load_solver("nmpc", vehicle, bundle), period)
    return (LinearMpc if name == "ltv" else LinearQuadratic)(vehicle, load_solver("ltv", vehicle, bundle), period)
