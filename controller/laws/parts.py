"""What a cycle needs compiled for one vehicle: its control law, its filter and the monitor's equations."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

from acados_build.bundle import verified_folder, write_bundle
from acados_build.cache import cached_solver
from acados_build.description import Recipe
from acados_build.functions import Functions
from controller.errors import InputError
from controller.estimation.estimator import Estimator
from controller.estimation.kalman_filter import KalmanFilter
from controller.files.version import __version__
from controller.laws.base import Law
from controller.laws.choice import make_law
from controller.laws.solvers import KINDS, layout_of, recipe
from controller.vehicle.description import Vehicle

_EQUATIONS = {"filter": "estimation.filter_equations", "monitor": "safety.reckoning_equations"}


def equation_recipes(vehicle: Vehicle) -> dict[str, Recipe]:
    arguments = {"steered": list(vehicle.steered)}
    return {name: Recipe(f"controller.{module}:functions", arguments) for name, module in _EQUATIONS.items()}


def load_equations(name: str, vehicle: Vehicle, bundle: Path | None = None) -> Functions:
    wanted = equation_recipes(vehicle)[name]
    return Functions(verified_folder(bundle, name, wanted, __version__) if bundle else cached_solver(wanted))


@dataclass(frozen=True)
class Parts:
    law: Law
    monitor: Functions
    filter: Functions | None  # without one, the law steers by the readings as they are
    law_name: str = "nmpc"
    bundle: Path | None = None  # that they came from

    @property
    def vehicle(self) -> Vehicle:
        return self.law.vehicle

    def estimator(self) -> Estimator:
        return KalmanFilter(self.vehicle, self.filter) if self.filter else Estimator(self.vehicle)


def _is_filtered(law: Law) -> bool:
    """Unless the vehicle file says otherwise, the paper's laws take the readings as they are."""
    return law.foresees if law.vehicle.filter == "auto" else law.vehicle.filter == "ekf"


def make_parts(law_name: str, vehicle: Vehicle, period: float, bundle: Path | None = None) -> Parts:
    law = make_law(law_name, vehicle, period, bundle)
    filtered = load_equations("filter", vehicle, bundle) if _is_filtered(law) else None
    return Parts(law, load_equations("monitor", vehicle, bundle), filtered, law_name, bundle)


def parts_for(vehicle: Vehicle, present: Parts) -> Parts:
    """They share what the present ones have compiled, so a change of vehicle needs neither a disk nor a compiler."""
    old, same_law = present.vehicle, cast(Callable[..., Law], type(present.law))
    other = f"'{vehicle.name}' has another layout than '{old.name}'"
    if vehicle.steered != old.steered:
        raise InputError(f"{other}: {', '.join(vehicle.state_names)} against {', '.join(old.state_names)}")
    if layout_of(vehicle) != present.law.layout or vehicle.filter != old.filter:
        raise InputError(
            f"{other}: they need different solvers, unless both have the same filter, "
            "as many [[joint_limit]] tables, and both or neither a segment_corridor"
        )
    return replace(present, law=same_law(vehicle, present.law.library, present.law.period))


def build_parts(trains: Sequence[Vehicle], bundle: Path | None) -> list[Path]:
    """Of every law and filter, for each of these trains."""
    recipes: dict[str, Recipe] = {}
    for number, train in enumerate(trains):
        for name, wanted in ({kind: recipe(kind, train) for kind in KINDS} | equation_recipes(train)).items():
            if wanted not in recipes.values():
                recipes[f"{name}.{number}" if number else name] = wanted
    if bundle:
        write_bundle(bundle, recipes, __version__)
        return [bundle]
    return [cached_solver(each) for each in recipes.values()]
