"""Ties a completion to the joint angles that the train has."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.paths.completion.nodes import Nodes
from controller.paths.nominal import Array
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain, wrap
from controller.vehicle.state import FIRST_JOINT, HEADING, JOINTS, X, Y

START_ERROR = 0.001  # rad that cost as much as the completion's other errors do
MOST_TURNED = 0.5  # rad between the tractor and a path that it is on


class Start(NamedTuple):
    node: int
    joints: Sequence[float]
    heading: float | None = None  # the tractor's, if it is known; it may differ from the path's

    def pin(self, vehicle: Vehicle, target: Array, weight: Array, error: float = START_ERROR) -> None:
        """In place. With `heading`, the trailers face as they do, and the tractor's own error is left to feedback."""
        rows = np.eye(target.shape[1])[vehicle.joint_columns]
        target[self.node, vehicle.joint_columns] = self.joints
        if self.heading is not None:
            rows[0, HEADING] = -1.0
            target[self.node, FIRST_JOINT] += wrap(target[self.node, HEADING] - self.heading)
        weight[self.node] += rows.T @ rows / error**2


def start_at_vehicle(vehicle: Vehicle, nodes: Nodes, state: Sequence[float]) -> Start | None:
    """For points of the tractor. None unless it is on their first stretch, which is as long as the train."""
    chain = Chain.of(vehicle)
    x, y, heading = chain.poses(state)[0]
    count = min(int(np.argmax(nodes.steps == 0)), int(vehicle.length / abs(nodes.steps[0]))) + 1
    offsets = (nodes.targets[:count, X] - x + 1j * (nodes.targets[:count, Y] - y)) * np.exp(-1j * heading)
    node = int(np.argmin(np.abs(offsets)))
    reach = vehicle.limits.corridor + abs(nodes.steps[0])
    if abs(offsets[node]) > reach or abs(wrap(nodes.targets[node, HEADING] - heading)) > MOST_TURNED:
        return None
    ahead, curvature = float(offsets[node].real), float(nodes.curvatures[node])
    rates = chain.motion(state[JOINTS], [curvature, *[0.0] * sum(vehicle.steered)]).joints
    joints = [joint + ahead * rate for joint, rate in zip(state[JOINTS], rates, strict=True)]
    return Start(node, joints, heading + ahead * curvature)
