"""Completes points into a full state, as an optimal-control problem over the whole manoeuvre.

The unknowns at each node are the pose of the axle that the points describe, the joint angles, the
steering, and how far the tractor drives to the next node. Solving for all nodes at once avoids the
recursion along the path that off-axle hitches make unstable.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.paths.completion.chain_problem import ChainProblem, solve
from controller.paths.completion.corridor import Corridor
from controller.paths.completion.nodes import NODE_SPACING, Nodes, Waypoints, nodes_of
from controller.paths.completion.start import Start
from controller.paths.nominal import Array
from controller.vehicle.description import Vehicle
from controller.vehicle.kinematics import Chain
from controller.vehicle.state import FIRST_JOINT, HEADING, POSE, POSITION

__all__ = ["Completion", "Waypoints", "complete", "sketch"]

DRIVEN = -1  # a node's last entry: metres of the tractor for each metre between the nodes
ANGLES = slice(FIRST_JOINT, DRIVEN)  # the joint angles and the steering
LEAST_DRIVEN, MOST_DRIVEN, DRIVEN_WEIGHT = 0.1, 10.0, 0.1

# Each of these costs the same. Distances are in m, for a full-size vehicle.
SIDEWAYS_ERROR = 0.02
LENGTHWAYS_ERROR = 0.2
END_ERROR = 0.002
ANGLE_ERROR, LAST_JOINT_ERROR = 0.05, 0.005
STEERING_RATE_SHARE = 0.15  # of the limit, at cruising speed
TRAILER_STEERING_SHARE = 0.5
JOINT_SLOPE = 0.05  # rad/m

FRUGALITY = 1000.0  # how much more trailer steering costs until it proves to be needed
NEAR_LIMIT = 0.95
GUESS_SHARE = 0.8  # of each limit, within which the search starts
END_STRETCH = 4.0  # is fitted as closely as the points' scatter allows, since nothing holds its far side
STEADY_ENDS = 1e4  # how much more joint motion costs in the first and the last step
LIFTED_JOINT_ANGLE, LIFTED_CURVATURE = 1.5, 6  # rad, and times the limit


class Completion(NamedTuple):
    states: list[Array]  # rows of `Vehicle.state_names`, for each leg
    converged: bool
    sweep: float = 0.0  # with a `segment_corridor`: how far any axle gets from the line of the points


def _weights(vehicle: Vehicle, nodes: Nodes, given: set[int], steering_cost: float) -> Array:
    count, width, scale = len(nodes.steps), len(vehicle.state_names) + 1, vehicle.scale
    weight = np.zeros((count, width, width))
    tangent = np.column_stack([np.cos(nodes.courses), np.sin(nodes.courses)])
    along = tangent[:, :, None] * tangent[:, None, :]
    across, position = np.eye(2) - along, weight[:, POSITION, POSITION]
    position[:] = along / (LENGTHWAYS_ERROR * scale) ** 2 + across / (SIDEWAYS_ERROR * scale) ** 2
    ends = np.minimum(np.arange(count), np.arange(count)[::-1]) < END_STRETCH / NODE_SPACING
    sideways = np.clip(2 * nodes.scatter[ends], END_ERROR * scale, SIDEWAYS_ERROR * scale)[:, None, None]
    position[ends] += across[ends] * (sideways**-2 - (SIDEWAYS_ERROR * scale) ** -2)
    position[[0, *np.flatnonzero(nodes.steps == 0)]] = np.eye(2) / (END_ERROR * scale) ** 2
    for column in given:
        weight[:, column, column] = ANGLE_ERROR**-2
    for column, actuator in enumerate(vehicle.actuators, vehicle.steering_columns.start):
        if actuator is not vehicle.steering:
            weight[:, column, column] = steering_cost / (TRAILER_STEERING_SHARE * actuator.limit) ** 2
    weight[:, DRIVEN, DRIVEN] = DRIVEN_WEIGHT
    return weight


def _steady_ends(nodes: Nodes, given: set[int], of_tractor: bool, start: Start | None) -> list[int]:
    """The steps in which the train is taken to be in a steady turn, since nothing else tells its joint angles."""
    if given - {HEADING}:
        return []
    if start is None:
        return [0, -1]
    return [] if of_tractor and nodes.steps[-2] > 0 else [-1]  # forwards, trailers just follow


def _smoothing(vehicle: Vehicle, nodes: Nodes, steady_ends: list[int]) -> Array:
    stride = np.maximum(np.abs(nodes.steps[:-1]), 0.1 * NODE_SPACING * vehicle.scale)
    smoothing = np.zeros((len(stride), len(vehicle.state_names) + 1))
    smoothing[:, vehicle.joint_columns] = (vehicle.scale / (JOINT_SLOPE * stride[:, None])) ** 2
    for column, actuator in enumerate(vehicle.actuators, vehicle.steering_columns.start):
        smoothing[:, column] = (vehicle.limits.speed / (STEERING_RATE_SHARE * actuator.rate * stride)) ** 2
    smoothing[steady_ends, vehicle.joint_columns] *= STEADY_ENDS
    smoothing[nodes.steps[:-1] == 0] = 0  # the wheels turn freely while the vehicle stands at a cusp
    return smoothing


def _limits(vehicle: Vehicle, lifted: bool) -> tuple[Array, Array]:
    """Weighted sums of a node's entries, and the most that each may be either way."""
    rows = np.eye(len(vehicle.state_names) + 1)
    joints = [LIFTED_JOINT_ANGLE if lifted else trailer.max_joint_angle for trailer in vehicle.trailers]
    steering = [actuator.limit for actuator in vehicle.actuators]
    steering[0] *= LIFTED_CURVATURE if lifted else 1
    sums = () if lifted else vehicle.joint_limits
    limited = np.vstack([rows[ANGLES], *(np.dot(row.coefficients, rows[vehicle.joint_columns]) for row in sums)])
    return limited, np.array([*joints, *steering, *(row.limit for row in sums)])


def _guess(vehicle: Vehicle, nodes: Nodes, given: set[int], target: Array, limited: Array, limits: Array) -> Array:
    """A steady turn at each node's curvature, well inside the limits."""
    guess = target.copy()
    for column, trailer in enumerate(vehicle.trailers, FIRST_JOINT):
        if column not in given:
            guess[:, column] = np.arctan((trailer.length + trailer.hitch_offset) * nodes.curvatures)
    guess[:, vehicle.steering_columns.start] = nodes.curvatures
    for row, limit in zip(limited, limits, strict=True):
        excess = np.maximum(np.abs(guess @ row) / (GUESS_SHARE * limit), 1.0)
        guess[:, vehicle.joint_columns if np.count_nonzero(row) > 1 else row != 0] /= excess[:, None]
    return guess


def _problem(
    vehicle: Vehicle,
    nodes: Nodes,
    given: set[int],
    of_tractor: bool,
    lifted: bool,
    steering_cost: float,
    start: Start | None,
) -> ChainProblem:
    chain, states = Chain.of(vehicle), vehicle.joint_columns.stop
    target = np.zeros((len(nodes.steps), len(vehicle.state_names) + 1))
    target[:, :states], target[:, DRIVEN] = nodes.targets, 1.0

    def change(middle: Array) -> Array:
        steering = middle[vehicle.steering_columns]
        rates = chain.rates(middle[:states], steering, np)
        if of_tractor:
            rates[POSE] = np.cos(middle[HEADING]), np.sin(middle[HEADING]), steering[0]
        return np.array(rates) * middle[DRIVEN] * nodes.steps[:-1]

    limited, limits = _limits(vehicle, lifted)
    guess, weight = (
        _guess(vehicle, nodes, given, target, limited, limits),
        _weights(vehicle, nodes, given, steering_cost),
    )
    if start:
        start.pin(vehicle, target, weight)
    if start and of_tractor and nodes.steps[0] < 0 and nodes.steps[-2] < 0:  # or the start's angles would only grow
        Start(-1, guess[-1, vehicle.joint_columns].tolist()).pin(vehicle, target, weight, LAST_JOINT_ERROR)
    return ChainProblem(
        guess=guess,
        target=target,
        weight=weight,
        smoothing=_smoothing(vehicle, nodes, _steady_ends(nodes, given, of_tractor, start)),
        change=change,
        states=states,
        limited=np.vstack([limited, np.eye(target.shape[1])[DRIVEN]]),
        low=np.append(-limits, LEAST_DRIVEN),
        high=np.append(limits, MOST_DRIVEN),
    )


def _strained(vehicle: Vehicle, problem: ChainProblem, solution: Array) -> bool:
    """Whether a limit that trailer steering could relieve is nearly reached."""
    relievable = problem.limited[:, : vehicle.steering_columns.start + 1].any(axis=1)
    return bool((np.abs(solution @ problem.limited.T) > NEAR_LIMIT * problem.high)[:, relievable].any())


def complete(
    vehicle: Vehicle,
    legs: list[Waypoints],
    of_tractor: bool = False,
    *,
    start: Start | None = None,
    lifted: bool = False,
    narrow: bool = False,
    progress: Callable[[float], None] = lambda share: None,
) -> Completion:
    """`lifted` lifts the joint and curvature limits. `narrow` steers every axle into the `segment_corridor`."""
    origin = legs[0].points[0]  # UTM-sized coordinates would swamp the tolerances
    nodes = nodes_of(vehicle, [Waypoints(leg.direction, leg.points - origin, leg.angles) for leg in legs])
    given = set(legs[0].angles)
    # Joint angles, or a heading of the last axle, may themselves ask for trailer steering.
    asked = narrow or given - {HEADING} or (given and not of_tractor)
    for cost in (FRUGALITY, 1.0) if any(vehicle.steered) and not asked else (1.0,):
        problem = _problem(vehicle, nodes, given, of_tractor, lifted, cost, start)
        solution, converged = solve(problem, progress)
        if converged and not _strained(vehicle, problem, solution):
            break
    sweep = 0.0
    if vehicle.limits.segment_corridor:
        if narrow:
            penalties = Corridor(vehicle, nodes, solution, of_tractor).penalties
            solution, converged = solve(replace(problem, guess=solution, penalties=penalties), progress)
        sweep = float(np.abs(Corridor(vehicle, nodes, solution, of_tractor).offsets(solution.T)).max())
    return Completion(_legs_of(vehicle, nodes, solution, of_tractor, origin), converged, sweep)


def sketch(vehicle: Vehicle, nodes: Nodes, given: set[int], of_tractor: bool) -> list[Array]:
    """States that follow the points but not the kinematics: enough to measure and draw a path that is refused."""
    guess = _problem(vehicle, nodes, given, of_tractor, lifted=False, steering_cost=1.0, start=None).guess
    return _legs_of(vehicle, nodes, guess, of_tractor, np.zeros(2))


def _legs_of(vehicle: Vehicle, nodes: Nodes, solution: Array, of_tractor: bool, origin: Array) -> list[Array]:
    states = solution[:, :DRIVEN]
    if of_tractor:
        states[:, POSE] = np.column_stack(Chain.of(vehicle).last_pose(states.T, states.T[vehicle.joint_columns], np))
    states[:, POSITION] += origin
    return np.split(states, np.flatnonzero(nodes.steps == 0)[:-1] + 1)
