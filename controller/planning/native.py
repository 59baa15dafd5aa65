"""Loads the planner's C code, and mirrors the structures that it is given."""

from __future__ import annotations

import ctypes
import functools
from ctypes import c_double, c_int, c_void_p
from pathlib import Path

import numpy as np

from acados_build.bundle import add_to_bundle, bundled_library
from acados_build.c_library import CLibrary
from acados_build.native import load_library
from controller.files.version import __version__
from controller.planning.units import unit_of
from controller.site.outlines import bodies_of
from controller.vehicle.description import MAX_TRAILERS, Vehicle

LIBRARY = CLibrary("planner", Path(__file__).parent)


def _pointer(value: object) -> object:
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise ValueError("an array for the planner's C code must be contiguous")
        return c_void_p(value.ctypes.data)
    return c_void_p(ctypes.addressof(value)) if isinstance(value, ctypes.Structure) else value


class Record(ctypes.Structure):
    """Takes arrays and other records for its pointers, and keeps them alive."""

    def __init__(self, **fields: object) -> None:
        super().__init__(**{name: _pointer(value) for name, value in fields.items()})
        self._kept = fields


class Model(Record):
    _fields_ = (
        ("trailers", c_int),
        ("actuators", c_int),
        ("wheels", c_int * MAX_TRAILERS),
        ("hitch_offsets", c_double * MAX_TRAILERS),
        ("lengths", c_double * MAX_TRAILERS),
        ("bodies", c_double * 3 * (MAX_TRAILERS + 1)),
    )


class Walls(Record):
    _fields_ = (("leaves", c_int), ("boxes", c_void_p), ("edges", c_void_p))


class Guide(Record):
    _fields_ = (
        ("corner", c_double * 2),
        ("side", c_double),
        ("columns", c_int),
        ("rows", c_int),
        ("body", c_int),
        ("radius", c_double),
        ("tolls", c_void_p),
    )


class Rules(Record):
    _fields_ = (
        *((name, c_void_p) for name in ("model", "walls", "guide")),
        ("motions", c_int),
        ("steps", c_int),
        ("step", c_double),
        *((name, c_void_p) for name in ("gears", "targets", "gains", "fares", "steering_limits", "steering_steps")),
        ("joint_rows", c_int),
        ("joint_weights", c_void_p),
        ("joint_limits", c_void_p),
        *((name, c_double) for name in ("least_advance", "clearance", "comfort", "escape")),
        *((name, c_double) for name in ("reverse_cost", "cusp_cost", "crowding")),
    )


class Roots(Record):
    _fields_ = (
        *((name, c_int) for name in ("time", "gear", "count")),
        *((name, c_void_p) for name in ("states", "costs", "ways")),
        *((name, c_double) for name in ("heading", "radius", "clearance")),
        ("joint_limits", c_void_p),
    )


class Native:
    """Calls the C functions with arrays, records, whole numbers and floats."""

    def __init__(self, file: Path) -> None:
        self._library = load_library(file)
        self._library.search_begin.restype = c_void_p

    def __call__(self, function: str, *arguments: object) -> int:
        converted = (c_double(value) if isinstance(value, float) else _pointer(value) for value in arguments)
        return int(getattr(self._library, function)(*converted) or 0)


@functools.cache
def load_planner(bundle: Path | None) -> Native:
    return Native(bundled_library(bundle, LIBRARY, __version__) if bundle else LIBRARY.cached())


def build_planner(bundle: Path | None) -> None:
    """Into the cache, and into a bundle that already has its solvers."""
    LIBRARY.cached()
    if bundle:
        add_to_bundle(bundle, LIBRARY)


def model_of(vehicle: Vehicle, slimming: float = 0.0) -> Model:
    """`slimming` is taken off each side of every body."""
    unit, steered = unit_of(vehicle), vehicle.steered
    return Model(
        trailers=len(vehicle.trailers),
        actuators=len(vehicle.actuators),
        wheels=tuple(on * sum(steered[: i + 1]) for i, on in enumerate(steered)),
        hitch_offsets=tuple(trailer.hitch_offset / unit for trailer in vehicle.trailers),
        lengths=tuple(trailer.length / unit for trailer in vehicle.trailers),
        bodies=tuple(
            (body.front / unit, body.rear / unit, body.width / 2 / unit - slimming) for body in bodies_of(vehicle)
        ),
    )
