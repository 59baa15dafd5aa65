"""The bench as a library: `drawbar-hil sim` in a test."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from controller import load_path, load_site, load_vehicle
from controller.errors import InputError
from controller.files.toml_file import Table, suggestion
from controller.laws import LAWS, MAX_RATE, MIN_RATE
from controller.paths.nominal import Array, NominalPath
from controller.service.config import PATH_KEYS
from controller.site.choices import SITE_KEYS
from controller.site.description import Site
from controller.vehicle.description import Vehicle
from hil_tests.drives.outputs import refuse_to_lose
from hil_tests.drives.setup import make_trial
from hil_tests.drives.sim import run_sim
from hil_tests.drives.wires import LINKS
from hil_tests.emulator.error_log import read_error_log
from hil_tests.faults.scenario import read_injections


class Simulated(SimpleNamespace):
    """Has the keys of `drawbar-hil sim --json` as attributes, and `trace`: the columns of `--trace` by name."""

    outcome: str
    reason: str
    trace: dict[str, Array]
    min_clearance: float | None = None

    def __repr__(self) -> str:
        return f"Simulated({', '.join(f'{key}={value!r}' for key, value in vars(self).items() if key != 'trace')})"


def simulate(
    vehicle: str | Path | Vehicle,
    path: str | Path | NominalPath,
    *,
    actuators: Mapping[str, Any] | None = None,
    plant: Any = "kinematic",
    start: Mapping[str, float] | str = "",
    imperfections: Mapping[str, float] | str = "",
    faults: Sequence[Mapping[str, Any]] = (),
    link: str = "serial",
    site: str | Path | Site | None = None,
    controller: str = "nmpc",
    rate: float = 10.0,
    seed: int = 0,
    duration: float | None = None,
    driver: bool = False,
    recover: bool = False,
    tractor_pose: bool = False,
    ideal: bool = False,
    pose_errors: str | Path | None = None,
    trace: str | Path | None = None,
    record: str | Path | None = None,
    **file_options: Any,
) -> Simulated:
    """Drives on a virtual clock. The keywords are the flags of `drawbar-hil sim`; bad ones raise `InputError`.

    An actuator or the plant may be a source, as for the command, or an object or its class. `faults` are a scenario's
    `[[fault]]` tables; with any, the service's whole loop runs, over an emulated `link`. `file_options` are those of
    `load_path` and `load_site`.
    """
    given = {"controller": controller, "rate": rate, "seed": seed, "duration": duration, "link": link}
    checked = Table({key: _plain(value) for key, value in given.items() if value is not None}, "simulate", given)
    files = [each for each in (vehicle, path, site, pose_errors) if isinstance(each, str | Path)]
    loaded = vehicle if isinstance(vehicle, Vehicle) else load_vehicle(vehicle)
    trial = make_trial(
        loaded,
        *_path_and_site(loaded, path, site, file_options),
        actuators=dict(actuators or {}),
        plant=plant,
        start=start if isinstance(start, str) else _plain(start),
        imperfections=imperfections if isinstance(imperfections, str) else _plain(imperfections),
        ideal=ideal,
        controller=checked.text("controller", choices=LAWS),
        rate=checked.number("rate", MIN_RATE, MAX_RATE),
        seed=checked.integer("seed", 0, 2**53),
        duration=checked.number("duration", 1e-3, 1e6, 0.0) or None,
        driver=driver,
        recover=recover,
        tractor_pose=tractor_pose,
        pose_errors=read_error_log(Path(pose_errors)) if pose_errors else None,
    )
    tables = [faults] if isinstance(faults, Mapping) else faults
    injections = read_injections(Table({"fault": list(map(_plain, tables))}, "simulate", ["fault"]), trial)
    trace_file, record_file = (Path(each) if each else None for each in (trace, record))
    refuse_to_lose([trace_file], [*files, *trial.files()], recording=record_file)
    summary, truth = run_sim(trial, ideal, record_file, injections, checked.text("link", choices=LINKS))
    if trace_file:
        truth.write(trace_file)
    return Simulated(**summary, trace={name: truth.column(name) for name in truth.names})


def _plain(value: Any) -> Any:
    """As a TOML file would give it: NumPy's numbers become Python's."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    return float(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else value


def _path_and_site(
    vehicle: Vehicle, path: str | Path | NominalPath, site: str | Path | Site | None, options: dict[str, Any]
) -> tuple[NominalPath, Site | None]:
    used: set[str] = set()

    def take(*keys: str) -> dict[str, Any]:
        used.update(keys)
        return {key: options[key] for key in keys if key in options}

    for key in options:
        if key not in (*PATH_KEYS, *SITE_KEYS):
            known = [*(simulate.__kwdefaults__ or ()), *PATH_KEYS, *SITE_KEYS]
            raise InputError(f"simulate has no keyword '{key}'; {suggestion(key, known)}")
    if not isinstance(path, NominalPath):
        path = load_path(path, vehicle, **take(*PATH_KEYS))
    if site is not None and not isinstance(site, Site):
        site = load_site(site, **take("origin", "crs", *SITE_KEYS))
    if unused := sorted(set(options) - used):
        raise InputError(f"{unused[0]} says how to read a file, and no such file was given")
    return path, site
