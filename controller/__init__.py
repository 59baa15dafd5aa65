"""drawbar: predictive path following for tractors with trailers. The names in `__all__` are the public API."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from controller.files.version import __version__ as __version__

if TYPE_CHECKING:
    from controller.api import Controller, Flag, Step, load_site, path_table, plan_path, save_path
    from controller.errors import InputError, NoWayFound
    from controller.paths.prepare import load_path, make_path
    from controller.service.client import Client
    from controller.vehicle.measurement import Measurement, Range, Sighting
    from controller.vehicle.vehicle_file import load_vehicle

__all__ = [
    "Client",
    "Controller",
    "Flag",
    "InputError",
    "Measurement",
    "NoWayFound",
    "Range",
    "Sighting",
    "Step",
    "load_path",
    "load_site",
    "load_vehicle",
    "make_path",
    "path_table",
    "plan_path",
    "save_path",
]

_HOMES = {
    "Client": "service.client",
    "Controller": "api",
    "Flag": "api",
    "InputError": "errors",
    "Measurement": "vehicle.measurement",
    "NoWayFound": "errors",
    "Range": "vehicle.measurement",
    "Sighting": "vehicle.measurement",
    "Step": "api",
    "load_path": "paths.prepare",
    "load_site": "api",
    "load_vehicle": "vehicle.vehicle_file",
    "make_path": "paths.prepare",
    "path_table": "api",
    "plan_path": "api",
    "save_path": "api",
}


def __getattr__(name: str) -> Any:
    # Lazy, so that the recorder's process and `drawbar ctl` do not pay for NumPy.
    if name not in _HOMES:
        raise AttributeError(f"module 'controller' has no attribute '{name}'")
    return getattr(importlib.import_module(f"controller.{_HOMES[name]}"), name)
