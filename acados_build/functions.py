"""Calls compiled CasADi functions. They need neither CasADi nor acados at run time."""

from __future__ import annotations

import ctypes
import json
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from acados_build.native import load_library

Array = NDArray[np.float64]


def address(values: NDArray[Any]) -> ctypes.c_void_p:
    return ctypes.c_void_p(values.ctypes.data)


def _buffers(shapes: dict[str, list[int]]) -> dict[str, Array]:
    return {key: np.zeros(n if m == 1 else (n, m), order="F") for key, (n, m) in shapes.items()}


class Helper:
    """One function, whose inputs and outputs have names. A call overwrites the last one's outputs."""

    def __init__(
        self,
        library: ctypes.CDLL,
        name: str,
        inputs: dict[str, list[int]],
        outputs: dict[str, list[int]],
        work: list[int],
        shared: dict[str, Array],
    ) -> None:
        self._name, self._function = name, library[f"model_{name}"]
        self._inputs, results = _buffers(inputs), _buffers(outputs)
        for key, values in shared.items():
            if values.shape != self._inputs[key].shape or not values.flags.f_contiguous:
                raise ValueError(f"{name} needs {key} in the shape {self._inputs[key].shape}, by columns")
            self._inputs[key] = values
        self._unbound, self._outputs = inputs.keys() - shared.keys(), SimpleNamespace(**results)
        arguments, answers, integers, floats = work
        self._work: list[NDArray[Any]] = [np.zeros(integers + 1, np.intc), np.zeros(floats + 1)]
        self._arguments = (
            (ctypes.c_void_p * arguments)(*map(address, self._inputs.values())),
            (ctypes.c_void_p * answers)(*map(address, results.values())),
            *map(address, self._work),
            0,
        )

    def bind(self, **constants: ArrayLike) -> Helper:
        """Gives inputs that seldom change. Those that it does not take are left out."""
        for key in constants.keys() & self._inputs.keys():
            self._inputs[key][:] = constants[key]
        self._unbound -= constants.keys()
        return self

    def __call__(self, **values: ArrayLike) -> SimpleNamespace:
        if values.keys() != self._unbound:
            raise TypeError(f"{self._name} takes {sorted(self._unbound)}, not {sorted(values)}")
        for key, value in values.items():
            self._inputs[key][:] = value
        self._function(*self._arguments)
        return self._outputs


class Functions:
    """What a recipe's factory gave, compiled."""

    def __init__(self, folder: Path) -> None:
        self.native = load_library(folder / "solver.so")
        self._facts = json.loads((folder / "solver.json").read_text())

    def helper(self, name: str, **shared: Array) -> Helper:
        """It reads the `shared` inputs from the caller's own arrays."""
        return Helper(self.native, name, **self._facts["helpers"][name], shared=shared)
