"""A path in the making, in the planner's units."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from controller.paths.nominal import Array

FEWEST_INTERVALS = 3


@dataclass(frozen=True)
class Route:
    """States at even steps of the tractor's way in each leg. A cusp is one state, which two legs share."""

    states: Array
    gears: Array  # of each leg
    counts: NDArray[np.intp]  # of each leg's intervals
    steps: Array  # the length of each leg's intervals
    root: int  # the number of the goal's state on which it ends

    @property
    def leg_of_interval(self) -> NDArray[np.intp]:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @property
    def lengths(self) -> Array:
        return self.counts * self.steps

    @property
    def ways(self) -> Array:
        """Of each interval, negative in reverse."""
        return np.repeat(self.gears * self.steps, self.counts)

    @property
    def driven(self) -> Array:
        """Up to each state."""
        return np.concatenate([[0.0], np.cumsum(np.abs(self.ways))])

    @classmethod
    def through(cls, states: Array, ways: Array, root: int, step: float) -> Route:
        """Resamples states, with the signed way between each two, at about `step`."""
        driven = np.concatenate([[0.0], np.cumsum(np.abs(ways))])
        firsts = np.flatnonzero(np.diff(np.sign(ways), prepend=0))
        ends = np.append(driven[firsts], driven[-1])
        counts = np.array([max(math.ceil(length / step - 1e-9), FEWEST_INTERVALS) for length in np.diff(ends)])
        route = cls(states, np.sign(ways[firsts]), counts, np.diff(ends) / counts, root)
        return replace(route, states=np.column_stack([np.interp(route.driven, driven, column) for column in states.T]))

    def resampled(self, step: float) -> Route:
        return Route.through(self.states, self.ways, self.root, step)

    def without(self, leg: int, step: float) -> Route:
        """Leaves a gap where the leg was, for the optimiser to close."""
        kept = self.leg_of_interval != leg
        states = np.concatenate([self.states[:1], self.states[1:][kept]])
        states[-1] = self.states[-1]
        return Route.through(states, self.ways[kept], self.root, step)
