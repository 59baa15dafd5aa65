"""Which compiled solver a vehicle needs, and the run-time values that describe the vehicle to it."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from acados_build.bundle import open_bundle
from acados_build.cache import cached_solver
from acados_build.description import Recipe
from acados_build.solver import Array, Library
from controller.files.version import __version__
from controller.laws.costs import soft_limits
from controller.laws.layout import Layout
from controller.site.room import room_points
from controller.vehicle.description import Vehicle

KINDS = ("ltv", "nmpc")


def layout_of(vehicle: Vehicle) -> Layout:
    return Layout(vehicle.steered, len(soft_limits(vehicle).limits))


def recipe(kind: str, vehicle: Vehicle) -> Recipe:
    layout = layout_of(vehicle)
    arguments = {"steered": list(layout.steered), "soft_rows": layout.soft_rows}
    return Recipe(f"controller.laws.{kind}_ocp:describe", arguments)


def load_solver(kind: str, vehicle: Vehicle, bundle: Path | None = None) -> Library:
    if bundle:
        return open_bundle(bundle, kind, recipe(kind, vehicle), __version__)
    return Library(cached_solver(recipe(kind, vehicle)))


def settings(vehicle: Vehicle, period: float, step: float, direction: int) -> Array:
    trailers, actuators, soft = vehicle.trailers, vehicle.actuators, soft_limits(vehicle)
    values: dict[str, ArrayLike] = {
        "speed": vehicle.limits.speed,
        "standing": 0,
        "direction": direction,
        "period": period,
        "step": step,
        **vehicle.geometry,
        "joint_limits": [trailer.max_joint_angle for trailer in trailers],
        "limits": [actuator.limit for actuator in actuators],
        "room_points": room_points(vehicle).ravel(),
        "crab": np.zeros(1 + len(trailers)),
        "row_limits": soft.limits,
        "row_joints": soft.nominal_joints.ravel(),
    }
    return np.concatenate([np.atleast_1d(values[name]) for name in layout_of(vehicle).settings()], dtype=np.float64)
