"""From the options of one drive, as flags or as keywords, to its trial."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from controller.errors import InputError
from controller.files.toml_file import Table
from controller.paths.nominal import NominalPath
from controller.site.description import Site
from controller.vehicle.description import Vehicle
from hil_tests.emulator.imperfections import KEYS, error_keys, parse_pairs, read_imperfections, read_start
from hil_tests.emulator.trial import Trial
from hil_tests.emulator.user_models.sources import actuator_sources, plant_source


def _table(given: str | dict[str, float], name: str, keys: Collection[str]) -> Table:
    return parse_pairs(given, f"--{name}", tuple(keys)) if isinstance(given, str) else Table(given, name, keys)


def make_trial(
    vehicle: Vehicle,
    path: NominalPath,
    site: Site | None,
    *,
    start: str | dict[str, float],
    imperfections: str | dict[str, float],
    plant: Any,
    actuators: dict[str, Any],
    ideal: bool = False,
    **options: Any,
) -> Trial:
    """The other options are fields of `Trial`."""
    if ideal and (imperfections or options.get("pose_errors")):
        raise InputError("--ideal means no imperfections; give one or the other")
    if ideal and (plant != "kinematic" or actuators):
        raise InputError("--ideal means the kinematic plant and instant actuators; give it, or --plant and --actuator")
    return Trial(
        vehicle.with_actuators(delay=0.0, lag=0.0) if ideal else vehicle,
        path,
        site=site,
        start=read_start(_table(start, "start", error_keys(vehicle)), vehicle),
        flaws=read_imperfections(_table(imperfections, "imperfections", KEYS), plant),
        plant=plant_source(plant),
        actuators=actuator_sources(actuators, vehicle),
        **options,
    )
