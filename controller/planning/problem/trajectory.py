"""A path in the making, in the planner's units."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from controller.paths.nominal import Array
from controller.vehicle.state import HEADING, POSITION

FEWEST_INTERVALS = 3


@dataclass(frozen=True)
class Trajectory:
    """States at even steps of the tractor's way in each leg. A cusp is one state, which two legs share."""

    states: Array
    gears: Array  # of each leg
    counts: NDArray[np.intp]  # of each leg's intervals
    steps: Array  # the length of each leg's intervals
    root: int  # the number of the goal's state on which it ends
    run_in: float = 0.0  # it ends this far ahead of that state instead, and the vehicle backs the rest dead straight

    @property
    def leg_of_interval(self) -> NDArray[np.intp]:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @property
    def lengths(self) -> Array:
        return self.counts * self.steps

    @property
    def travels(self) -> Array:
        """Of each interval, negative in reverse."""
        return np.repeat(self.gears * self.steps, self.counts)

    @property
    def driven(self) -> Array:
        """Up to each state."""
        return np.concatenate([[0.0], np.cumsum(np.abs(self.travels))])

    @classmethod
    def through(cls, states: Array, travels: Array, root: int, run_in: float, step: float) -> Trajectory:
        """Resamples states, with the travel between each two, at about `step`."""
        driven = np.concatenate([[0.0], np.cumsum(np.abs(travels))])
        firsts = np.flatnonzero(np.diff(np.sign(travels), prepend=0))
        ends = np.append(driven[firsts], driven[-1])
        counts = np.array([max(math.ceil(length / step - 1e-9), FEWEST_INTERVALS) for length in np.diff(ends)])
        made = cls(states, np.sign(travels[firsts]), counts, np.diff(ends) / counts, root, run_in)
        return replace(made, states=np.column_stack([np.interp(made.driven, driven, column) for column in states.T]))

    def resampled(self, step: float) -> Trajectory:
        return Trajectory.through(self.states, self.travels, self.root, self.run_in, step)

    def without(self, leg: int, step: float) -> Trajectory:
        """Leaves a gap where the leg was, for the optimiser to close. The run-in goes with the last leg."""
        kept = self.leg_of_interval != leg
        states = np.concatenate([self.states[:1], self.states[1:][kept]])
        run_in, heading = self.run_in if kept[-1] else 0.0, self.states[-1, HEADING]
        states[-1] = self.states[-1]
        states[-1, POSITION] += (run_in - self.run_in) * np.array([np.cos(heading), np.sin(heading)])
        return Trajectory.through(states, self.travels[kept], self.root, run_in, step)
