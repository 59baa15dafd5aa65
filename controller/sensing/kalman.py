"""Runs an extended Kalman filter that `kalman_equations` has generated."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike

from acados_build.functions import Functions, Helper
from controller.sensing.observations import Innovation, Observation

# The parts that every filter has for sightings: their correlated errors, in standard deviations, and how far the
# receiver's frame is turned in the goal's.
SIGHTING_PARTS = {"sighting_error": 3, "goal_turn": 1}


def slices_of(sizes: dict[str, int]) -> dict[str, slice]:
    ends = accumulate(sizes.values())
    return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}


class Kalman:
    """`predict`, then `propose` each observation, and `settle` it once the innovation has been judged."""

    def __init__(self, name: str, functions: Functions, sizes: dict[str, int], unestimated: int = 0) -> None:
        self._name, self._functions, self.parts, size = name, functions, slices_of(sizes), sum(sizes.values())
        self._belief = np.zeros((size, 1 + size + unestimated), order="F")
        self.x, self.P, self.B = self._belief[:, 0], self._belief[:, 1 : 1 + size], self._belief[:, 1 + size :]
        self._helpers: dict[str, Helper] = {}
        self._constants: dict[str, ArrayLike] = {}
        self.innovations: list[Innovation] = []  # since the last prediction

    def bind(self, **constants: ArrayLike) -> None:
        """Inputs that seldom change, for each function that takes them."""
        self._constants |= constants
        for helper in self._helpers.values():
            helper.bind(**constants)

    def call(self, name: str, **inputs: ArrayLike) -> SimpleNamespace:
        if name not in self._helpers:
            self._helpers[name] = self._functions.helper(name, belief=self._belief).bind(**self._constants)
        return self._helpers[name](**inputs)

    def predict(self, **inputs: ArrayLike) -> None:
        self.adopt(self.call("predict", **inputs))
        self.innovations = []

    def propose(self, seen: Observation, used: Sequence[bool] | bool = True, **inputs: ArrayLike) -> SimpleNamespace:
        """The update, with its `innovation` and `deviations`. Nothing has changed yet."""
        return self.call(seen.kind, values=seen.values, variances=seen.variances, used=used, **inputs)

    def adopt(self, update: SimpleNamespace) -> None:
        self._belief[:] = update.belief

    def settle(self, seen: Observation, update: SimpleNamespace, accepted: bool = True) -> None:
        if accepted:
            self.adopt(update)
        values, deviations = update.innovation.tolist(), update.deviations.tolist()
        self.innovations.append(Innovation(seen.kind, self._name, values, deviations, not accepted))
