"""How far each of the vehicle's axles is from the line of the given points."""

from __future__ import annotations

import math

import numpy as np

from controller.paths.completion.nodes import NODE_SPACING, Nodes
from controller.paths.nominal import Array
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain
from controller.vehicle.state import POSE, X, Y

AIM = 0.9  # share of the corridor, as for the MPC
EXCESS = 0.005  # m past that aim which cost as much as the other errors do, for a full-size vehicle


class Corridor:
    """Each axle is measured from the node nearest to it in `solution`, so later solutions must stay near that."""

    def __init__(self, vehicle: Vehicle, nodes: Nodes, solution: Array, of_tractor: bool) -> None:
        self._vehicle, self._of_tractor = vehicle, of_tractor
        line, own = nodes.targets[:, X] + 1j * nodes.targets[:, Y], np.arange(len(solution))
        ends = np.flatnonzero(nodes.steps == 0)
        leg = np.searchsorted(ends, own)
        first, last = np.append(0, ends[:-1] + 1)[leg], ends[leg]
        x, y = self._axles(solution.T)
        axles, nearest = x + 1j * y, np.tile(own, (len(x), 1))
        reach = math.ceil(2 * vehicle.length / (NODE_SPACING * vehicle.scale))  # no further: the line may cross itself
        for shift in range(-reach, reach + 1):
            other = np.clip(own + shift, first, last)
            nearest = np.where(np.abs(axles - line[other]) < np.abs(axles - line[nearest]), other, nearest)
        beside = (nearest > first) & (nearest < last)  # beyond a leg's ends there is no line to keep to
        self._anchors, self._tangents = line[nearest], beside * np.exp(1j * nodes.courses[nearest])

    def _axles(self, columns: Array) -> tuple[Array, Array]:
        chain, state = Chain.of(self._vehicle), list(columns)
        if self._of_tractor:
            state[POSE] = chain.last_pose(state, state[self._vehicle.joint_columns], np)
        poses: Array = np.array(chain.poses(state, np))
        return poses[:, X], poses[:, Y]

    def offsets(self, columns: Array) -> Array:
        """A row for each axle and a column for each node."""
        x, y = self._axles(columns)
        return (y - self._anchors.imag) * self._tangents.real - (x - self._anchors.real) * self._tangents.imag

    def penalties(self, columns: Array) -> Array:
        offsets, aim = self.offsets(columns), AIM * (self._vehicle.limits.segment_corridor or math.inf)
        excess = np.where(np.abs(offsets.real) > aim, offsets - aim * np.sign(offsets.real), 0.0)
        return excess / (EXCESS * self._vehicle.scale)
